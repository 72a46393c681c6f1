"""Draws raster pictures."""

import struct

from PIL import ExifTags, Image, ImageOps

from failures import Exit, Failure
from wire import DPI, check_size, write_pages

FORMATS = ["PNG", "JPEG", "GIF", "BMP", "TIFF", "PPM"]
QUARTER_TURNS = (5, 6, 7, 8)
# Cameras and editors write 72 or 96 dpi when they know no better; a scanner or a fax writes more.
LOWEST_REAL_DPI = 97

# check_size bounds the pages instead, with the protocol's exit codes.
Image.MAX_IMAGE_PIXELS = None


def page_size(picture):
    """The size at 150 dpi of a picture that states a real resolution. Any other keeps its pixels."""
    across, down = map(float, picture.info.get("dpi", (0, 0)))
    size = picture.size
    if across >= LOWEST_REAL_DPI and down >= LOWEST_REAL_DPI / 2:
        size = max(1, round(picture.width * DPI / across)), max(1, round(picture.height * DPI / down))
    return size


def on_white(picture):
    if picture.mode.startswith("I"):
        # Pillow would clip 16-bit grey rather than scale it.
        picture = picture.convert("I").point(lambda value: value / 257)
    if not picture.has_transparency_data:
        return picture.convert("RGB")
    paper = Image.new("RGBA", picture.size, "white")
    return Image.alpha_composite(paper, picture.convert("RGBA")).convert("RGB")


def draw(picture, index):
    picture.seek(index)
    size = page_size(picture)
    # Pillow turns a TIFF itself.
    if picture.format != "TIFF" and picture.getexif().get(ExifTags.Base.Orientation) in QUARTER_TURNS:
        size = size[::-1]
    check_size(*size)
    page = on_white(ImageOps.exif_transpose(picture)).resize(size, Image.Resampling.LANCZOS)
    return *size, page.tobytes()


def write_document(path, output):
    try:
        picture = Image.open(path, formats=FORMATS)
        # The frames of a TIFF are pages. Those of an animation are not.
        count = picture.n_frames if picture.format == "TIFF" else 1
        write_pages(output, count, lambda index: draw(picture, index))
    except (OSError, SyntaxError, ValueError, EOFError, TypeError, LookupError, struct.error) as error:
        raise Failure(Exit.CORRUPT, f"the picture cannot be read: {error}") from error
