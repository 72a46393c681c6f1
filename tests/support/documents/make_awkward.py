"""Runs in the doc-to-pixels image, and prints a tar of documents that a careless converter would show in part.

tests/slow/awkward-documents.test.js says what each must give. With arguments, only the groups that they name are made.
"""

import io
import sys
import tarfile
import zipfile
from pathlib import Path
from typing import Any

import pymupdf
from PIL import Image, ImageDraw, ImageFont

sys.path.append("/opt/doc-to-pixels")

OUT = Path("/tmp/documents")
PASSWORD = "öffne dich"
FONT = ImageFont.truetype("/usr/share/fonts/truetype/dejavu/DejaVuSans.ttf", 30)
SPACES = {"draw": "drawing", "svg": "svg-compatible", "fo": "xsl-fo-compatible", "number": "datastyle"} | {
    name: name for name in "office text table style presentation".split()
}
XMLNS = " ".join(
    f'xmlns:{prefix}="urn:oasis:names:tc:opendocument:xmlns:{name}:1.0"' for prefix, name in SPACES.items()
)
WORD = 'xmlns:w="http://schemas.openxmlformats.org/wordprocessingml/2006/main"'
RELATIONS = "http://schemas.openxmlformats.org/officeDocument/2006/relationships"
DATE = "<number:text>-</number:text>".join(f'<number:{part} number:style="long"/>' for part in ["year", "month", "day"])
KHMER, BURMESE = "ភាសាខ្មែរ", "ကျောင်းသား"
BARE_BURMESE = BURMESE.replace("ာ", "").replace("း", "")
PROSE = {
    "eng": "The harbour master counts the boats|every morning before the market opens,|and writes down their names.",
    "deu": "Der Hafenmeister zählt jeden Morgen|die Boote, bevor der Markt öffnet, und|schreibt ihre Namen auf.",
    "rus": "Начальник порта каждое утро считает|лодки перед открытием рынка и пишет|их названия в книгу.",
}
TEXTS = {
    "cp1250": "Příliš žluťoučký kůň běžel přes řeku.",
    "cp1251": "Встреча завтра в пять.",
    "cp1252": "Grüße aus Köln – 5 €",
    "cp1253": "Καλημέρα σε όλους",
    "cp1254": "Yarın sabah görüşürüz, teşekkür ederim.",
    "cp932": "会議は明日の午後です。",
    "gb18030": "会议在明天下午举行。",
    "cp950": "會議在明天下午舉行。",
    "cp949": "회의는 내일 오후입니다.",
    "koi8-r": "Встреча завтра в пять.",
}


def put(name: str, content: str | bytes) -> None:
    (OUT / name).write_bytes(content.encode() if isinstance(content, str) else content)


def flat(name: str, kind: str, body: str, styles: str = "") -> None:
    put(
        name,
        f'<?xml version="1.0"?><office:document {XMLNS} xmlns:xlink="http://www.w3.org/1999/xlink" '
        f'office:version="1.3" office:mimetype="application/vnd.oasis.opendocument.{kind}">'
        f"<office:automatic-styles>{styles}</office:automatic-styles>"
        f"<office:body><office:{kind}>{body}</office:{kind}></office:body></office:document>",
    )


def style(name: str, family: str, attributes: str, of: str = "") -> str:
    properties = f"<style:{of or family}-properties {attributes}/>"
    return f'<style:style style:name="{name}" style:family="{family}">{properties}</style:style>'


