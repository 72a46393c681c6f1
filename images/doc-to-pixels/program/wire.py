"""Writes the wire protocol, and holds its limits."""

import struct

from failures import Exit, Failure

DPI = 150
MAX_PAGES = 10_000
MAX_SIDE = 10_000


def check_size(width, height):
    if width > MAX_SIDE:
        raise Failure(Exit.TOO_WIDE, f"a page is {width} pixels wide")
    if height > MAX_SIDE:
        raise Failure(Exit.TOO_TALL, f"a page is {height} pixels tall")


def write_pages(output, count, draw):
    """`draw(index)` gives the width, the height and the RGB bytes of a page."""
    if count == 0:
        raise Failure(Exit.CORRUPT, "the document has no pages")
    if count > MAX_PAGES:
        raise Failure(Exit.TOO_MANY_PAGES, f"the document has {count} pages")
    output.write(struct.pack(">H", count))
    for index in range(count):
        width, height, pixels = draw(index)
        output.write(struct.pack(">HH", width, height))
        output.write(pixels)
        output.flush()
