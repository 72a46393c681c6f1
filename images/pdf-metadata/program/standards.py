"""The fields that each PDF standard requires. A document keeps those of the standards that it claims."""

from dataclasses import dataclass

NAMESPACES = {
    "dc": "http://purl.org/dc/elements/1.1/",
    "pdf": "http://ns.adobe.com/pdf/1.3/",
    "pdfaExtension": "http://www.aiim.org/pdfa/ns/extension/",
    "pdfaid": "http://www.aiim.org/pdfa/ns/id/",
    "pdfe": "http://www.aiim.org/pdfe/ns/id/",
    "pdfuaid": "http://www.aiim.org/pdfua/ns/id/",
    "pdfvtid": "http://www.npes.org/pdfvt/ns/id/",
    "pdfx": "http://ns.adobe.com/pdfx/1.3/",
    "pdfxid": "http://www.npes.org/pdfx/ns/id/",
    "xmp": "http://ns.adobe.com/xap/1.0/",
    "xmpMM": "http://ns.adobe.com/xap/1.0/mm/",
}


@dataclass
class Standard:
    """A name with a slash is a key of the Info dictionary. One with a prefix is an XMP property."""

    marks: str
    requires: str


TITLE = "/Title dc:title"
DATES = "/CreationDate /ModDate xmp:CreateDate xmp:ModifyDate xmp:MetadataDate"
IDENTITY = "xmpMM:DocumentID xmpMM:VersionID xmpMM:RenditionClass"
PRINT = f"{TITLE} {DATES} {IDENTITY} /Trapped pdf:Trapped"

STANDARDS = {
    "PDF/A": Standard("pdfaid:part", "pdfaid:conformance pdfaid:amd pdfaid:corr pdfaid:rev pdfaExtension:schemas"),
    "PDF/E": Standard("/ISO_PDFEVersion pdfe:ISO_PDFEVersion pdfx:ISO_PDFEVersion", f"{TITLE} {DATES} {IDENTITY}"),
    "PDF/UA": Standard("pdfuaid:part", f"pdfuaid:amd pdfuaid:corr pdfuaid:rev {TITLE}"),
    "PDF/VT": Standard("/GTS_PDFVTVersion pdfvtid:GTS_PDFVTVersion", f"pdfvtid:GTS_PDFVTModDate {PRINT}"),
    "PDF/X": Standard(
        "/GTS_PDFXVersion pdfxid:GTS_PDFXVersion pdfx:GTS_PDFXVersion",
        f"/GTS_PDFXConformance pdfxid:GTS_PDFXConformance pdfx:GTS_PDFXConformance {PRINT}",
    ),
}


def required_fields(present):
    claimed = [standard for standard in STANDARDS.values() if present & set(standard.marks.split())]
    return {field for standard in claimed for field in f"{standard.marks} {standard.requires}".split()}