def docx(name: str, runs: str, after: str = "", **parts: str) -> None:
    """`after` follows the first paragraph. Each of `parts`, such as styles or header, has its name as its id."""
    with zipfile.ZipFile(OUT / name, "w") as archive:
        package = "http://schemas.openxmlformats.org/package/2006"
        main = "application/vnd.openxmlformats-officedocument.wordprocessingml.document.main+xml"
        archive.writestr(
            "[Content_Types].xml",
            f'<Types xmlns="{package}/content-types"><Override PartName="/word/document.xml" ContentType="{main}"/>'
            "</Types>",
        )
        archive.writestr(
            "_rels/.rels",
            f'<Relationships xmlns="{package}/relationships">'
            f'<Relationship Id="r" Type="{RELATIONS}/officeDocument" Target="word/document.xml"/></Relationships>',
        )
        body = f"<w:body><w:p>{runs}</w:p>{after}</w:body>"
        archive.writestr("word/document.xml", f'<w:document {WORD} xmlns:r="{RELATIONS}">{body}</w:document>')
        links = "".join(f'<Relationship Id="{part}" Type="{RELATIONS}/{part}" Target="{part}.xml"/>' for part in parts)
        archive.writestr(
            "word/_rels/document.xml.rels", f'<Relationships xmlns="{package}/relationships">{links}</Relationships>'
        )
        for part, content in parts.items():
            archive.writestr(f"word/{part}.xml", content)


def cell(text: str, attributes: str = "") -> str:
    kind = f'"float" office:value="{text}"' if text.isdigit() else '"string"'
    return f"<table:table-cell office:value-type={kind} {attributes}><text:p>{text}</text:p></table:table-cell>"


def row(cells: str, attributes: str = "") -> str:
    return f"<table:table-row {attributes}>{cells}</table:table-row>"


def sheet(rows: str, attributes: str = "") -> str:
    columns = '<table:table-column table:style-name="narrow" table:number-columns-repeated="30"/>'
    return f"<table:table {attributes}>{columns}{rows}</table:table>"


def slide(text: str, attributes: str = "", more: str = "") -> str:
    frame = '<draw:frame {} svg:x="2cm" svg:y="2cm" svg:width="16cm" svg:height="3cm">'
    frame += "<draw:text-box><text:p>{}</text:p></draw:text-box></draw:frame>"
    notes = more and f"""<presentation:notes>{frame.format('presentation:class="notes"', more)}</presentation:notes>"""
    return f"<draw:page {attributes}>{frame.format('', text)}{notes}</draw:page>"


