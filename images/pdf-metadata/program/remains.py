"""Goes through all that a scrubbed PDF still holds, and says where each thing is."""

import gzip
import io
import re
import warnings
import zipfile
from collections import defaultdict
from collections.abc import Iterator

import pikepdf
from pikepdf import Array, Dictionary, Name, Object, Pdf, Stream, String

from attached_people import UNPACKING_ERRORS, names_in_attachments
from author_fields import people_in
from documents import content_of
from drawn_text import drawn_texts
from embedded import Fields, embedded_fields, picture_file
from objects import ARRAY, DICTIONARY, NAME, STREAM, STRING, entries, key_bytes, type_of
from people import holders_in_embedded, names_in_embedded
from readings import WIDE_MARKS, decoded
from search import BREAK, Search, quoted

# The place of all that lies below a key.
PLACES = {
    "/AcroForm": "in a form field",
    "/Collection": "in the portfolio's list",
    "/Dests": "in a link's target",
    "/EmbeddedFiles": "in an attachment's name or description",
    "/Font": "in a font",
    "/Info": "in the metadata that was kept",
    "/JS": "in a script",
    "/Metadata": "in the metadata that was kept",
    "/OCProperties": "in a layer's name",
    "/Outlines": "in a bookmark",
    "/PageLabels": "in a page label",
    "/StructTreeRoot": "in the tags for screen readers",
    "/XFA": "in the XFA form",
}
ELSEWHERE = "in the file's structure"
SIGNATURE = "in a signature"
# Stands in for the key that a page is under.
PAGE = "page"
POSITION_FIELD = re.compile(r":GPS(Latitude|Longitude)(Ref)?$|:GPSCoordinates$")
OTHER_ARCHIVES = (b"7z\xbc\xaf", b"Rar!\x1a", b"\xfd7zXZ", b"BZh91AY", b"\x28\xb5\x2f\xfd")
# The keys whose stream is text.
TEXT_KEYS = {"/JS", "/Metadata", "/RC", "/RV", "/V", "/DV", "/XFA"}
CONTROL_BYTE = re.compile(rb"[\0-\x08\x0e-\x1a]")
MOST_NAMES = 1000
DEEPEST_ATTACHMENT = 3
MOST_UNPACKED_BYTES = 500_000_000
LARGEST_TEXT = 8_000_000

# pikepdf warns of each damaged content stream.
warnings.simplefilter("ignore")


def place_of_annotation(annotation: Object, page: str) -> str:
    subtype = annotation.get("/Subtype")
    if subtype == Name.Stamp and annotation.get("/Name") == Name.Signature:
        return f"{SIGNATURE} {page}"
    if subtype == Name.Widget:
        return PLACES["/AcroForm"]
    return f"in a link {page}" if subtype == Name.Link else f"in a comment {page}"


def layer_numbers(pdf: Pdf) -> set[tuple[int, int]]:
    properties = pdf.Root.get("/OCProperties")
    layers = properties.get("/OCGs") if isinstance(properties, Dictionary) else None
    if not isinstance(layers, Array):
        return set()
    return {layer.objgen for layer in layers if isinstance(layer, Dictionary) and layer.is_indirect}


def placed_objects(pdf: Pdf) -> Iterator[tuple[Object, str, str]]:
    """Every object, with its place and the key that it is under."""
    pages = [(page.obj, f"on page {number}", PAGE) for number, page in enumerate(pdf.pages, 1)]
    seen = {page.objgen for page, _, _ in pages}
    # A layer is first reached through a page that uses it, though the page does not show its name.
    layers = layer_numbers(pdf)
    pending = [(pdf.trailer, ELSEWHERE, ""), *reversed(pages)]
    while pending:
        item, place, key = pending.pop()
        if key == "/Annots" and isinstance(item, Dictionary):
            place = place_of_annotation(item, place)
        elif item.objgen in layers:
            place = PLACES["/OCProperties"]
        yield item, place, key
        children: list[tuple[object, str, str]] = []
        if type_of(item) == ARRAY:
            children = [(value, place, key) for value in item]
        elif type_of(item) in (DICTIONARY, STREAM):
            for name, value in entries(item):
                if name == "/EF" or name == "/RF":
                    file_name = item.get("/UF", item.get("/F"))
                    title = decoded(bytes(file_name))[:40] if isinstance(file_name, String) else ""
                    children.append((value, f"in the attachment {quoted(title)}", "/EF"))
                elif key or name not in ("/Encrypt", "/ID"):
                    children.append((value, PLACES.get(name, place), "/EF" if key == "/EF" else name))
        for child, child_place, child_key in reversed(children):
            if isinstance(child, Object) and child.objgen not in seen:
                if child.is_indirect:
                    seen.add(child.objgen)
                pending.append((child, child_place, child_key))


def marked_strings(drawing: Object) -> Iterator[bytes]:
    """A content stream may describe what it draws, as a tag does."""
    try:
        instructions = pikepdf.parse_content_stream(drawing, "BDC DP")
    except (pikepdf.PdfError, TypeError, RuntimeError):
        return
    for instruction in instructions:
        for operand in instruction.operands:
            values = [value for _, value in entries(operand)] if isinstance(operand, Dictionary) else []
            yield from (bytes(value) for value in values if isinstance(value, String))


