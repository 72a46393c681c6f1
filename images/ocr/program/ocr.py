"""Reads the pixel stream of doc-to-pixels on stdin, a page at a time, and prints a searchable PDF or its words."""

import json
import struct
import sys

from PIL import Image

import reader
import tesseract
from tesseract import LINE, WORD

USAGE = "usage: pdf LANGUAGE | pages LANGUAGE | words LANGUAGE | languages"
MAX_PAGES = 10_000
MAX_SIDE = 10_000


class BadInput(Exception):
    pass


def read_exactly(length):
    data = sys.stdin.buffer.read(length)
    if len(data) < length:
        raise BadInput("the pixel stream is cut short")
    return data


def read_number(name, limit):
    (number,) = struct.unpack(">H", read_exactly(2))
    if not 0 < number <= limit:
        raise BadInput(f"the {name} is {number}, not from 1 to {limit}")
    return number


def pages():
    for _ in range(read_number("page count", MAX_PAGES)):
        width, height = read_number("width", MAX_SIDE), read_number("height", MAX_SIDE)
        yield Image.frombytes("RGB", (width, height), read_exactly(3 * width * height))


def words_of(table):
    for level, *_, left, top, width, height, _confidence, text in table:
        box = {"left": int(left), "top": int(top), "width": int(width), "height": int(height)}
        if level == LINE:
            line = box
        elif level == WORD and text.strip():
            # Readers join words into a line only when they share a baseline and a size.
            if line["width"] >= line["height"]:
                box.update(top=line["top"], height=line["height"])
            yield {"text": text.strip(), **box}


def answer(value):
    data = json.dumps(value).encode()
    sys.stdout.buffer.write(struct.pack(">I", len(data)) + data)
    sys.stdout.buffer.flush()


def print_words(language):
    """For callers that cannot turn a page."""
    for picture in pages():
        answer(list(words_of(reader.read(picture, 0, language).table)))


def print_pages(language):
    for reading in map(reader.Reader(language).read, pages()):
        found = reading.language if language == reader.AUTO and reading.letters() else None
        answer({"turn": reading.turn, "language": found, "words": list(words_of(reading.table))})


def print_pdf(language):
    def engines():
        engine = reader.engine_for(language)
        for picture in pages():
            tesseract.read_page(engine, *picture.size, picture.tobytes())
            yield engine

    tesseract.print_pdf(engines())


PRINTERS = {"pdf": print_pdf, "pages": print_pages, "words": print_words}


def main(arguments):
    installed = tesseract.installed_languages()
    match arguments:
        case ["languages"]:
            print(json.dumps(installed))
        case ["pages", reader.AUTO]:
            print_pages(reader.AUTO)
        case [form, language] if form in PRINTERS:
            # Tesseract would carry on without one of several.
            if not reader.is_installed(language):
                raise BadInput(f"no such language: {language} (installed: {', '.join(installed)})")
            PRINTERS[form](language)
        case _:
            raise BadInput(USAGE)


try:
    main(sys.argv[1:])
except (BadInput, tesseract.TesseractError) as error:
    print(error, file=sys.stderr)
    sys.exit(2 if isinstance(error, BadInput) else 1)