def sheets() -> None:
    styles = (
        style("narrow", "table-column", 'style:column-width="1.2cm"')
        + style("low", "table-row", 'style:row-height="0.45cm" style:use-optimal-row-height="false"')
        + style("wrap", "table-cell", 'fo:wrap-option="wrap"')
        + style("justified", "table-cell", 'fo:text-align="justify"', of="paragraph")
        + style("indented", "table-cell", 'fo:text-align="start" fo:margin-left="1cm"', of="paragraph")
        + style("centred", "table-cell", 'fo:text-align="center"', of="paragraph")
        + style("upright", "table-cell", 'style:rotation-angle="90"')
        + style("large", "text", 'fo:font-size="20pt"')
        + style("hidden", "table", 'table:display="false"')
    )
    styles = styles.replace('"table-cell">', '"table-cell" style:data-style-name="date">')
    styles += f'<number:date-style style:name="date">{DATE}</number:date-style>'
    covered = "<table:covered-table-cell/>" * 2
    narrow = row(cell("Delivery of the timber was refused") + cell("9876543210") + cell("Friday"))
    low = 'table:style-name="low"'
    across, down = 'table:number-columns-spanned="{}"'.format, 'table:number-rows-spanned="2"'
    large = 'The <text:span text:style-name="large">timber was refused</text:span>'
    bodies = {
        "narrow": sheet(narrow),
        "protected": sheet(narrow, 'table:protected="true" table:protection-key="AAAAAAAAAAAAAAAAAAAAAAAAAAA="'),
        "wide": sheet(row("".join(cell(f"Heading {number}") for number in range(14)) + cell("Rightmost"))),
        "low-row": sheet(row(cell("pay for the timber today", 'table:style-name="wrap"') + cell("next"), low)),
        "merged": sheet(row(cell("The timber was refused today", across(3)) + covered, low)),
        "merged-indented": sheet(row(cell("Due")) + row(cell("46000", f'{across(2)} table:style-name="indented"'))),
        "merged-wide": sheet(row(cell("Title", across(30)) + "<table:covered-table-cell/>" * 29)),
        "merged-endless": sheet(row(cell("Title", f'{across(16384)} table:style-name="centred"')) + row(cell("next"))),
        "large-words": sheet(row(cell(large) + "<table:table-cell/>" * 3 + cell("next"))),
        "wrapped-date": sheet(row(cell("Due") + cell("next")) + row(cell("46000", 'table:style-name="wrap"'))),
        "justified-date": sheet(row(cell("Due")) + row(cell("46000", 'table:style-name="justified"'))),
        "long": sheet(row(cell("and so on " * 60 + "finally") + cell("next"))),
        "print-area": sheet(row(cell("Inside")) + row(cell("Outside")), 'table:name="A" table:print-ranges="A.A1:A.A1"')
        + sheet(row(cell("Second"))),
        "hidden": sheet(row(cell("Shown")) + row(cell("a") + cell("b"), 'table:visibility="collapse"'))
        + sheet(row(cell("Secret")), 'table:style-name="hidden"'),
        "burmese": sheet(row(cell(BURMESE))),
        "burmese-bare": sheet(row(cell(BARE_BURMESE))),
        "lone-comment": sheet(row(cell("Total")) + row(f"<table:table-cell>{comment()}</table:table-cell>")),
        "comment": sheet(row(cell("Total").replace("<text:p>", comment() + "<text:p>"))),
    }
    for word in ["today", "again"]:
        upright = cell(f"The timber was refused {word}", f'{down} table:style-name="upright"')
        bodies[f"merged-upright-{word}"] = sheet(row(upright, low) + row("<table:covered-table-cell/>", low))
    for name, body in bodies.items():
        flat(f"sheet-{name}.fods", "spreadsheet", body, styles)


def comment() -> str:
    return "<office:annotation><text:p>Is this right?</text:p></office:annotation>"


