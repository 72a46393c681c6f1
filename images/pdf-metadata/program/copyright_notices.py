"""Finds the people in a copyright notice."""

import re
from collections.abc import Iterator

from author_fields import is_organization, split_names
from names import WORD, fits_in_name

MARK = re.compile(r"(?:(?:©|\(c\)|\b(?:copyright|by|belongs to|property of|\d{4})\b)[\s,:–-]*)+", re.IGNORECASE)
# The dot after an initial or a short title ends no sentence.
END_OF_HOLDERS = re.compile(r"(?<!\b\w)(?<!\b[DM][rs])(?<!Prof)\.(?:\s|$)|\n|\b(?:all rights|CC)\b", re.IGNORECASE)
COMPANY_ENDING = re.compile(r",(?= (?:Inc|LLC|Ltd)\b)")
LICENCE_WORDS = set(
    "access attribution commons confidential domain licence license licensed only proprietary reserved rights".split()
)
LONGEST_NOTICE = 2000


def holders_in(notice: str) -> Iterator[str]:
    """A holder comes first, or after a mark or a year. It may be a company that nothing shows to be one."""
    for part in MARK.split(COMPANY_ENDING.sub("", notice[:LONGEST_NOTICE])):
        for name in split_names(END_OF_HOLDERS.split(part)[0]):
            words = WORD.findall(name)
            is_name = 2 <= len(words) <= 4 and all(word.isalpha() and fits_in_name(word) for word in words)
            if is_name and not is_organization(name) and LICENCE_WORDS.isdisjoint(map(str.lower, words)):
                yield name
