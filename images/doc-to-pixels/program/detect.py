"""Finds a document's type from its content, and names it by its usual extension."""

import re
import zipfile
import zlib

from failures import Exit, Failure, Unnamed
from text_encoding import unicode_encoding

SAMPLE_BYTES = 64 * 1024

SIGNATURES = {
    "pdf": rb"%PDF-",
    "png": rb"\x89PNG\r\n\x1a\n",
    "jpeg": rb"\xff\xd8\xff",
    "webp": rb"RIFF....WEBP",
    # The brands of HEIC and AVIF, as the main one or among the first few that the file is compatible with.
    "heif": rb"....ftyp(?:....){0,8}?(?:hei[cxms]|hev[cx]|m[is]f1|avi[fs])",
    "gif": rb"GIF8[79]a",
    "bmp": rb"BM.{12}[\x0c\x10\x28\x34\x38\x40\x6c\x7c]\0\0\0",
    "tiff": rb"II[*+]\0|MM\0[*+]",
    "pnm": rb"P[1-6](?:(?:\s|#[^\n]*\n)++\d+){2}\s",
    "pam": rb"P7\n(?:#[^\n]*\n)*+(?:WIDTH|HEIGHT|DEPTH|MAXVAL|TUPLTYPE) ",
    "rtf": rb"(?:\xef\xbb\xbf)?\s*\{\\rtf",
    "hwp": rb"HWP Document File V",
    # Word 2 and Excel 2 to 4 predate the OLE2 container.
    "doc": rb"\xdb\xa5\x2d\0",
    "xls": rb"\x09[\0\x02\x04][\x04\x06]\0..[\x10\x20\x40]\0",
}

OLE_STREAMS = {
    "WordDocument": "doc",
    "Workbook": "xls",
    "Book": "xls",
    "PowerPoint Document": "ppt",
    "FileHeader": "hwp",
    # Word, Excel or PowerPoint with a password. Which one shows only once it is open.
    "EncryptedPackage": "ooxml",
}

# Prefixes, so that templates and master documents match too. LibreOffice tells those apart itself.
MEDIA_TYPES = {
    "application/vnd.oasis.opendocument.text": "odt",
    "application/vnd.oasis.opendocument.spreadsheet": "ods",
    "application/vnd.oasis.opendocument.presentation": "odp",
    "application/vnd.oasis.opendocument.graphics": "odg",
    "application/vnd.oasis.opendocument.formula": "odf",
    "application/vnd.sun.xml.writer": "sxw",
    "application/vnd.sun.xml.calc": "sxc",
    "application/vnd.sun.xml.impress": "sxi",
    "application/vnd.sun.xml.draw": "sxd",
    "application/epub+zip": "epub",
    "application/hwp+zip": "hwpx",
}

# The content type of the main part, in its plain, macro-enabled, template and slide show forms.
OOXML_MAIN_PARTS = {
    "xlsb": r"ms-excel\.sheet\.binary\.macroEnabled\.main",
    "docx": r"(wordprocessingml|ms-word)\.[\w.]+\.main\+xml",
    "pptx": r"(presentationml|ms-powerpoint)\.[\w.]+\.main\+xml",
    "xlsx": r"(spreadsheetml|ms-excel)\.[\w.]+\.main\+xml",
}

# For archives that do not say what they are.
TELLING_MEMBERS = {
    "word/document.xml": "docx",
    "xl/workbook.xml": "xlsx",
    "ppt/presentation.xml": "pptx",
    "contents/content.hpf": "hwpx",
    "meta-inf/container.xml": "epub",
}

NOT_IN_TEXT = re.compile(r"[\x00-\x06\x10-\x19\x1c-\x1f]")
XML_ROOT = re.compile(r"(?:\s|<\?.*?\?>|<!--.*?-->|<!DOCTYPE[^>\[]*(?:\[.*?\]\s*)?>)*+<([\w:.-]+)", re.DOTALL)
XML_ROOTS = {"svg": "svg", "svg:svg": "svg", "w:wordDocument": "xml", "pkg:package": "xml", "Workbook": "xml"}


def sample_of(path):
    with open(path, "rb") as file:
        return file.read(SAMPLE_BYTES)


def by_media_type(media_type):
    return next((kind for prefix, kind in MEDIA_TYPES.items() if media_type.startswith(prefix)), None)


def ole_type(path):
    import olefile

    try:
        with olefile.OleFileIO(path) as container:
            kind = next((kind for stream, kind in OLE_STREAMS.items() if container.exists(stream)), None)
            if not kind and container.parsing_issues:
                raise ValueError(container.parsing_issues[0][1])
            return kind
    except (OSError, ValueError, IndexError) as error:
        raise Unnamed(Exit.CORRUPT, f"the OLE2 container is damaged: {error}") from error


def zip_type(archive):
    members = {name.lower().replace("\\", "/"): name for name in archive.namelist()}

    def text_of(name):
        if name not in members:
            return ""
        with archive.open(members[name]) as member:
            # Without its zero bytes, UTF-16 markup reads as ASCII.
            return member.read(16 * SAMPLE_BYTES).replace(b"\0", b"").decode("latin-1")

    manifest = text_of("meta-inf/manifest.xml")
    content_types = text_of("[content_types].xml")
    candidates = [
        by_media_type(text_of("mimetype").strip()),
        *(kind for kind, main_part in OOXML_MAIN_PARTS.items() if re.search(main_part, content_types)),
        *(kind for member, kind in TELLING_MEMBERS.items() if member in members),
        *map(by_media_type, re.findall(r'media-type="([^"]+)"', manifest)),
    ]
    return next(filter(None, candidates), None)


def open_zip_type(path):
    try:
        with zipfile.ZipFile(path) as archive:
            return zip_type(archive)
    except (zipfile.BadZipFile, zlib.error, EOFError, OSError, ValueError, RuntimeError) as error:
        raise Unnamed(Exit.CORRUPT, f"the zip container is damaged: {error}") from error


def text_type(sample):
    # What follows looks only at ASCII, which every legacy encoding shares.
    text = sample.decode(unicode_encoding(sample) or "latin-1", "replace")
    if not text or NOT_IN_TEXT.search(text):
        return None
    root = XML_ROOT.match(text)
    if root and root[1] == "office:document":
        declared = re.search(r"office:mimetype=[\"']([^\"']+)", text)
        kind = declared and by_media_type(declared[1])
        return f"f{kind}" if kind else "txt"
    return XML_ROOTS.get(root and root[1], "txt")


def find_type(path):
    sample = sample_of(path)
    for kind, signature in SIGNATURES.items():
        if re.match(signature, sample, re.DOTALL):
            return kind
    if sample.startswith(b"\xd0\xcf\x11\xe0\xa1\xb1\x1a\xe1"):
        return ole_type(path)
    if sample.startswith(b"PK\x03\x04"):
        return open_zip_type(path)
    # Readers accept a PDF after some junk, such as mail headers.
    if b"%PDF-" in sample[:1024] and re.search(rb"\d \d+ obj\b", sample):
        return "pdf"
    return text_type(sample)


def detect(path):
    kind = find_type(path)
    if not kind:
        raise (Unnamed if path.stat().st_size else Failure)(Exit.UNSUPPORTED, "the content is of no supported type")
    return kind