def office() -> None:
    hidden = style("h", "drawing-page", 'presentation:visibility="hidden"')
    flat("slides.fodp", "presentation", slide("One", more="Say hello") + slide("Two", 'draw:style-name="h"'), hidden)
    flat("comment.fodt", "text", f"<text:p>Agreed{comment()}</text:p>")
    link = '<draw:image xlink:href="file:///nowhere/chart.png" xlink:type="simple"/>'
    flat("linked.fodt", "text", f'<text:p>See<draw:frame svg:width="4cm" svg:height="3cm">{link}</draw:frame></text:p>')
    flat("ordinary.fodt", "text", "<text:p>Nothing is amiss.</text:p>")
    docx("hidden.docx", "<w:r><w:t>Shown</w:t></w:r><w:r><w:rPr><w:vanish/></w:rPr><w:t>Secret</w:t></w:r>")
    hidden_run = "<w:r>\n<w:rPr>\n<w:vanish />\n</w:rPr>\n<w:tab />\n<w:t>Secret</w:t></w:r>"
    docx("hidden-indented.docx", f"<w:r><w:t>Shown</w:t></w:r>{hidden_run}")
    hidden_mark = "<w:pPr><w:rPr><w:vanish/></w:rPr></w:pPr>"
    docx("hidden-mark.docx", f"{hidden_mark}<w:r><w:rPr><w:b/></w:rPr><w:t>Shown</w:t></w:r>")
    shown = "<w:r><w:t>Shown</w:t></w:r>"
    header = '<w:sectPr><w:headerReference w:type="default" r:id="header"/></w:sectPr>'
    docx("hidden-header.docx", shown, header, header=f"<w:hdr {WORD}><w:p>{hidden_run}</w:p></w:hdr>")
    hiding = '<w:style w:type="{0}" w:styleId="{0}"><w:name w:val="{0}"/><w:rPr><w:vanish/></w:rPr></w:style>'.format
    styles = f"<w:styles {WORD}>{hiding('character')}{hiding('paragraph')}</w:styles>"
    styled_run = '<w:r><w:rPr><w:rStyle w:val="character"/></w:rPr><w:t>Secret</w:t></w:r>'
    styled_paragraph = '<w:p><w:pPr><w:pStyle w:val="paragraph"/></w:pPr><w:r><w:t>Secret</w:t></w:r></w:p>'
    docx("hidden-styles.docx", shown + styled_run, f"{styled_paragraph}<w:p>{shown}</w:p>", styles=styles)
    docx("hidden-styles-unused.docx", shown, styles=styles)
    docx("hidden-cell.docx", shown, f"<w:tbl><w:tr><w:tc><w:p>{shown}{hidden_run}</w:p></w:tc></w:tr></w:tbl><w:p/>")
    secret = '<text:p>Shown<text:span text:style-name="h">Secret</text:span></text:p>'
    flat("hidden.fodt", "text", secret, style("h", "text", 'text:display="none"'))
    page_break = '<w:r><w:br w:type="page"/></w:r>'
    docx("three-pages.docx", page_break.join([f"<w:r><w:t>{PROSE['eng'].replace('|', ' ') * 25}</w:t></w:r>"] * 3))
    words = ["Leftmost", "second", "third", "fourth", "Rightmost"]
    cells = "".join(f"<w:tc><w:p><w:r><w:t>{word}</w:t></w:r></w:p></w:tc>" for word in words)
    grid = "<w:tblGrid>" + '<w:gridCol w:w="3600"/>' * len(words) + "</w:tblGrid>"
    for side in ["left", "center", "right"]:
        layout = f'<w:tblPr><w:tblW w:w="18000" w:type="dxa"/><w:jc w:val="{side}"/><w:tblLayout w:type="fixed"/>'
        docx(f"wide-table-{side}.docx", shown, f"<w:tbl>{layout}</w:tblPr>{grid}<w:tr>{cells}</w:tr></w:tbl><w:p/>")
    layout = '<w:tblPr><w:bidiVisual/><w:tblW w:w="18000" w:type="dxa"/><w:tblLayout w:type="fixed"/></w:tblPr>'
    docx("wide-table-mirrored.docx", shown, f"<w:tbl>{layout}{grid}<w:tr>{cells}</w:tr></w:tbl><w:p/>")
    docx("emoji.docx", "<w:r><w:t>✅ ❌</w:t></w:r>")
    field = '<w:r><w:fldChar w:fldCharType="{}">{}</w:fldChar></w:r>'
    contents = '<w:r><w:instrText>TOC \\o "1-3"</w:instrText></w:r>' + field.format("separate", "") + shown
    docx("contents.docx", field.format("begin", "") + contents, f"<w:p>{field.format('end', '')}</w:p>")
    section = '<text:p>Shown</text:p><text:section text:name="s" {}><text:p>More</text:p></text:section>'.format
    flat("section.fodt", "text", section(""))
    flat("section-hidden.fodt", "text", section('text:display="none"'))
    for name, state in {"ticked": 1, "unticked": 0}.items():
        box = f'<w:ffData><w:checkBox><w:sizeAuto/><w:default w:val="0"/><w:checked w:val="{state}"/></w:checkBox>'
        code = "<w:r><w:instrText>FORMCHECKBOX</w:instrText></w:r>"
        docx(f"{name}.docx", field.format("begin", f"{box}</w:ffData>") + code + field.format("end", ""))
    flat("burmese.fodp", "presentation", slide(BURMESE))
    flat("burmese-bare.fodp", "presentation", slide(BARE_BURMESE))
    put("no-font.txt", "Private \U0010fff0")
    # A word must not look the same without its vowel signs.
    for name, text in {"khmer": KHMER, "khmer-bare": KHMER.replace("ែ", ""), "burmese": BURMESE}.items():
        docx(f"{name}.docx", f"<w:r><w:t>{text}</w:t></w:r>")
    docx("burmese-bare.docx", f"<w:r><w:t>{BARE_BURMESE}</w:t></w:r>")


