"""Reads the pixel stream of doc-to-pixels on stdin, a page at a time, and prints a searchable PDF or its words."""

import json
import struct
import sys

import tesseract

USAGE = "usage: pdf LANGUAGE | words LANGUAGE | languages"
MAX_PAGES = 10_000
MAX_SIDE = 10_000
LINE, WORD = "4", "5"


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
        yield width, height, read_exactly(3 * width * height)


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


def print_words(engines):
    for engine in engines:
        words = json.dumps(list(words_of(tesseract.table_of(engine)))).encode()
        sys.stdout.buffer.write(struct.pack(">I", len(words)) + words)
        sys.stdout.buffer.flush()


def main(arguments):
    installed = tesseract.installed_languages()
    match arguments:
        case ["languages"]:
            print(json.dumps(installed))
        case ["pdf" | "words" as form, language]:
            # Tesseract would carry on without one of several.
            if not set(language.split("+")) <= set(installed):
                raise BadInput(f"no such language: {language} (installed: {', '.join(installed)})")
            printer = tesseract.print_pdf if form == "pdf" else print_words
            printer(tesseract.read_pages(pages(), language))
        case _:
            raise BadInput(USAGE)


try:
    main(sys.argv[1:])
except (BadInput, tesseract.TesseractError) as error:
    print(error, file=sys.stderr)
    sys.exit(2 if isinstance(error, BadInput) else 1)
