"""Runs in the pdf-metadata image, and prints a tar of PDFs that name their author wherever a PDF can."""

import io
import subprocess
import sys
import tarfile
from pathlib import Path

import pikepdf
from pikepdf import Dictionary, Name
from PIL import Image

OUT = Path("/tmp/documents")
AUTHOR = "Zebulon Quartermaine"
NAMESPACES = """xmlns:dc="http://purl.org/dc/elements/1.1/" xmlns:xmp="http://ns.adobe.com/xap/1.0/"
xmlns:pdfaid="http://www.aiim.org/pdfa/ns/id/" xmlns:pdfuaid="http://www.aiim.org/pdfua/ns/id/"
xmlns:pdfe="http://www.aiim.org/pdfe/ns/id/" xmlns:pdfxid="http://www.npes.org/pdfx/ns/id/"
xmlns:pdfvtid="http://www.npes.org/pdfvt/ns/id/" """


def packet(pdf, marks=""):
    text = f"""<?xpacket begin="" id="W5M0MpCehiHzreSzNTczkc9d"?><x:xmpmeta xmlns:x="adobe:ns:meta/">
<rdf:RDF xmlns:rdf="http://www.w3.org/1999/02/22-rdf-syntax-ns#">
<rdf:Description rdf:about="" {NAMESPACES} {marks} xmp:CreateDate="2020-01-02T03:04:05Z"><!-- {AUTHOR} -->
<dc:creator><rdf:Seq><rdf:li>{AUTHOR}</rdf:li></rdf:Seq></dc:creator>
<dc:rights><rdf:Alt><rdf:li xml:lang="x-default">Copyright {AUTHOR}</rdf:li></rdf:Alt></dc:rights>
<dc:title><rdf:Alt><rdf:li xml:lang="x-default">Harvest, by {AUTHOR}</rdf:li></rdf:Alt></dc:title>
</rdf:Description></rdf:RDF></x:xmpmeta><?xpacket end="w"?>"""
    return pdf.make_stream(text.encode(), Type=Name.Metadata, Subtype=Name.XML)


def document(marks="", text="Quarterly harvest report", **info):
    pdf = pikepdf.new()
    page = pdf.add_blank_page().obj
    font = Dictionary(Type=Name.Font, Subtype=Name.Type1, BaseFont=Name.Helvetica)
    page.Resources = Dictionary(Font=Dictionary(F=font))
    page.Contents = pdf.make_stream(f"BT /F 24 Tf 72 700 Td ({text}) Tj ET".encode())
    page.Metadata = packet(pdf)
    page.PieceInfo = Dictionary(Editor=Dictionary(Private=AUTHOR))
    page.Annots = [Dictionary(Subtype=Name.Text, Rect=[0, 0, 9, 9], T=AUTHOR, Contents="Check this")]
    pdf.Root.Metadata = packet(pdf, marks)
    pdf.trailer.Info = pdf.make_indirect(Dictionary(Author=AUTHOR, Title=f"Harvest, by {AUTHOR}", Owner=AUTHOR, **info))
    return pdf


def save(name, pdf, **options):
    pdf.save(OUT / name, fix_metadata_version=False, object_stream_mode=pikepdf.ObjectStreamMode.generate, **options)


def photograph():
    buffer, exif = io.BytesIO(), Image.Exif()
    exif[0x013B] = "Photographer"
    Image.new("RGB", (8, 8)).save(buffer, "JPEG", exif=exif)
    return buffer.getvalue()


OUT.mkdir()
save("plain.pdf", document())
save("a.pdf", document('pdfaid:part="2" pdfaid:conformance="B"'))
save("e.pdf", document('pdfe:ISO_PDFEVersion="PDF/E-1"'))
save("ua.pdf", document('pdfuaid:part="1"'))
save("vt.pdf", document('pdfvtid:GTS_PDFVTVersion="PDF/VT-1" pdfxid:GTS_PDFXVersion="PDF/X-4"'))
save("x.pdf", document(GTS_PDFXVersion="PDF/X-1a:2003", Trapped=Name("/False")))
save("byline.pdf", document(text=f"By {AUTHOR}"))
save("locked.pdf", document(), encryption=pikepdf.Encryption(user="secret", owner="secret"))
save("restricted.pdf", document(), encryption=pikepdf.Encryption(user="", owner="secret"))

# ExifTool only appends to a PDF, so the name is still in the earlier revision.
document().save(OUT / "edited.pdf")
subprocess.run(["exiftool", "-q", "-q", "-all=", "-overwrite_original", OUT / "edited.pdf"], check=True)

signed = document()
signature = Dictionary(Type=Name.Sig, ByteRange=[0, 1, 2, 3], Contents=AUTHOR, Name=AUTHOR)
signed.Root.AcroForm = Dictionary(
    SigFlags=3, Fields=[signed.make_indirect(Dictionary(FT=Name.Sig, T="Approval", V=signature))]
)
signed.save(OUT / "signed.pdf")

embedding = document()
embedding.attachments["photo.jpg"] = pikepdf.AttachedFileSpec(embedding, photograph(), filename="photo.jpg")
picture = embedding.make_stream(
    photograph(),
    Subtype=Name.Image,
    Filter=Name.DCTDecode,
    Width=8,
    Height=8,
    BitsPerComponent=8,
    ColorSpace=Name.DeviceRGB,
)
embedding.pages[0].Resources.XObject = Dictionary(Picture=picture)
save("embedding.pdf", embedding)

with tarfile.open(fileobj=sys.stdout.buffer, mode="w|") as tar:
    tar.add(OUT, ".")
