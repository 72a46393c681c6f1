"""Runs in the doc-to-pixels image, and prints a tar of test documents. With `--all`, of every format and fault."""

import io
import struct
import subprocess
import sys
import tarfile
import zipfile
import zlib
from pathlib import Path

import olefile
import pymupdf
from PIL import Image

OUT = Path("/tmp/documents")
# Two empty documents that Hancom's own program saved. Debian ships them with the filter.
HANGUL = Path("/usr/share/doc/libreoffice-h2orestart/examples")
WORDS = "Quarterly harvest report"
CJK = "漢字と仮名 简体中文 한국어 문서"
SPACES = "office:1.0 text:1.0 table:1.0 drawing:1.0 style:1.0 svg-compatible:1.0 xsl-fo-compatible:1.0".split()
PREFIXES = "office text table draw style svg fo".split()
XMLNS = " ".join(
    f'xmlns:{prefix}="urn:oasis:names:tc:opendocument:xmlns:{space}"' for prefix, space in zip(PREFIXES, SPACES)
)
STYLES = """<office:automatic-styles><style:style style:name="big" style:family="paragraph">
<style:text-properties fo:font-size="24pt" fo:color="#b00000"/></style:style>
<style:style style:name="clear" style:family="graphic"><style:graphic-properties draw:fill="none" draw:stroke="none"/>
</style:style></office:automatic-styles>"""
TEXT = f'<text:p text:style-name="big">{WORDS}</text:p><text:p>{CJK}</text:p>'


def table(*rows):
    cell = '<table:table-cell office:value-type="string"><text:p>{}</text:p></table:table-cell>'
    body = "".join(f"<table:table-row>{''.join(map(cell.format, row))}</table:table-row>" for row in rows)
    return f'<table:table><table:table-column table:number-columns-repeated="{len(rows[0])}"/>{body}</table:table>'


SLIDE = f"""<draw:page><draw:frame draw:style-name="clear" svg:x="2cm" svg:y="2cm" svg:width="16cm" svg:height="5cm">
<draw:text-box>{TEXT}</draw:text-box></draw:frame></draw:page>"""
SOURCES = {
    "fodt": ("text", "text", TEXT + table(["Apples", "120"], ["Pears", "75"])),
    "fods": ("spreadsheet", "spreadsheet", table([WORDS], [CJK])),
    "fodp": ("presentation", "presentation", SLIDE),
    "fodg": ("graphics", "drawing", SLIDE),
}
EXPORTS = {
    "fodt": "pdf doc docm dot odt ott rtf epub",
    "fods": "xls xlsx ods ots",
    "fodp": "ppt pptx odp otp",
    "fodg": "odg otg",
}


def put(name, content):
    (OUT / name).write_bytes(content.encode() if isinstance(content, str) else content)


def export(source, target, folder=OUT):
    subprocess.run(
        ["soffice", "--headless", "--convert-to", target, "--outdir", folder, OUT / f"report.{source}"],
        stdout=sys.stderr,
        check=True,
    )


def zipped(members):
    buffer = io.BytesIO()
    with zipfile.ZipFile(buffer, "w") as archive:
        for name, content in members.items():
            archive.writestr(name, content)
    return buffer.getvalue()


def pdf_of(pages, width=595, height=842, **saving):
    pdf = pymupdf.open()
    for number in range(pages):
        page = pdf.new_page(width=width, height=height)
        if pages <= 1000:
            page.insert_text((72, 72), f"{WORDS}, page {number + 1}\n" * 40, fontsize=12)
    return pdf.tobytes(**saving)


def pictures():
    page = pymupdf.open(OUT / "report.pdf")[0].get_pixmap(dpi=150, clip=(0, 0, 595, 200))
    picture = Image.frombytes("RGB", (page.width, page.height), page.samples)
    for extension in "png jpg gif bmp ppm".split():
        picture.save(OUT / f"report.{extension}")
    picture.save(OUT / "report.tiff", save_all=True, append_images=[picture])
    picture.convert("L").save(OUT / "report.pgm")
    picture.convert("L").point(lambda grey: 255 * (grey > 160), "1").save(OUT / "report.pbm")
    put(
        "report.svg",
        f'<svg xmlns="http://www.w3.org/2000/svg" width="600" height="200"><text x="20" y="60" font-size="32">{WORDS}</text><text x="20" y="140" font-size="24">{CJK}</text></svg>',
    )