def exports() -> None:
    """The same faults in Microsoft's formats, and documents with a password. It needs the two groups above."""
    from libreoffice import LibreOffice, properties

    program = LibreOffice()
    filters = {
        "xlsx": "Calc MS Excel 2007 XML",
        "xls": "MS Excel 97",
        "pptx": "Impress MS PowerPoint 2007 XML",
        "docx": "MS Word 2007 XML",
        "doc": "MS Word 97",
        "rtf": "Rich Text Format",
        "odt": "writer8",
    }
    wanted = {
        "sheet-protected.fods": "sheet-protected.xlsx",
        "sheet-hidden.fods": "sheet-hidden.xlsx sheet-hidden.xls",
        "sheet-comment.fods": "sheet-comment.xlsx",
        "sheet-merged-endless.fods": "sheet-merged-endless.xlsx",
        "slides.fodp": "slides.pptx",
        "comment.fodt": "comment.docx comment.doc",
        "hidden.fodt": "hidden.odt hidden.doc hidden.rtf",
        "ordinary.fodt": "locked.docx locked.doc locked.odt",
    }
    for source, targets in wanted.items():
        document = program.load((OUT / source).as_uri())
        for target in targets.split():
            password = {"Password": PASSWORD} if target.startswith("locked") else {}
            document.storeToURL(
                (OUT / target).as_uri(), properties(FilterName=filters[target.split(".")[1]], **password)
            )
        document.close(True)
    # The header counts a table sector that is not there, which LibreOffice overlooks and olefile does not.
    damaged = bytearray((OUT / "sheet-hidden.xls").read_bytes())
    damaged[72] += 1
    put("damaged.xls", bytes(damaged))
    program.desktop.terminate()


def new_pdf(text: str = "Order form") -> tuple[Any, Any]:
    pdf = pymupdf.open()
    page = pdf.new_page(width=400, height=300)
    page.insert_text((30, 40), text, fontsize=14)
    return pdf, page


def form(name: str, kind: int, first: object, changes: dict[str, str], width: int = 300) -> None:
    """A field is drawn with its first value. Then its entries change, and the picture stays."""
    pdf, page = new_pdf()
    field = pymupdf.Widget()
    field.field_type, field.field_name, field.field_value, field.text_fontsize = kind, "field", first, 14
    field.rect, field.choice_values = pymupdf.Rect(30, 60, 30 + width, 84), ["north", "south"]
    xref = page.add_widget(field).xref
    for key, value in changes.items():
        pdf.xref_set_key(xref, key, value)
    pdf.need_appearances(name in ("stale", "emptied", "choice", "list"))
    pdf.save(OUT / f"form-{name}.pdf")


