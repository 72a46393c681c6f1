"""Draws raster pictures."""

import struct
import subprocess

from PIL import ExifTags, Image, ImageChops, ImageFilter, ImageOps

from failures import Exit, Failure
from report import Loss
from wire import DPI, is_uniform, scale_to_fit, write_pages

FORMATS = ["PNG", "JPEG", "WEBP", "GIF", "BMP", "TIFF", "PPM"]
QUARTER_TURNS = (5, 6, 7, 8)
# Cameras and editors write 72 or 96 dpi when they know no better; a scanner or a fax writes more.
LOWEST_REAL_DPI = 97
# On this, both white and black can be read.
GREY = (128, 128, 128)
NEARLY_WHITE = 225
# The share of a shape's outline that may be nearly white before the shape would be lost on white.
MOST_WHITE_OUTLINE = 0.1
TAGS = {"title": "ImageDescription", "author": "Artist", "application": "Software", "modified": "DateTime"}

# scale_to_fit bounds the pages instead, with the protocol's exit codes.
Image.MAX_IMAGE_PIXELS = None


def page_size(picture):
    """The size at 150 dpi of a picture that states a real resolution. Any other keeps its pixels."""
    across, down = map(float, picture.info.get("dpi", (0, 0)))
    size = picture.size
    if across >= LOWEST_REAL_DPI and down >= LOWEST_REAL_DPI / 2:
        size = max(1, round(picture.width * DPI / across)), max(1, round(picture.height * DPI / down))
    return size


def vanishes_on_white(picture):
    """Whether much of what borders on transparency is white, as in text that was made for a dark page."""
    solid = picture.getchannel("A").point(lambda alpha: 255 * (alpha > 16))
    inner = solid.filter(ImageFilter.BoxBlur(1)).point(lambda share: 255 * (share == 255))
    shades = picture.convert("L").histogram(ImageChops.subtract(solid, inner))
    return sum(shades[NEARLY_WHITE:]) > MOST_WHITE_OUTLINE * sum(shades)


def on_background(picture):
    if picture.mode.startswith("I"):
        # Pillow would clip 16-bit grey rather than scale it.
        picture = picture.convert("I").point(lambda value: value / 257)
    if not picture.has_transparency_data:
        return picture.convert("RGB")
    picture = picture.convert("RGBA")
    paper = Image.new("RGBA", picture.size, GREY if vanishes_on_white(picture) else "white")
    return Image.alpha_composite(paper, picture).convert("RGB")


def page_of(picture, job):
    pixels = picture.tobytes()
    job.report.warn(Loss.BLANK_PAGES, is_uniform(pixels))
    return *picture.size, pixels


def draw(picture, index, job):
    picture.seek(index)
    size = page_size(picture)
    # Pillow turns a TIFF itself.
    if picture.format != "TIFF" and picture.getexif().get(ExifTags.Base.Orientation) in QUARTER_TURNS:
        size = size[::-1]
    scale = scale_to_fit(*size, job)
    size = [max(1, round(side * scale)) for side in size]
    return page_of(on_background(ImageOps.exif_transpose(picture)).resize(size, Image.Resampling.LANCZOS), job)


def describe(picture, report):
    exif = picture.getexif()
    report.describe(**{name: exif.get(ExifTags.Base[tag]) for name, tag in TAGS.items()})
    report.describe(camera=" ".join(str(exif.get(tag, "")) for tag in [ExifTags.Base.Make, ExifTags.Base.Model]))


def decode_heif(path):
    """One upright PNG file for each picture in a HEIC or AVIF file."""
    folder = path.with_name("pictures")
    folder.mkdir()
    command = ["heif-dec", "--quiet", "--png-compression-level=0", path, folder / "picture.png"]
    if subprocess.call(command) != 0:
        raise OSError("libheif cannot decode it")
    return sorted(folder.iterdir(), key=lambda file: (len(file.name), file.name))


def write_document(path, output, job):
    try:
        files = decode_heif(path) if path.suffix == ".heif" else [path]
        picture = Image.open(files[0], formats=FORMATS)
        describe(picture, job.report)
        # The frames of a TIFF are pages. Those of an animation are not, and a photo's are its preview or its depth.
        if picture.format == "TIFF":
            return write_pages(output, picture.n_frames, lambda index: draw(picture, index, job))
        if picture.format != "MPO":
            job.report.warn(Loss.FRAMES, getattr(picture, "n_frames", 1) - 1)
        write_pages(output, len(files), lambda index: draw(Image.open(files[index], formats=FORMATS), 0, job))
    except (OSError, SyntaxError, ValueError, EOFError, TypeError, LookupError, struct.error) as error:
        raise Failure(Exit.CORRUPT, f"the picture cannot be read: {error}") from error
