"""The exit codes of the wire protocol."""

from enum import IntEnum


class Exit(IntEnum):
    UNSUPPORTED = 138
    LIBREOFFICE = 148
    CORRUPT = 158
    TOO_MANY_PAGES = 170
    TOO_WIDE = 172
    TOO_TALL = 173
    OTHER = 228


class Failure(Exception):
    def __init__(self, status, reason):
        super().__init__(reason)
        self.status = status


class Unnamed(Failure):
    """The detector cannot name the format. This is the outcome, unless LibreOffice can."""


def encrypted():
    return Failure(Exit.CORRUPT, "the document needs a password")
