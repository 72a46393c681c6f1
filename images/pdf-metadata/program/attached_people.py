"""Collects the commenters of attached documents, whom ExifTool does not list."""

import html
import io
import re
import zipfile
import zlib
from collections.abc import Iterator

import pikepdf
from pikepdf import Pdf

from documents import attachments, content_of
from people import names_in_document

# The parts of Word, Excel, PowerPoint and OpenDocument files that hold comments or tracked changes.
OFFICE_PART = re.compile(r"(word/\w+|xl/comments\w*|xl/persons/\w+|ppt/(commentA|a)uthors|content|meta)\.xml")
OFFICE_PERSON = re.compile(
    rb'(?:\bw(?:15)?:author|<(?:\w+:)?(?:cmAuthor|author|person)\b[^<>]{0,200}?\b(?:name|displayName))="([^"<]+)'
    rb"|<(?:author|dc:creator)>([^<]+)"
)
MOST_OFFICE_BYTES = 100_000_000
UNPACKING_ERRORS = (zipfile.BadZipFile, zlib.error, EOFError, OSError, RuntimeError, NotImplementedError, ValueError)


def names_in_office_file(data: bytes) -> Iterator[str]:
    bytes_left = MOST_OFFICE_BYTES
    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        for name in filter(OFFICE_PART.fullmatch, archive.namelist()):
            with archive.open(name) as part:
                xml = part.read(bytes_left)
            bytes_left -= len(xml)
            for attribute, text in dict.fromkeys(OFFICE_PERSON.findall(xml)):
                yield html.unescape((attribute or text).decode("utf-8", "replace"))


def names_in_attachments(pdf: Pdf) -> Iterator[str]:
    for _, stream in attachments(pdf):
        data = content_of(stream)
        try:
            if data.startswith(b"%PDF-"):
                with pikepdf.open(io.BytesIO(data)) as attached:
                    yield from names_in_document(attached)
            elif data.startswith(b"PK\x03\x04"):
                yield from names_in_office_file(data)
        except (pikepdf.PdfError, pikepdf.PasswordError, *UNPACKING_ERRORS):
            # The search warns of an attachment that it cannot open.
            continue
