"""Runs in the pdf-metadata image, and prints a tar of PDFs, each of which holds a name in one way."""

import base64
import gzip
import io
import sys
import tarfile
import zipfile
import zlib
from collections.abc import Callable
from datetime import datetime, timezone
from pathlib import Path

import pikepdf
import pymupdf
from asn1crypto import cms, x509
from pikepdf import Array, Dictionary, Name, Object, Pdf, Stream, String
from PIL import Image

OUT = Path("/tmp/documents")
NAME = "Odalys Brennecke"
HOME = r"C:\Users\obrenn\Pictures\gate.png"
BOX = [50, 500, 450, 540]
Change = Callable[[Pdf, Object], object]


def parse(source: str) -> Object:
    return Object.parse(source.encode("latin-1"))


def fonts() -> Object:
    font = parse("<< /Type /Font /Subtype /Type1 /BaseFont /Helvetica /Encoding /WinAnsiEncoding >>")
    return Dictionary(Font=Dictionary(F=font))


def drawing(pdf: Pdf, text: str) -> Stream:
    content = f"BT /F 14 Tf 5 10 Td ({text}) Tj ET".encode("latin-1")
    return pdf.make_stream(content, Subtype=Name.Form, BBox=[0, 0, 400, 40], Resources=fonts())


def draw(page: Object, content: str) -> None:
    page.Contents.write(page.Contents.read_bytes() + b"\n" + content.encode("latin-1"))


def annotate(pdf: Pdf, page: Object, subtype: str, **keys: object) -> Object:
    annotation = pdf.make_indirect(Dictionary(Type=Name.Annot, Subtype=Name(f"/{subtype}"), Rect=BOX, **keys))
    page.Annots.append(annotation)
    return annotation


def make(name: str, *changes: Change, author: str | None = NAME) -> bytes:
    pdf = pikepdf.new()
    page = pdf.add_blank_page().obj
    page.Resources, page.Annots = fonts(), Array()
    page.Resources.XObject = Dictionary()
    page.Contents = pdf.make_stream(b"BT /F 24 Tf 72 700 Td (The orchard gate needs paint) Tj ET")
    if author:
        pdf.docinfo.Author = author
    for change in changes:
        change(pdf, page)
    pdf.save(OUT / f"{name}.pdf", fix_metadata_version=False)
    return (OUT / f"{name}.pdf").read_bytes()


def shows(operands: str, at: str = "72 600") -> Change:
    return lambda _, page: draw(page, f"BT /F 12 Tf {at} Td {operands} ET")


def says(text: str) -> Change:
    return shows(f"({text}) Tj")


def bookmark(title: str | bytes) -> Change:
    def change(pdf: Pdf, page: Object) -> None:
        item = pdf.make_indirect(Dictionary(Title=String(title), Dest=[page, Name.Fit]))
        item.Parent = pdf.Root.Outlines = pdf.make_indirect(Dictionary(First=item, Last=item, Count=1))

    return change


def link(address: str) -> Change:
    return lambda pdf, page: annotate(pdf, page, "Link", A=Dictionary(S=Name.URI, URI=address))


def attach(name: str, data: bytes) -> Change:
    def change(pdf: Pdf, _: Object) -> None:
        pdf.attachments[name] = pikepdf.AttachedFileSpec(pdf, data, filename=name, creation_date="D:19990807")

    return change


