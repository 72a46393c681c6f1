"""Splits an author field into people."""

import re
import unicodedata
from collections.abc import Iterable, Iterator
from itertools import pairwise

from names import NO_LETTER, NOBODY, PARTICLES, WORD, Person, PossiblePerson, fits_in_name, folded

SEPARATOR = re.compile(
    r"[;:|/\\&+()<>\[\]\t\r\n\0、，；•—]|\s(?:and|und|et|och|og|with|[-–·])\s|^(?:\w+ )?by\s"
    # "And" in some more languages. As a capital it would be an initial.
    r"|\s(?-i:[eiyи]|en)\s"
    # An address ends the name before it.
    r"|\s(?=[\w.-]{1,64}@)",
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
# Chinese, Japanese and Korean write a full name as one word.
NAME_IN_ONE_WORD = re.compile("[\u3005\u4e00-\u9fff\uac00-\ud7a3]{3,5}")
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
        parts = [part for part in (" ".join(part.split()).strip("\"'#") for part in segment.split(",")) if part]
        # "Doe, Jane" is one person. "Jane Doe, John Roe" are two, and "Jane Doe, Sales" may be either.
        if len(parts) == 2 and not all(" " in part for part in parts):
            yield ", ".join(parts)
            yield from (part for part in parts[:1] if " " in part)
        else:
            yield from parts
    yield from (NO_LETTER.sub(" ", name) for name in NAME_IN_ADDRESS.findall(field[: 10 * LONGEST_NAME]))


def names_between_spaces(name: str) -> list[str]:
    """A long name may be a list with nothing but spaces in it. Most people in a list have two words."""
    words = name.split()
    if "," in name or is_organization(name) or not all(map(fits_in_name, words)):
        return []
    if any(map(NAME_IN_ONE_WORD.fullmatch, words)):
        return list(filter(NAME_IN_ONE_WORD.fullmatch, words))
    full_words = [at for at, word in enumerate(words) if word not in PARTICLES and len(word.rstrip(".")) > 1]
    if len(full_words) < 4:
        return []
    # With an odd number of words, any two neighbours may belong together.
    pairs = list(pairwise(full_words))[:: 1 if len(full_words) % 2 else 2]
    return [" ".join(words[first : last + 1]) for first, last in pairs]


def people_in(fields: Iterable[str], possible_names: Iterable[str]) -> list[Person]:
    """Each person once, in the order in which they were seen. Those who may be nobody come last."""
    names = [name for field in dict.fromkeys(fields) for name in split_names(field)]
    possible = [*possible_names, *(part for name in names for part in names_between_spaces(name))]
    people: dict[str, Person] = {}
    for person in [*map(Person, filter(is_somebody, names)), *map(PossiblePerson, filter(is_somebody, possible))]:
        people.setdefault(folded(person.name), person)
    return list(people.values())
