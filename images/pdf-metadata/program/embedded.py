"""What ExifTool says of a file, and of the attachments and pictures in a PDF."""

import json
import subprocess
import tempfile
from collections.abc import Iterator

import pikepdf
from pikepdf import Array, Name, Object, Pdf, Stream

from documents import attachments, content_of
from objects import dictionaries

Fields = dict[str, object]

# What ExifTool says of itself, of our temporary files, and of colour.
NOISE = ("SourceFile", "ExifTool:", "File:System:", "Composite:", "ICC_Profile:")
# What it says of any picture or file.
ENCODING = ("File:", "JFIF:", "APP14:", "Jpeg2000:")
# An inline picture may have the short name.
PICTURE_FILTERS = (Name.DCTDecode, Name.DCT, Name.JPXDecode)


def exiftool(*arguments: str) -> dict[str, Fields]:
    """The fields of each file, by path. A file that ExifTool does not know has none."""
    printed = subprocess.run(
        ["exiftool", "-json", "-G0:1", "-duplicates", "-quiet", *arguments], stdout=subprocess.PIPE
    )
    return {
        fields["SourceFile"]: {name: value for name, value in fields.items() if not name.startswith(NOISE)}
        # As floats, a title of "1.10" would lose its zero, and one of "1e999" would not be JSON.
        for fields in json.loads(printed.stdout or "[]", parse_float=number_or_text)
    }


def number_or_text(text: str) -> float | str:
    return float(text) if repr(float(text)) == text else text


def picture_file(stream: Stream, pdf: Pdf) -> bytes | None:
    """The JPEG or JPEG 2000 file that a stream holds whole, camera data included. Other filters may wrap it."""
    listed = stream.get("/Filter")
    filters = list(listed) if isinstance(listed, Array) else [listed]
    if not filters or filters[-1] not in PICTURE_FILTERS:
        return None
    content: bytes = stream.read_raw_bytes()
    if len(filters) > 1:
        content = content_of(pdf.make_stream(content, Filter=Array(filters[:-1])))
    return content


def inline_pictures(drawing: Object, pdf: Pdf) -> Iterator[Stream]:
    """The pictures that are written into a page or a form. Parsing is slow, so it needs a sign of a JPEG first."""
    contents = drawing if isinstance(drawing, Stream) else drawing.get("/Contents")
    parts = contents if isinstance(contents, Array) else [contents]
    if not any(isinstance(part, Stream) and b"/DCT" in content_of(part) for part in parts):
        return
    try:
        for instruction in pikepdf.parse_content_stream(drawing, "BI ID EI"):
            if isinstance(instruction, pikepdf.ContentStreamInlineImage):
                data = instruction.iimage.unparse().partition(b"\nID\n")[2].removesuffix(b"EI")
                yield pdf.make_stream(data, Filter=instruction.iimage.obj.get("/Filter", Array()))
    except (pikepdf.PdfError, TypeError, RuntimeError):
        return


def embedded_files(pdf: Pdf) -> Iterator[tuple[str | None, bytes]]:
    """Each attachment with its name, then each picture."""
    for name, stream in attachments(pdf):
        yield name, content_of(stream)
    streams = [item for item in dictionaries(pdf, "/Filter", "/BBox") if isinstance(item, Stream)]
    drawings = [*(page.obj for page in pdf.pages), *(stream for stream in streams if "/BBox" in stream)]
    for stream in [*streams, *(inline for drawing in drawings for inline in inline_pictures(drawing, pdf))]:
        if (picture := picture_file(stream, pdf)) is not None:
            yield None, picture


def embedded_fields(pdf: Pdf) -> list[Fields]:
    """The metadata of each attachment, and of each picture that has any."""
    with tempfile.TemporaryDirectory() as folder:
        embeds: dict[str, Fields] = {}
        for name, content in embedded_files(pdf):
            path = f"{folder}/{len(embeds)}"
            with open(path, "wb") as file:
                file.write(content)
            embeds[path] = {} if name is None else {"PDF:AttachmentName": name}
        found = exiftool("-extension", "*", folder) if embeds else {}
    for path, fields in embeds.items():
        described = found.get(path, {})
        fields |= {
            name: value for name, value in described.items() if name == "File:Comment" or not name.startswith(ENCODING)
        }
        if fields and "File:MIMEType" in described:
            fields["File:MIMEType"] = described["File:MIMEType"]
    return list(filter(None, embeds.values()))
