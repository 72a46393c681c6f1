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
# Words for an organization or a part of one. Some are also surnames, so one of them does not rule out a name.
ORGANIZATION = NOBODY | set(
    """academy accounting accounts administration affairs ag agency association authority bank board bureau
    center centre college commission committee communications compliance consulting council county customer
    daily dept design development division engineering external federal finance foundation government hospital
    hr human incorporated institute international it journal legal library limited magazine management marketing
    media ministry museum national news of operations organisation organization plc press procurement public
    publishing purchasing quality relations research resources sales school security service services society
    software solutions support systems technologies times union university vertrieb""".split()
)
BRACKETS_AFTER_FULL_NAME = re.compile(r"(\w[.,]? \w{2,40}) ?[(\[]([^()\[\]@]{1,60})[)\]]")
LONGEST_NAME = 200


def is_somebody(name: str) -> bool:
    words = [word for word in WORD.findall(folded(name)) if not word.isdigit()]
    letters = len("".join(words))
    # Two letters, such as "HR", may be someone's initials.
    no_names = NOBODY if letters == 2 else ORGANIZATION
    return letters > 1 and not no_names.issuperset(words) and len(name) <= LONGEST_NAME


def is_organization(name: str) -> bool:
    return not ORGANIZATION.isdisjoint(WORD.findall(folded(name)))


def without_remarks(field: str) -> str:
    """Brackets after a full name may hold a department or a town. A login, initials or another full name stays."""

    def shortened(match: re.Match[str]) -> str:
        name, remark = match.groups()
        is_one_word = remark.isalpha() and remark.istitle()
        is_department = is_organization(remark) and len(remark.split()) <= 3 and "," not in remark
        return f"{name};" if is_one_word or is_department else match[0]

    return BRACKETS_AFTER_FULL_NAME.sub(shortened, field)


def split_names(field: str) -> Iterator[str]:
    for segment in SEPARATOR.split(without_remarks(HONORIFIC.sub("", unicodedata.normalize("NFC", field)))):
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