def zipped(name: str, text: str) -> bytes:
    file = io.BytesIO()
    with zipfile.ZipFile(file, "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr(name, text)
    return file.getvalue()


def photograph(exif: Image.Exif) -> Change:
    def change(pdf: Pdf, page: Object) -> None:
        file = io.BytesIO()
        Image.new("RGB", (8, 8), "green").save(file, "JPEG", exif=exif)
        keys = parse("<< /Subtype /Image /Width 8 /Height 8 /BitsPerComponent 8 /ColorSpace /DeviceRGB >>")
        picture = pdf.make_stream(zlib.compress(file.getvalue()), keys)
        picture.Filter = [Name.FlateDecode, Name.DCTDecode]
        page.Resources.XObject.Photo = picture
        draw(page, "q 80 0 0 80 72 300 cm /Photo Do Q")

    return change


def inline_photograph(exif: Image.Exif) -> Change:
    """As ReportLab's drawInlineImage writes it."""
    file = io.BytesIO()
    Image.new("RGB", (8, 8), "green").save(file, "JPEG", exif=exif)
    picture = f"BI /W 8 /H 8 /BPC 8 /CS /RGB /F [/A85 /DCT] ID\n{base64.a85encode(file.getvalue()).decode()}~>\nEI"
    return lambda _, page: draw(page, f"q 80 0 0 80 72 300 cm {picture} Q")


def signed_data() -> bytes:
    """A signature with the certificates of its signer and of an authority. The numbers in it are not valid."""
    authority = x509.Name.build({"common_name": "Orchard Trust Centre"})
    time = x509.Time(name="utc_time", value=datetime(2020, 1, 1, tzinfo=timezone.utc))
    algorithm = {"algorithm": "sha256_rsa"}
    key = {"algorithm": {"algorithm": "rsa"}, "public_key": {"modulus": 5, "public_exponent": 3}}
    body = {
        "signature": algorithm,
        "issuer": authority,
        "validity": {"not_before": time, "not_after": time},
        "subject_public_key_info": key,
    }
    certificates = [
        x509.Certificate({"tbs_certificate": body | own, "signature_algorithm": algorithm, "signature_value": b""})
        for own in (
            {"serial_number": 1, "subject": authority},
            {"serial_number": 2, "subject": x509.Name.build({"common_name": NAME})},
        )
    ]
    signer = {
        "version": "v1",
        "sid": {"issuer_and_serial_number": {"issuer": authority, "serial_number": 2}},
        "digest_algorithm": {"algorithm": "sha256"},
        "signature_algorithm": algorithm,
        "signature": b"",
    }
    content = {
        "version": "v1",
        "digest_algorithms": [],
        "encap_content_info": {"content_type": "data"},
        "certificates": certificates,
        "signer_infos": [signer],
    }
    return bytes(cms.ContentInfo({"content_type": "signed_data", "content": content}).dump()) + bytes(40)


def sign(pdf: Pdf, page: Object) -> None:
    value = Dictionary(Type=Name.Sig, ByteRange=[0, 1, 2, 3], Contents=String(signed_data()))
    look = Dictionary(N=drawing(pdf, f"Signed by {NAME}, with Orchard Trust Centre"))
    widget = annotate(pdf, page, "Widget", F=4, AP=look)
    widget.Parent = pdf.make_indirect(Dictionary(FT=Name.Sig, T="Approval", V=value, Kids=[widget]))
    pdf.Root.AcroForm = Dictionary(Fields=[widget.Parent], SigFlags=3)


def fill_form(pdf: Pdf, page: Object) -> None:
    """The state of its check box has a name in Latin-1, and its resources are named like metadata."""
    state = parse("/S\xed")
    states = parse("<< /Off null >>")
    states[state] = drawing(pdf, "Ticked")
    box = annotate(pdf, page, "Widget", FT=Name.Btn, T="Agreed", V=state, AS=state, AP=Dictionary(N=states))
    field = annotate(pdf, page, "Widget", FT=Name.Tx, T="Crop", V="Quinces", DA="/F 12 Tf 0 g")
    field.Rect = [50, 400, 450, 440]
    pdf.Root.AcroForm = Dictionary(Fields=[box, field], DR=fonts())
    page.Resources.XObject.Metadata = drawing(pdf, "First")
    page.Resources.XObject.PieceInfo = drawing(pdf, "Second")
    draw(page, "/Metadata Do q 1 0 0 1 0 50 cm /PieceInfo Do Q")


def paint(pdf: Pdf, page: Object) -> None:
    """A gradient in a spot colour, a tiling pattern, transparency, and a layer that is switched off."""
    function = "<< /FunctionType 2 /Domain [0 1] /N 1 /C0 [{}] /C1 [{}] >>".format
    spot = f"[/Separation /Rust /DeviceRGB {function('1 1 1', '.7 .2 0')}]"
    shading = f"<< /ShadingType 2 /ColorSpace {spot} /Coords [0 0 99 0] /Function {function(0, 1)} >>"
    tile = parse("<< /PatternType 1 /PaintType 1 /TilingType 1 /BBox [0 0 9 9] /XStep 9 /YStep 9 /Resources << >> >>")
    page.Resources.Shading = Dictionary(Fade=parse(shading))
    page.Resources.Pattern = Dictionary(Dots=pdf.make_stream(b"0 0 1 rg 0 0 4 4 re f", tile))
    page.Resources.ExtGState = parse("<< /Half << /ca 0.5 /BM /Multiply >> >>")
    layer = pdf.make_indirect(parse("<< /Type /OCG /Name (Draft) /Usage << /View << /ViewState /OFF >> >> >>"))
    page.Resources.Properties = Dictionary(Draft=layer)
    pdf.Root.OCProperties = Dictionary(OCGs=[layer], D=Dictionary(OFF=[layer]))
    draw(page, "/Fade sh q /Half gs /Pattern cs /Dots scn 50 90 99 99 re f Q /OC /Draft BDC 0 0 600 600 re f EMC")


def tag(description: str) -> Change:
    def change(pdf: Pdf, page: Object) -> None:
        attributes = parse("<< /O /Layout /Placement /Block >>")
        figure = pdf.make_indirect(Dictionary(S=Name.Figure, Pg=page, K=0, Alt=description, A=attributes))
        figure.P = pdf.Root.StructTreeRoot = pdf.make_indirect(Dictionary(Type=Name.StructTreeRoot, K=figure))
        pdf.Root.MarkInfo = Dictionary(Marked=True)

    return change


def add_private_keys(pdf: Pdf, _: Object) -> None:
    """To every dictionary, apart from those whose keys the document chooses. `Author` is standard, but only in Info."""
    pending, seen = [(pdf.Root, "")], set()
    named = {"/Font", "/XObject", "/Shading", "/Pattern", "/ExtGState", "/Properties", "/N"}
    while pending:
        item, key = pending.pop()
        if not isinstance(item, (Array, Dictionary, Stream)) or (item.is_indirect and item.objgen in seen):
            continue
        seen.add(item.objgen)
        if isinstance(item, Array):
            pending += [(value, key) for value in item]
        elif key != "/N" or isinstance(item, Stream):
            pending += [(value, name) for name, value in item.items()]
            if key not in named:
                item["/ACME:Editor"] = Dictionary(Copy=pdf.make_stream(NAME.encode()))
                item.Author = NAME


def delete_page(pdf: Pdf, page: Object) -> None:
    deleted = pdf.make_indirect(Dictionary(Type=Name.Page, Contents=drawing(pdf, NAME)))
    bookmark("Appendix")(pdf, deleted)


def in_subset_font(name: str, text: str, author: str) -> None:
    """The page holds glyph numbers, and only the font's table says which letters they are."""
    document = pymupdf.open()
    page = document.new_page()
    writer = pymupdf.TextWriter(page.rect)
    writer.append((72, 72), text, font=pymupdf.Font("helv" if text.isascii() else "cjk"))
    writer.write_text(page)
    document.set_metadata({"author": author})
    document.subset_fonts()
    document.save(OUT / f"{name}.pdf", garbage=3, deflate=True)


def without_author_in_last_revision(name: str) -> None:
    with pymupdf.open(OUT / f"{name}.pdf") as document:
        document.set_metadata({"author": ""})
        document.saveIncr()


def without_comment_in_last_revision(name: str) -> None:
    with pymupdf.open(OUT / f"{name}.pdf") as document:
        page = document[0]
        page.delete_annot(page.first_annot)
        document.saveIncr()


def comment(author: str, **keys: object) -> Change:
    return lambda pdf, page: annotate(pdf, page, "Square", T=author, M="D:19990807", C=[1, 0, 0], **keys)


def script(source: str) -> Change:
    def change(pdf: Pdf, _: Object) -> None:
        pdf.Root.OpenAction = Dictionary(S=Name.JavaScript, JS=pdf.make_stream(source.encode("utf-16")))

    return change


def unused_drawing(pdf: Pdf, page: Object) -> None:
    page.Resources.XObject.Old = drawing(pdf, NAME)


def destination(pdf: Pdf, page: Object) -> None:
    pdf.Root.Dests = Dictionary({"/Odalys_Brennecke": [page, Name.Fit]})


def creator_in_xmp(pdf: Pdf, _: Object) -> None:
    with pdf.open_metadata(update_docinfo=False) as packet:
        packet["dc:creator"] = ["Ivo Tamm", NAME]


def info(fields: dict[str, str]) -> Change:
    def change(pdf: Pdf, _: Object) -> None:
        for key, value in fields.items():
            pdf.docinfo[f"/{key}"] = value

    return change


def rights(notice: str) -> Change:
    def change(pdf: Pdf, _: Object) -> None:
        with pdf.open_metadata(update_docinfo=False) as packet:
            packet["dc:rights"] = notice

    return change


def xfa_form(*packets: tuple[str, str], in_one_stream: bool = False) -> Change:
    def change(pdf: Pdf, _: Object) -> None:
        parts = [("preamble", '<xdp:xdp xmlns:xdp="http://ns.adobe.com/xdp/">'), *packets, ("postamble", "</xdp:xdp>")]
        whole = pdf.make_stream("".join(xml for _, xml in parts).encode())
        listed = [part for name, xml in parts for part in (name, pdf.make_stream(xml.encode()))]
        pdf.Root.AcroForm = Dictionary(Fields=[], XFA=whole if in_one_stream else listed)

    return change


def name_layer(pdf: Pdf, _: Object) -> None:
    pdf.Root.OCProperties.OCGs[0].Name = f"Notes of {NAME}"


def scan(pdf: Pdf, page: Object) -> None:
    page.Contents.write(b"")
    photograph(Image.Exif())(pdf, page)


pymupdf.set_messages(stream=sys.stderr)
OUT.mkdir()
everything = [fill_form, paint, tag("A gate"), comment("Ivo Tamm", Contents="Which green?"), bookmark("Gate")]
everything += [link("https://example.org/home/users/gate"), attach("notes.txt", b"Two coats"), photograph(Image.Exif())]
make("private-keys", *everything, add_private_keys)
make("deleted-page", delete_page)
make("other-words", says("Always plan a Microsoft Office User guide, jd"), author="Al; Lan; JD; Microsoft Office User")

make("second-author", says(f"By {NAME}"), author=f"Dr. Ivo Tamm, Ann Roe and {NAME}")
make("other-separators", says("Made: Ivo Tam, Ann Roe, Eva Paz"), author="Made by Ivo Tam y Ann Roe \u2022 Eva Paz")
make("author-address", says(NAME), author="odalys.brennecke@example.org")
make("surname-first", says(NAME), author="Brennecke, Odalys")
make("surname", says("Dear Ms Brennecke,"))
make("surname-in-capitals", says("To Ms BRENNECKE"))
make("with-initials", says("Ann M. Roe, I. Tam and Paz, E. met a lee"), author="Ann Roe; Ivo Tam; Eva Paz; Al Lee")
make("middle-name", says("By Ann Mary Roe"), author="Ann Roe")
make("no-middle-name", says("Ann likes Roe a lot, as Ann And Roe do at Ann Smith, Roe Lane"), author="Ann Roe")
make("mailbox", says("aroe@example.org, tami@example.org, evap@example.org"), author="Ann Roe; Ivo Tam; Eva Paz")
make("login", bookmark("Printed by obrennecke"))
make("no-login", says("We shall write to marshall@example.org"), author="Sam Hall")
departments = "Ann Roe (Sales); Ivo Tam [Leeds]; Eva Paz (Orchard Services); Al Lee - Human Resources"
make("departments", says("Sales, Services and Human Resources meet in Leeds"), author=departments)
make("name-in-brackets", says("Ana Sales, itam, Eva Paz"), author="u17 (Ana Sales); Ivo Tamm (itam); Al Lee (Eva Paz)")
make("spaced-authors", says("Ann Roe met Jan van Dam"), author="Ivo M. Tam Ann Roe Jan van Dam Eva Paz")
make("spaced-authors-odd", says("By Eva Paz"), author="Ann Mary Roe Eva Paz")
make("spaced-authors-chinese", bookmark("李小龙的花园"), author="王大明 李小龙")
make("spaced-address", says("By Ann Roe"), author="Ann Roe gate@example.org")
make("long-author", says("Apple, apple tree, Green Valley"), author="Apple Tree Fan Club; Green Valley Water Board")
roles = {"Checked by": "Ann Roe", "Last Modified By": "Ivo Tam", "Manager": "Eva Paz", "Reviewer": "Al Lee"}
make("custom-keys", says("Ann Roe, Ivo Tam, Eva Paz, Al Lee"), info(roles), author=None)
no_roles = {"Approver": "Pending", "Editor": "Acme PDF Editor", "SortBy": "Orchard", "Creditor": "Orchard"}
make("other-custom-keys", says("Pending: a letter to the Editor"), info(no_roles), author=None)
notices = [rights("Copyright 2020 Ann M. Roe and Ivo Tam. All Rights Reserved."), info({"Copyright": "(c) Eva Paz"})]
make("rights", says("Ann Roe, Ivo Tam, Eva Paz. All Rights Reserved."), *notices, author=None)
licence = "Copyright Green Valley Press, Inc. Creative Commons Attribution 4.0. Printed in Great Britain."
make("rights-of-nobody", says(licence), rights(licence), author=None)
make("surname-in-file-name", attach("Plan_Tamm2.txt", b"Gate"), author="Ivo Tamm")
make("surname-joined", attach("BrenneckeCV.txt", b"Gate"))
make("surname-in-lower-case", attach("cv-brennecke.txt", b"Gate"))
make("surname-in-other-words", says("PowerPoint for a carpenter, power.txt"), author="Ann Power; Ivo Carpenter")
creator = f'<dc:creator xmlns:dc="http://purl.org/dc/elements/1.1/">{NAME}</dc:creator>'
xfa_xmp = ("xmpmeta", f'<x:xmpmeta xmlns:x="adobe:ns:meta/"\n>{creator}</x:xmpmeta\n>')
xfa_data = ("datasets", "<datasets><manager>Ivo Tamm</manager></datasets>")
xfa_template = ("template", f'<template><desc><text name="creator"\n>{NAME}</text\n></desc></template>')
make("xfa-in-one-stream", xfa_form(xfa_data, xfa_xmp, in_one_stream=True), author=None)
make("xfa-author", says(NAME), xfa_form(xfa_data, xfa_xmp), author=None)
make("xfa-designer", xfa_form(xfa_template), author=None)
reviewed = make("commented", comment(NAME), author=None)
make("attached-comment", attach("plan.pdf", reviewed), author=None)
tracked_change = zipped("word/document.xml", f'<w:ins w:id="1" w:author="{NAME}"/>')
make("attached-change", attach("plan.docx", tracked_change), author=None)
notice = Image.Exif()
notice[0x8298] = f"Copyright 2020 {NAME}"
make("photograph-rights", photograph(notice), author=None)
make("layer-name", paint, name_layer)
make("initials", says("Checked by JD."), comment("JD"), author=None)
make("kerned", shows("[(OD) 20 (AL) 60 <5953> -300 (BRENN-)] TJ 0 -14 Td (ECKE) Tj"))
make("off-page", shows(f"({NAME}) Tj", at="-900 600"))
make("hidden-layer", paint, shows(f"/OC /Draft BDC ({NAME}) Tj EMC"))
make("other-actual-text", shows(f"/Span << /ActualText (someone) >> BDC ({NAME}) Tj EMC"))
make("actual-text", shows(f"/Span << /Alt <{NAME.encode('utf-16').hex()}> >> BDC (she) Tj EMC"))
make("unused-drawing", unused_drawing)
in_subset_font("glyph-numbers", f"By {NAME}", NAME)
in_subset_font("japanese", "担当は山田太郎です", "山田 太郎")
make("xmp", says(NAME), creator_in_xmp, author=None)
make("revised", says(NAME))
without_author_in_last_revision("revised")
make("deleted-comment", says(NAME), comment(NAME), author=None)
without_comment_in_last_revision("deleted-comment")
make("signed", sign, author=None)
make("rich-text", comment(NAME, RC="<p>Ask <b>Oda</b>lys&#32;Brennecke</p>"), author=None)
make("no-accents", bookmark("By Zoe Mueller"), author="Zoë Müller")
make("utf-8", bookmark("\ufeffОт Анны: Анна Орлова".encode()), author="Анна Орлова")
make("windows-1251", bookmark("Анна Орлова".encode("cp1251")), author="Анна Орлова")
make("address", link("mailto:odalys%2Ebrennecke@example.org"))
make("script", script(r'app.alert("\u004fdalys Brennecke")'))
make("destination", destination)
make("office-file", attach("plan.odt", zipped("content.xml", "<p><s>Odalys Bren</s><s>necke</s></p>")))
make("binary-file", attach("plan.gz", gzip.compress(b"\1\2\3" + NAME.upper().encode("utf-16-le"))))
make("attached-pdf", attach("plan.pdf", (OUT / "kerned.pdf").read_bytes()), author=None)
make("damaged-archive", attach("plan.zip", b"PK\3\4"))
make("scan", scan)

make("windows-home", tag(HOME), author=None)
make("mac-home", link("file:///Users/obrenn/My%20Plans/gate.odt"), author=None)
make("linux-home", says("/home/obrenn/gate.tex"), author=None)
OTHER_HOMES = [
    r"C:\DOCUME~1\ann\gate.doc",
    r"C:\Usuarios\bea\gate.doc",
    r"\\files\homes\cem\gate.doc",
    "smb://files/users/dan/gate.doc",
    "/cygdrive/c/users/eva/gate.doc",
    "/home2/fay/gate.doc",
    "/run/media/gus/STICK/gate.doc",
    "https://example-my.sharepoint.com/personal/hal_example_org/gate.doc",
]
make("other-homes", bookmark("\n".join(OTHER_HOMES)), author=None)
make("no-homes", bookmark("/media/images/gate.png\nhttps://example.org/personal/loans\nGET /users/list"), author=None)
camera = Image.Exif()
camera[0x013B] = NAME
camera[0x8825] = {1: "N", 2: (48.0, 1.0, 2.0), 3: "E", 4: (11.0, 3.0, 4.0)}
make("photograph", photograph(camera), author=None)
make("inline-photograph", inline_photograph(camera), author=None)

with tarfile.open(fileobj=sys.stdout.buffer, mode="w|") as tar:
    tar.add(OUT, ".")