class Inspection:
    def __init__(self, search: Search) -> None:
        self.search = search
        self.bytes_left = MOST_UNPACKED_BYTES

    def read_pdf(self, pdf: Pdf, within: str | None = None, depth: int = 0) -> None:
        """All of an attached PDF has the one place `within`. This ruins `pdf`."""
        strings: dict[str, set[bytes]] = defaultdict(set)
        names: set[bytes] = set()
        drawings: list[tuple[Object, str]] = []
        other_streams: list[tuple[Stream, str]] = []
        for item, own_place, key in placed_objects(pdf):
            place = within or own_place
            kind = type_of(item)
            if kind == STRING:
                strings[place].add(bytes(item))
            elif kind == NAME:
                names.add(bytes(item))
            elif kind in (DICTIONARY, STREAM):
                names.update(key_bytes(name) for name, _ in entries(item))
            if key == PAGE or (kind == STREAM and "/BBox" in item):
                drawings.append((item, place))
                strings[place].update(marked_strings(item))
            if kind != STREAM:
                continue
            if key == "/EF" or key in TEXT_KEYS:
                self.read_file(content_of(item), place, depth)
            elif item.get("/Subtype") != Name.Image:
                other_streams.append((item, place))
            elif picture := picture_file(item, pdf):
                self.search.in_bytes(picture, within or f"in a picture {place}", fallback=True)
        self.read_drawings(pdf, drawings)
        for place, found in strings.items():
            self.search.in_strings(found, place)
        for stream, place in other_streams:
            unseen_place = f"in data that is not shown {place}" if place.startswith("on page") else place
            self.search.in_bytes(content_of(stream), unseen_place, fallback=True)
        self.search.in_bytes(BREAK.encode().join(sorted(names)), within or ELSEWHERE, fallback=True)

    def read_drawings(self, pdf: Pdf, drawings: list[tuple[Object, str]]) -> None:
        drawings.sort(key=lambda drawing: isinstance(drawing[0], Stream))
        for (item, place), (text, trouble) in zip(drawings, drawn_texts(pdf, [item for item, _ in drawings])):
            # A page's forms were read with the page, unless it does not draw them.
            is_part_of_page = isinstance(item, Stream) and place.startswith("on page")
            shown_place = f"in a drawing that is not shown {place}" if is_part_of_page else place
            self.search.in_text(text, shown_place, fallback=is_part_of_page)
            if trouble and self.search.people and (not isinstance(item, Stream) or place.startswith(SIGNATURE)):
                self.search.could_not_read(place, trouble)

    def read_file(self, data: bytes, place: str, depth: int) -> None:
        is_packed = data.startswith((b"%PDF-", b"PK\x03\x04", b"\x1f\x8b"))
        is_text = data.startswith(WIDE_MARKS) or not CONTROL_BYTE.search(data, 0, 4096)
        if is_text and not is_packed and len(data) <= LARGEST_TEXT:
            self.search.in_strings([data], place)
            return
        self.search.in_bytes(data, place)
        if data.startswith(OTHER_ARCHIVES):
            self.search.could_not_read(place, "it is an archive of another kind than ZIP or gzip")
        elif is_packed and depth >= DEEPEST_ATTACHMENT:
            self.search.could_not_read(place, "it is nested too deeply")
        elif is_packed:
            try:
                self.unpack(data, place, depth + 1)
            except (pikepdf.PdfError, pikepdf.PasswordError, *UNPACKING_ERRORS):
                self.search.could_not_read(place, "it is locked, damaged or too large")

    def unpack(self, data: bytes, place: str, depth: int) -> None:
        if data.startswith(b"%PDF-"):
            with pikepdf.open(io.BytesIO(data)) as attached:
                self.read_pdf(attached, place, depth)
        elif data.startswith(b"PK"):
            with zipfile.ZipFile(io.BytesIO(data)) as archive:
                for member in archive.infolist():
                    with archive.open(member) as file:
                        self.read_file(self.counted(file.read(self.bytes_left + 1)), place, depth)
        else:
            self.read_file(self.counted(gzip.open(io.BytesIO(data)).read(self.bytes_left + 1)), place, depth)

    def counted(self, data: bytes) -> bytes:
        if len(data) > self.bytes_left:
            self.bytes_left = 0
            raise ValueError("too large")
        self.bytes_left -= len(data)
        return data


def position_in(fields: Fields) -> str:
    return ", ".join(str(value) for name, value in fields.items() if POSITION_FIELD.search(name) and value)


def warnings_about(path: str, names: list[str], possible_names: list[str]) -> Iterator[str]:
    """A line for each person, home folder and GPS position in the PDF at `path`, and for what could not be read."""
    with pikepdf.open(path) as pdf:
        embeds = embedded_fields(pdf)
        names = [*names, *names_in_embedded(embeds), *names_in_attachments(pdf)]
        people = people_in(names, [*possible_names, *holders_in_embedded(embeds)])
        search = Search(people[:MOST_NAMES])
        if len(people) > MOST_NAMES:
            search.could_not_read("everywhere", f"there are more than {MOST_NAMES} of them")
        for number, fields in enumerate(embeds, 1):
            place = f"in the metadata of embedded file {number}"
            values = (value for name, value in fields.items() if name != "PDF:AttachmentName")
            parts = (part for value in values for part in (value if isinstance(value, list) else [value]))
            search.in_text(BREAK.join(map(str, parts)), place)
            if position := position_in(fields):
                search.positions[position][place] = None
        Inspection(search).read_pdf(pdf)
    yield from search.warnings()
