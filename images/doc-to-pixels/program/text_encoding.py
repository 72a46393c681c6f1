"""Finds the encoding of a plain text."""

import codecs
import re
from pathlib import Path

# UTF-32 comes first: its little-endian mark starts with that of UTF-16.
BYTE_ORDER_MARKS = {
    "utf-32": (codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE),
    "utf-16": (codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE),
    "utf-8-sig": (codecs.BOM_UTF8,),
}
SAMPLE_BYTES = 64 * 1024
EVIDENCE_BYTES = 2000
ASCII_WORD = rb"[!-\x7f]{1,30}"
# A word with bytes above ASCII, and some of its neighbours, which help to tell the language.
EVIDENCE = re.compile(
    rb"(?:%b\s+){0,6}[!-\x7f]{0,30}[\x80-\xff]\S{0,600}(?:\s+%b(?!\S)){0,6}" % (ASCII_WORD, ASCII_WORD)
)
NOT_ASCII = re.compile(rb"[\x80-\xff]")
# The shifts into two-byte characters of ISO 2022, which is all 7-bit.
SHIFTS = {b"\x1b$)C": "iso2022_kr", b"\x1b$": "iso2022_jp_2"}


def unicode_encoding(sample: bytes) -> str | None:
    """The encoding of a text that starts with `sample`, if it has a byte order mark or is UTF-16."""
    for encoding, marks in BYTE_ORDER_MARKS.items():
        if sample.startswith(marks):
            return encoding
    # Without a mark, UTF-16 shows in the zero half of its spaces and ASCII letters.
    even, odd = sample[0::2].count(0), sample[1::2].count(0)
    if max(even, odd) > len(sample) / 20 + 10 * min(even, odd):
        return "utf-16-be" if even > odd else "utf-16-le"
    return None


def is_mostly_utf_8(content: bytes) -> bool:
    """A legacy text has sound UTF-8 sequences only by chance, and more broken ones beside them."""
    text = content.decode("utf-8", "surrogateescape")
    broken = len(content) - len(text.encode("utf-8", "ignore"))
    sound = len(text) - len(text.encode("ascii", "ignore")) - broken
    return broken == 0 or sound > 3 * broken


def evidence_in(content: bytes) -> list[bytes]:
    """Passages with bytes above ASCII. A repeated one proves nothing more, so each is taken once."""
    passages: dict[bytes, None] = {}
    position = 0
    for _ in range(EVIDENCE_BYTES):
        byte = NOT_ASCII.search(content, position)
        found = byte and EVIDENCE.search(content, max(position, byte.start() - 100))
        if not found or sum(map(len, passages)) > EVIDENCE_BYTES:
            break
        passages[found[0]], position = None, found.end()
    return list(passages)


def read_text(path: Path) -> tuple[str, str, bool]:
    """The text, its encoding, and whether that is certain."""
    content = path.read_bytes()
    encoding, is_certain = unicode_encoding(content[:SAMPLE_BYTES]), True
    if not encoding and content.isascii():
        encoding = next((name for shift, name in SHIFTS.items() if shift in content), None)
    if not encoding and is_mostly_utf_8(content):
        encoding = "utf-8"
    if not encoding:
        from legacy_encoding import guess

        encoding, is_certain = guess(evidence_in(content))
    try:
        return content.decode(encoding), encoding, is_certain
    except UnicodeDecodeError:
        return content.decode(encoding, "replace"), encoding, False
