"""Writes the wire protocol, and holds its limits."""

import struct

from failures import Exit, Failure
from report import Loss

DPI = 150
MAX_PAGES = 10_000
MAX_SIDE = 10_000


def scale_to_fit(width, height, job):
    """What a page of this many pixels must be scaled by: 1, unless it is too large and the job allows less."""
    if max(width, height) <= MAX_SIDE:
        return 1
    if job.shrink:
        job.report.warn(Loss.SHRUNK_PAGES)
        # Rounding outwards may add a pixel on each side.
        return (MAX_SIDE - 2) / max(width, height)
    if width > MAX_SIDE:
        raise Failure(Exit.TOO_WIDE, f"a page is {width} pixels wide")
    raise Failure(Exit.TOO_TALL, f"a page is {height} pixels tall")


def is_uniform(pixels):
    """Whether each pixel equals the next."""
    return pixels.startswith(memoryview(pixels)[3:])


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
