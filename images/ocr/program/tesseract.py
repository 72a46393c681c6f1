"""Tesseract's C interface. Its command would load the models anew for each page, or want all pages as files."""

import atexit
import ctypes
from collections import namedtuple
from ctypes import byref, c_char_p, c_float, c_int, c_void_p
from pathlib import Path

MODELS = Path("/usr/share/tesseract-ocr/5/tessdata")
DPI = 150
AUTOMATIC_LAYOUT = 3
# The levels of a table's rows.
LINE, WORD = "4", "5"
SURE_OF_ORIENTATION = 5

# `turn` is the degrees, clockwise, that bring the page upright.
Orientation = namedtuple("Orientation", "turn is_sure script")

library = ctypes.CDLL("libtesseract.so.5")


def bind(name, result, *arguments):
    return ctypes.CFUNCTYPE(result, *arguments)((f"Tess{name}", library))


create = bind("BaseAPICreate", c_void_p)
delete = bind("BaseAPIDelete", None, c_void_p)
load_models = bind("BaseAPIInit3", c_int, c_void_p, c_char_p, c_char_p)
set_layout = bind("BaseAPISetPageSegMode", None, c_void_p, c_int)
set_image = bind("BaseAPISetImage", None, c_void_p, c_char_p, c_int, c_int, c_int, c_int)
set_resolution = bind("BaseAPISetSourceResolution", None, c_void_p, c_int)
recognize = bind("BaseAPIRecognize", c_int, c_void_p, c_void_p)
detect_orientation = bind("BaseAPIDetectOrientationScript", c_int, *[c_void_p] * 5)
get_table = bind("BaseAPIGetTsvText", c_void_p, c_void_p, c_int)
delete_text = bind("DeleteText", None, c_void_p)
create_pdf = bind("PDFRendererCreate", c_void_p, c_char_p, c_char_p, c_int)
begin_pdf = bind("ResultRendererBeginDocument", c_int, c_void_p, c_char_p)
add_to_pdf = bind("ResultRendererAddImage", c_int, c_void_p, c_void_p)
end_pdf = bind("ResultRendererEndDocument", c_int, c_void_p)


class TesseractError(Exception):
    pass


def require(succeeded, action):
    if not succeeded:
        raise TesseractError(f"Tesseract could not {action}")


def installed_languages():
    return sorted(model.stem for model in MODELS.glob("*.traineddata") if model.stem != "osd")


def open_engine(language):
    engine = create()
    # Otherwise Tesseract's last words on stderr are about leaks, and hide the reason for a failure.
    atexit.register(delete, engine)
    require(load_models(engine, bytes(MODELS), language.encode()) == 0, f"load {language}")
    set_layout(engine, AUTOMATIC_LAYOUT)
    return engine


def show_page(engine, width, height, pixels):
    set_image(engine, pixels, width, height, 3, 3 * width)
    set_resolution(engine, DPI)


def read_page(engine, *page):
    """The engine then holds what it has read there."""
    show_page(engine, *page)
    require(recognize(engine, None) == 0, "read a page")


def orientation_of(engine, *page):
    """None for a page with too little text."""
    show_page(engine, *page)
    degrees, confidence, script, script_confidence = c_int(), c_float(), c_char_p(), c_float()
    if not detect_orientation(engine, *map(byref, [degrees, confidence, script, script_confidence])):
        return None
    return Orientation(-degrees.value % 360, confidence.value >= SURE_OF_ORIENTATION, (script.value or b"").decode())


def table_of(engine):
    """The page's blocks, paragraphs, lines and words, as rows of tab-separated values."""
    text = get_table(engine, 0)
    require(text, "list the words of a page")
    table = ctypes.string_at(text).decode(errors="replace")
    delete_text(text)
    return [row.split("\t") for row in table.split("\n") if row]


def print_pdf(engines):
    pdf = create_pdf(b"stdout", bytes(MODELS), 0)
    require(begin_pdf(pdf, b""), "start the PDF")
    for engine in engines:
        require(add_to_pdf(pdf, engine), "add a page to the PDF")
    require(end_pdf(pdf), "finish the PDF")
