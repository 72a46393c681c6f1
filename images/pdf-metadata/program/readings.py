"""Turns the bytes of a string or a text file into the texts that they may stand for."""

import codecs
import html
import re
from urllib.parse import unquote

from pikepdf import String

# Old programs write a string in the computer's own encoding, and do not say which.
LEGACY_ENCODINGS = "cp1252 mac_roman cp1250 cp1251 cp1253 cp1254 cp1255 cp1256 cp932 gb18030 big5 cp949".split()
WIDE_ENCODINGS = ["utf-16-be", "utf-16-le"]
WIDE_MARKS = (codecs.BOM_UTF16_BE, codecs.BOM_UTF16_LE)
SCRIPT_ESCAPE = re.compile(r"\\u([0-9a-fA-F]{4})|\\x([0-9a-fA-F]{2})")
# A text string may say its language between two escape characters.
LANGUAGE_MARK = re.compile("\x1b[^\x1b]{1,4}\x1b")
TAG = re.compile(r"<[^<>]*>")


def decoded(data: bytes) -> str:
    """The most likely reading."""
    if data.startswith(WIDE_MARKS):
        return LANGUAGE_MARK.sub("", data.decode("utf-16", "replace"))
    try:
        return data.decode("utf-8-sig").replace("\0", "")
    except UnicodeDecodeError:
        return str(String(data.replace(b"\0", b"").removeprefix(codecs.BOM_UTF8)))


def other_readings(data: bytes) -> set[str]:
    if data.startswith(WIDE_MARKS):
        return set()
    encodings = ([] if data.isascii() else LEGACY_ENCODINGS) + (WIDE_ENCODINGS if b"\0" in data else [])
    return {data.decode(encoding, "replace") for encoding in encodings}


def unescaped(text: str) -> str:
    """Without the escapes of addresses, XML and JavaScript."""
    return SCRIPT_ESCAPE.sub(lambda match: chr(int(match[1] or match[2], 16)), unquote(html.unescape(text)))


def without_tags(text: str) -> str:
    """Rich text and office documents may change style in the middle of a name."""
    return TAG.sub("", text)
