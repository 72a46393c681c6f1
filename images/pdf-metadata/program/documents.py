"""What analyze and process share: opening a PDF, and finding its parts."""

import sys

import pikepdf
from pikepdf import Dictionary, Name, Stream

from objects import dictionaries

UNREADABLE = 2
# Annotations whose /T is the name of a form field. In all others it is the author.
FIELD_ANNOTATIONS = (Name.Widget, Name.Screen, Name.Movie)


def run(main, usage):
    """Calls `main` with the PDF that the first argument names, then with all the arguments."""
    arguments = sys.argv[1:]
    if len(arguments) != len(usage.split()) - 1:
        fail(f"usage: {usage}")
    try:
        # Handed a file rather than a path, pikepdf does not mind when DST is SRC.
        with open(arguments[0], "rb") as file, pikepdf.open(file) as pdf:
            main(pdf, *arguments)
    except pikepdf.PasswordError:
        fail("the document needs a password")
    except pikepdf.PdfError as error:
        fail(f"the document is not a PDF, or is damaged: {str(error).rpartition('>')[2].strip(': ')}")
    except OSError as error:
        sys.exit(str(error))


def fail(reason):
    print(reason, file=sys.stderr)
    sys.exit(UNREADABLE)


def comments(pdf):
    """The annotations that may name an author."""
    for item in dictionaries(pdf, "/Rect"):
        if "/Subtype" in item and item.Subtype not in FIELD_ANNOTATIONS:
            yield item


def is_signature(item):
    return isinstance(item, Dictionary) and "/ByteRange" in item and "/Contents" in item


def attachments(pdf):
    """The name and the stream of each embedded file."""
    for item in dictionaries(pdf, "/EF"):
        files = item.get("/EF")
        stream = files.get(Name.UF, files.get(Name.F)) if isinstance(files, Dictionary) else None
        if isinstance(stream, Stream):
            yield str(item.get(Name.UF, item.get(Name.F, ""))), stream


def content_of(stream):
    """A stream's bytes, decoded as far as they can be."""
    try:
        return stream.read_bytes()
    except (pikepdf.PdfError, pikepdf.DataDecodingError, RuntimeError):
        return stream.read_raw_bytes()
