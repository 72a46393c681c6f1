"""Splits an author field into people."""

import re
import unicodedata
from collections.abc import Iterable, Iterator

from names import NO_LETTER, NOBODY, WORD, Person, folded

SEPARATOR = re.compile(
    r"[;:|/\\&+()<>\[\]\t\r\n\0、，；•—]|\s(?:and|und|et|och|og|with|[-–·])\s|^(?:\w+ )?by\s"
    # "And" in some more languages. As a capital it would be an initial.
    r"|\s(?-i:[eiyи]|en)\s",
    re.IGNORECASE,
)
# An address such as jane.doe@example.org spells out its owner's name.
NAME_IN_ADDRESS = re.compile(r"([^\W\d_]{2,}(?:[._][^\W\d_]{2,})+)\d*@")
HONORIFIC = re.compile(r"\b(?:(?:Dr|Prof|Mr|Mrs|Ms|Mx|Ing|Dipl|Jr|Sr|Ph\.?D|Esq)\b[.-]*|et al\.?)")
LONGEST_NAME = 200


def is_somebody(name: str) -> bool:
    words = [word for word in WORD.findall(folded(name)) if not word.isdigit()]
    return len("".join(words)) > 1 and not NOBODY.issuperset(words) and len(name) <= LONGEST_NAME


def split_names(field: str) -> Iterator[str]:
    for segment in SEPARATOR.split(HONORIFIC.sub("", unicodedata.normalize("NFC", field))):
        parts = [part for part in (" ".join(part.split()).strip("\"'") for part in segment.split(",")) if part]
        # "Doe, Jane" is one person. "Jane Doe, John Roe" are two, and "Jane Doe, Sales" may be either.
        if len(parts) == 2 and not all(" " in part for part in parts):
            yield ", ".join(parts)
            yield from (part for part in parts[:1] if " " in part)
        else:
            yield from parts
    yield from (NO_LETTER.sub(" ", name) for name in NAME_IN_ADDRESS.findall(field[: 10 * LONGEST_NAME]))


def people_in(fields: Iterable[str]) -> list[Person]:
    """Each person once, in the order in which they were seen."""
    people: dict[str, Person] = {}
    for field in dict.fromkeys(fields):
        for name in filter(is_somebody, split_names(field)):
            people.setdefault(folded(name), Person(name))
    return list(people.values())
