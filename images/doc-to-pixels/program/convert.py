"""Turns the document on stdin into pixels on stdout. Runs under gVisor."""

import os
import shutil
import sys
from pathlib import Path

import to_pdf
from detect import detect
from failures import Exit, Failure

PICTURES = {"png", "jpeg", "gif", "bmp", "tiff", "pnm"}
READ_BY_MUPDF = {"pdf", "epub", "pam"}
CONVERTERS = {"txt": to_pdf.from_text, "svg": to_pdf.from_svg, "hwp": to_pdf.from_hangul, "hwpx": to_pdf.from_hangul}


def take_stdout():
    """Keeps stdout for the protocol: whatever a library or a child prints goes to stderr."""
    output = os.fdopen(os.dup(1), "wb")
    os.dup2(2, 1)
    return output


def convert(output):
    received = Path("/tmp/document")
    with received.open("wb") as file:
        shutil.copyfileobj(sys.stdin.buffer, file)
    kind = detect(received)
    path = received.rename(received.with_suffix(f".{kind}"))
    if kind not in PICTURES | READ_BY_MUPDF:
        path = CONVERTERS.get(kind, to_pdf.from_office)(path)
    # Each of these takes a while to import.
    if kind in PICTURES:
        from draw_picture import write_document
    else:
        from draw_pages import write_document
    write_document(path, output)


def main():
    try:
        convert(take_stdout())
    except Failure as failure:
        print(failure, file=sys.stderr)
        return failure.status
    except Exception as error:
        print(f"{type(error).__name__}: {error}", file=sys.stderr)
        return Exit.OTHER
    return 0


sys.exit(main())