def pdfs() -> None:
    text, box = pymupdf.PDF_WIDGET_TYPE_TEXT, pymupdf.PDF_WIDGET_TYPE_CHECKBOX
    form("stale", text, "eleven", {"V": "(ninety)"})
    form("two-faced", text, "1290", {"V": "(9120)"})
    form("emptied", text, "eleven", {"V": "()"})
    form("number", text, "1250", {"V": "1250"})
    rich = "(<body><p>seventy <b>red</b></p><p>tulips &amp; roses</p></body>)"
    form("rich", text, "", {"V": "null", "RV": rich, "Ff": "33554432", "AP": "null"})
    form("nameless", text, "ninety", {"T": "null"})
    form("latin-1", text, "", {"V": "/caf#E9", "AP": "null"})
    form("undrawn", text, "", {"V": "(ninety)", "AP": "null"})
    form("formatted", text, "USD 1,250.00", {"V": "(1250)", "AA": "<</F<</S/JavaScript/JS()>>>>"})
    form("formatted-stale", text, "USD 125.00", {"V": "(1250)", "AA": "<</F<</S/JavaScript/JS()>>>>"})
    form("overflowing", text, "the order was placed and then cancelled", {}, 190)
    form("far-too-long", text, "word " * 200, {}, 60)
    form("scripts", text, "old", {"V": pymupdf.get_pdf_str("Łódź Москва 東京 مرحبا שלום हिन्दी ✓")})
    form("choice", pymupdf.PDF_WIDGET_TYPE_COMBOBOX, "north", {"V": "(s)", "Opt": "[[(n)(north)][(s)(southern)]]"})
    form("list", pymupdf.PDF_WIDGET_TYPE_LISTBOX, "north", {"V": "(south)"})
    form("list-index", pymupdf.PDF_WIDGET_TYPE_LISTBOX, "north", {"V": "null", "I": "[1]", "AP": "null"})
    form("ticked", box, False, {"V": "/Yes", "AS": "/Yes"}, 24)
    form("tick-nameless", box, False, {"V": "/Yes", "AS": "/Yes", "T": "null"}, 24)
    form("tick-stale", box, False, {"V": "/Yes", "AS": "/Off"}, 24)
    form("tick-undrawn", box, False, {"V": "/Yes", "AS": "/Off", "AP": "null"}, 24)
    form("tick-inherited", box, False, {"Parent": "<</V/Yes>>", "V": "null", "AS": "/Off", "AP": "null"}, 24)
    form("tick-no-picture", box, False, {"V": "/Yes", "AS": "/Off", "AP": "<</N<<>>>>"}, 24)
    form("tick-latin-1", box, False, {"V": "/Yes", "AS": "/Off"}, 24)
    put("form-tick-latin-1.pdf", (OUT / "form-tick-latin-1.pdf").read_bytes().replace(b"/Yes", b"/Sj\xed"))
    form("unticked", box, False, {"V": "/Off", "AS": "/Off"}, 24)
    form("untick-no", box, False, {"V": "/No", "AS": "/Off"}, 24)
    group = {"Parent": "<</T(group)/V/Unknown/Kids[<<>><</AP<</N<</Other<<>>>>>>>>]>>", "T": "null"}
    form("tick-in-group", box, False, group | {"V": "null", "AS": "/Yes"}, 24)
    form("untick-in-group", box, False, group | {"V": "/Other", "AS": "/Off"}, 24)
    form("untick-stale", box, False, {"V": "/Off", "AS": "/Yes"}, 24)

    with pymupdf.open(OUT / "form-undrawn.pdf") as pdf, pymupdf.open(OUT / "form-stale.pdf") as stale:
        page = pdf[0]
        field = next(stale[0].widgets())
        field.field_name, field.field_value, field.rect = "other", "eleven", field.rect + (0, 40, 0, 40)
        pdf.xref_set_key(page.add_widget(field).xref, "V", "(forty)")
        pdf.xref_set_key(page.add_freetext_annot((30, 140, 300, 170), "typed", fontsize=14).xref, "AP", "null")
        pdf.xref_set_key(page.annot_xrefs()[0][0], "AP", "null")
        pdf.save(OUT / "form-mixed.pdf")

    for name, word in {"thanks": "धन्यवाद", "greeting": "नमस्कार"}.items():
        pdf, page = new_pdf()
        pdf.xref_set_key(page.add_freetext_annot((30, 140, 300, 170), word, fontsize=14).xref, "AP", "null")
        pdf.save(OUT / f"typed-{name}.pdf")

    pdf, page = new_pdf()
    pdf.save(OUT / "locked.pdf", encryption=pymupdf.PDF_ENCRYPT_AES_256, user_pw=PASSWORD)
    pdf.embfile_add("a.txt", b"a")
    pdf.xref_set_key(pdf.pdf_catalog(), "Collection", "<</View/D>>")
    pdf.save(OUT / "portfolio.pdf")
    pdf.xref_set_key(pdf.pdf_catalog(), "Collection", "null")
    pdf.xref_set_key(pdf.pdf_catalog(), "AcroForm", "<</Fields[]/XFA[(template)null]>>")
    page.add_file_annot((200, 100), b"b", "b.txt")
    page.add_text_annot((200, 150), "Is this right?")
    page.insert_text((30, 90), "Draft", oc=pdf.add_ocg("Draft", on=False))
    pdf.save(OUT / "extras.pdf")

    pdf, page = new_pdf()
    page.add_highlight_annot(pymupdf.Rect(30, 25, 100, 45))
    page.insert_link({"kind": pymupdf.LINK_URI, "from": pymupdf.Rect(30, 25, 100, 45), "uri": "https://example.org"})
    pdf.set_metadata({"author": "A. Writer"})
    pdf.new_page()
    pdf.save(OUT / "ordinary.pdf")
    pdf[1].insert_text((30, 40), "White", color=(1, 1, 1))
    pdf.save(OUT / "white.pdf")
    pdf[1].set_mediabox(pymupdf.Rect(0, 0, 6000, 100))
    pdf[1].insert_text((30, 40), "Plan")
    pdf.save(OUT / "oversize.pdf")

    pdf, page = new_pdf()
    photo = io.BytesIO()
    scan("eng").save(photo, "JPEG")
    pdf.xref_set_key(xref := page.insert_image((30, 60, 300, 200), stream=photo.getvalue()), "Filter", "null")
    pdf.update_stream(xref, b"not a picture", compress=False)
    pdf.xref_set_key(xref, "Filter", "/JPXDecode")
    pdf.save(OUT / "broken-picture.pdf")


