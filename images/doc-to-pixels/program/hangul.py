"""Reads the text of an HWP or HWPX file, for when LibreOffice's filter gives up on it. The layout is lost."""

import base64
import re
import struct
import zipfile
import zlib
from html import escape
from xml.etree import ElementTree

import olefile

from failures import Exit, Failure, encrypted

STYLE = "<style>td { border: 1px solid gray; padding: 2px } p { margin: 2px 0; white-space: pre-wrap }</style>"
NOTICE = "<p><i>Only the content of this Hangul document could be read, not its layout.</i></p><hr/>"

COMPRESSED, PASSWORD, FOR_DISTRIBUTION = 1, 2, 4
PARAGRAPH_TEXT = 67
LONG_RECORD = 0xFFF
# These control characters open a code of eight units.
CONTROL_CODE = re.compile(r"[\x01-\x09\x0b\x0c\x0e-\x17].{7}|[\x00-\x1f]", re.DOTALL)


def in_order(names, pattern):
    return sorted((name for name in names if re.fullmatch(pattern, name)), key=lambda name: (len(name), name))


def records(section):
    offset = 0
    while offset < len(section):
        (header,) = struct.unpack_from("<I", section, offset)
        offset, size = offset + 4, header >> 20
        if size == LONG_RECORD:
            offset, size = offset + 4, struct.unpack_from("<I", section, offset)[0]
        yield header & 0x3FF, section[offset : offset + size]
        offset += size


def hwp_body(path):
    with olefile.OleFileIO(path) as container:
        flags = container.openstream("FileHeader").read()[36]
        if flags & PASSWORD:
            raise encrypted()
        if flags & FOR_DISTRIBUTION:
            raise ValueError("its text is scrambled for distribution")
        for name in in_order(map("/".join, container.listdir()), r"BodyText/Section\d+"):
            section = container.openstream(name).read()
            for tag, content in records(zlib.decompress(section, -15) if flags & COMPRESSED else section):
                if tag == PARAGRAPH_TEXT:
                    yield f"<p>{escape(CONTROL_CODE.sub(' ', content.decode('utf-16-le', 'replace')).strip())}</p>"


def html_of(element, pictures):
    inner = "".join(html_of(child, pictures) for child in element)
    match element.tag.rpartition("}")[2]:
        case "t":
            return escape(" ".join(element.itertext()))
        case "p":
            return f"<p>{inner or ' '}</p>"
        case "tbl":
            return f"<table>{inner}</table>"
        case "tr":
            return f"<tr>{inner}</tr>"
        case "tc":
            return f"<td>{inner}</td>"
        case "img" if element.get("binaryItemIDRef") in pictures:
            return f'<img src="data:image/png;base64,{base64.b64encode(pictures[element.get("binaryItemIDRef")]).decode()}"/>'
    return inner


def hwpx_body(path):
    with zipfile.ZipFile(path) as archive:
        names = archive.namelist()
        pictures = {found[1]: archive.read(name) for name in names if (found := re.match(r"BinData/([^.]+)", name))}
        sections = in_order(names, r"Contents/section\d+\.xml")
        if not sections:
            raise ValueError("it has no sections")
        for name in sections:
            yield html_of(ElementTree.fromstring(archive.read(name)), pictures)


def read_body(path):
    try:
        return "".join(hwpx_body(path) if path.suffix == ".hwpx" else hwp_body(path))
    except (
        OSError,
        ValueError,
        IndexError,
        struct.error,
        zlib.error,
        zipfile.BadZipFile,
        ElementTree.ParseError,
    ) as error:
        raise Failure(
            Exit.LIBREOFFICE, f"neither LibreOffice nor the plain reader can open this Hangul file: {error}"
        ) from error


def has_text(body):
    return bool(re.sub(r"<[^>]*>|\s", "", body))


def write_page(path, body):
    page = path.with_suffix(".html")
    page.write_text(f"<html><head>{STYLE}</head><body>{NOTICE}{body}</body></html>")
    return page
