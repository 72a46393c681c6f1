"""The metadata of an XFA form, which is XML in one stream or in a list of names and streams."""

import html
import re
from collections.abc import Iterator

from pikepdf import Array, Dictionary, Pdf, Stream

from documents import content_of

XMP_START = re.compile(rb"<(?:\w+:)?xmpmeta\b")
XMP_END = re.compile(rb"</(?:\w+:)?xmpmeta\s*>")
# Adobe's Designer repeats these in the template's description.
DESIGNER = re.compile(rb'<text\s+name="(?:creator|contact)"\s*>([^<]+)')


def xfa_of(pdf: Pdf) -> object:
    form = pdf.Root.get("/AcroForm")
    return form.get("/XFA") if isinstance(form, Dictionary) else None


def xfa_streams(pdf: Pdf) -> list[Stream]:
    xfa = xfa_of(pdf)
    return [part for part in (xfa if isinstance(xfa, Array) else [xfa]) if isinstance(part, Stream)]


def split_off_xmp(xml: bytes) -> tuple[bytes, bytes]:
    """The XMP packet, which may be empty, and the rest."""
    start = XMP_START.search(xml)
    end = start and XMP_END.search(xml, start.end())
    if not start or not end:
        return b"", xml
    return xml[start.start() : end.end()], xml[: start.start()] + xml[end.end() :]


def designers_in(xml: bytes) -> Iterator[str]:
    return (html.unescape(name.decode("utf-8", "replace")) for name in DESIGNER.findall(xml))


def remove_xfa_xmp(pdf: Pdf) -> None:
    xfa = xfa_of(pdf)
    if isinstance(xfa, Array):
        pairs = zip(list(xfa)[0::2], list(xfa)[1::2])
        pdf.Root.AcroForm.XFA = Array(part for pair in pairs if str(pair[0]) != "xmpmeta" for part in pair)
    for stream in xfa_streams(pdf):
        packet, rest = split_off_xmp(content_of(stream))
        if packet:
            stream.write(rest)