def scan(language: str, ink: str = "black", paper: str = "white") -> Any:
    picture = Image.new("RGBA", (800, 300), paper)
    ImageDraw.Draw(picture).multiline_text((40, 40), PROSE[language].replace("|", "\n"), ink, FONT, spacing=24)
    return picture.convert("RGB") if paper == "white" else picture


def pictures() -> None:
    for degrees in [90, 180, 270]:
        scan("eng").rotate(degrees, expand=True).save(OUT / f"turned-{degrees}.png")
    for language in PROSE:
        scan(language).save(OUT / f"{language}.webp")
    scan("eng", "white", "#0000").save(OUT / "white-on-clear.png")
    scan("eng", "black", "#0000").save(OUT / "black-on-clear.png")
    scan("eng", "white").save(OUT / "blank.png")
    scan("eng").save(OUT / "animation.gif", save_all=True, append_images=[scan("deu")])
    text = '<text x="20" y="60" font-size="32" fill="white">harbour</text>'
    put("white.svg", f'<svg xmlns="http://www.w3.org/2000/svg" width="300" height="100">{text}</svg>')
    flowed = '<flowRoot><flowRegion><rect width="200" height="50"/></flowRegion><flowPara>{}</flowPara></flowRoot>'
    for name, words in {"flowed": "<flowSpan>boats</flowSpan>", "flowed-empty": ""}.items():
        put(f"{name}.svg", (OUT / "white.svg").read_text().replace("</svg>", f"{flowed.format(words)}</svg>"))


def texts() -> None:
    for encoding, text in TEXTS.items():
        put(f"{encoding}.txt", text.encode(encoding))
        put(f"{encoding}.utf-8.txt", text)
    put("late.txt", ("plain words " * 9000 + TEXTS["cp1252"]).encode("cp1252"))
    put("unclear.txt", b"x \xe8")


OUT.mkdir()
for group in [sheets, office, exports, pdfs, pictures, texts]:
    if group.__name__ in sys.argv or len(sys.argv) == 1:
        group()
with tarfile.open(fileobj=sys.stdout.buffer, mode="w|") as tar:
    tar.add(OUT, ".")
