"""Reads the text that pages and appearances draw, through their fonts, whether or not a viewer would show it."""

import io
import sys
from collections.abc import Iterator

import pymupdf
from pikepdf import Array, Dictionary, Name, Object, Pdf, Stream, StreamDecodeLevel

from objects import dictionaries

UNKNOWN_WORD = "\ufffd" * 4
# Without MuPDF's default flags, text outside the page is read too, and an unknown glyph is marked as unknown.
FLAGS = pymupdf.TEXT_PRESERVE_WHITESPACE | pymupdf.mupdf.FZ_STEXT_IGNORE_ACTUALTEXT
LARGEST_PAGE = [-14400, -14400, 14400, 14400]

# Each line on stdout is a warning for the user.
pymupdf.set_messages(stream=sys.stderr)


def with_a_page_each(pdf: Pdf, drawings: list[Object]) -> bytes:
    """A PDF with no layers, annotations or picture data, in which each page or form is a page. This ruins `pdf`."""
    form = pdf.Root.get("/AcroForm")
    default_resources = form.get("/DR") if isinstance(form, Dictionary) else None
    root = pdf.make_indirect(Dictionary(Type=Name.Pages, Count=len(drawings)))
    pages = []
    for drawing in drawings:
        page = Dictionary(Type=Name.Page, Parent=root, MediaBox=LARGEST_PAGE)
        page.Contents = drawing if isinstance(drawing, Stream) else drawing.get("/Contents", Array())
        page.Resources = drawing.get("/Resources") or default_resources or Dictionary()
        pages.append(pdf.make_indirect(page))
    root.Kids = Array(pages)
    for key in pdf.Root.keys() - {"/Type"}:
        del pdf.Root[key]
    pdf.Root.Pages = root
    for item in dictionaries(pdf, "/Subtype"):
        if isinstance(item, Stream) and item.get("/Subtype") == Name.Image:
            item.write(b"")
    file = io.BytesIO()
    pdf.save(file, compress_streams=False, stream_decode_level=StreamDecodeLevel.none, fix_metadata_version=False)
    return file.getvalue()


def text_on(page: pymupdf.Page) -> tuple[str, str | None]:
    text = page.get_text("text", flags=FLAGS)
    if not text.strip() and any(kind in ("fill-image", "fill-imgmask") for kind, _ in page.get_bboxlog()):
        return "", "there are only pictures"
    return text, "a font does not say which letters it draws" if UNKNOWN_WORD in text else None


def drawn_texts(pdf: Pdf, drawings: list[Object]) -> Iterator[tuple[str, str | None]]:
    """The text of each page or form, and the reason if it may hold words that could not be read. This ruins `pdf`."""
    if not drawings:
        return
    with pymupdf.open(stream=with_a_page_each(pdf, drawings), filetype="pdf") as document:
        for number in range(len(drawings)):
            try:
                yield text_on(document[number])
            except (RuntimeError, ValueError, pymupdf.mupdf.FzErrorBase):
                yield "", "it is damaged"
