"""Draws what MuPDF reads."""

import pymupdf

from failures import Exit, Failure, encrypted
from wire import DPI, check_size, write_pages

SCALE = pymupdf.Matrix(DPI / 72, DPI / 72)


def draw(page):
    box = (page.rect * SCALE).irect
    check_size(box.width, box.height)
    pixmap = page.get_pixmap(matrix=SCALE, colorspace=pymupdf.csRGB, alpha=False)
    return pixmap.width, pixmap.height, pixmap.samples


def write_document(path, output):
    try:
        document = pymupdf.open(path)
        if document.needs_pass:
            raise encrypted()
        write_pages(output, document.page_count, lambda index: draw(document[index]))
    except (RuntimeError, ValueError, IndexError, pymupdf.mupdf.FzErrorBase) as error:
        raise Failure(Exit.CORRUPT, f"MuPDF cannot read the document: {error}") from error