def hwpx():
    with zipfile.ZipFile(HANGUL / "empty-hwpx.hwpx") as archive:
        members = {name: archive.read(name).decode() for name in archive.namelist()}
    members["Contents/section0.xml"] = members["Contents/section0.xml"].replace(
        "<hp:t/>", f"<hp:t>{WORDS} {CJK}</hp:t>"
    )
    # The filter crashes without attributes that this file, of 2013, lacks. So the first tries the plain reader.
    put("report.plain-hwpx", zipped(members))
    members["Contents/header.xml"] = members["Contents/header.xml"].replace(
        "lash isCrooked", 'lash type="NONE" Crooked'
    )
    put("report.hwpx", zipped(members))


def hwp():
    """olefile cannot grow a stream, so the text takes the place of the records for notes and borders."""
    sys.path.append("/opt/doc-to-pixels")
    from hangul import PARAGRAPH_TEXT, records

    put("report.hwp", (HANGUL / "empty-v5.hwp").read_bytes())
    with olefile.OleFileIO(OUT / "report.hwp", write_mode=True) as container:
        old = container.openstream("BodyText/Section0").read()
        source, section, added = zlib.decompress(old, -15), b"", WORDS.encode("utf-16-le")
        for tag, content in records(source):
            (header,), source = struct.unpack_from("<I", source), source[4 + len(content) :]
            if tag == PARAGRAPH_TEXT - 1:
                content = bytes([content[0] + len(WORDS)]) + content[1:]
            elif tag == PARAGRAPH_TEXT:
                content = content[:-2] + added + content[-2:]
            if tag not in (74, 75):
                section += struct.pack("<I", header & 0xFFFFF | len(content) << 20) + content
        container.write_stream("BodyText/Section0", zlib.compress(section, 9, -15).ljust(len(old), b"\0"))


def faults():
    docx = (OUT / "report.docx").read_bytes()
    put("138-empty", b"")
    put("138-program", Path("/usr/bin/true").read_bytes())
    put("138-zip", zipped({"notes": WORDS}))
    put("148-docx", zipped({"word/document.xml": "<w:document"}))
    put("158-cut-docx", docx[: len(docx) // 2])
    put("158-cut-png", (OUT / "report.png").read_bytes()[:2000])
    put("158-pdf", b"%PDF-1.7\n" + bytes(range(256)))
    put("158-password-pdf", pdf_of(1, encryption=pymupdf.PDF_ENCRYPT_AES_256, user_pw="secret"))
    put("170-pdf", pdf_of(10_001, 10, 10))
    put("172-pdf", pdf_of(1, 4801, 100))
    put("173-pdf", pdf_of(1, 100, 4801))
    Image.new("1", (10_001, 1)).save(OUT / "172-png", "PNG")


OUT.mkdir()
for extension, (media_type, element, body) in SOURCES.items():
    put(
        f"report.{extension}",
        f"""<?xml version="1.0" encoding="UTF-8"?>
<office:document {XMLNS} office:version="1.3" office:mimetype="application/vnd.oasis.opendocument.{media_type}">
{STYLES}<office:body><office:{element}>{body}</office:{element}></office:body></office:document>""",
    )
export("fodt", "docx")
if "--all" in sys.argv:
    for source, targets in EXPORTS.items():
        for target in targets.split():
            export(source, target)
    put("report.txt", f"{WORDS}\n{CJK}\n")
    put("report.utf16", f"{WORDS}\r\n{CJK}\r\n".encode("utf-16"))
    put("widest.pdf", pdf_of(1, 4800, 100))
    put("long.pdf", pdf_of(1000))
    pictures()
    hwpx()
    hwp()
    faults()
with tarfile.open(fileobj=sys.stdout.buffer, mode="w|") as tar:
    tar.add(OUT, ".")
