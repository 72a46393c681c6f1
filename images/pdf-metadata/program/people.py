"""Collects the names of a document's authors, commenters and signers, before they are removed."""

import io
import mmap
import re
from collections.abc import Iterable, Iterator
from functools import cache

import pikepdf
from asn1crypto import cms, x509
from lxml import etree
from pikepdf import Array, Dictionary, Name, Object, Pdf, Stream, String

from copyright_notices import holders_in
from documents import FIELD_ANNOTATIONS, content_of, is_signature
from embedded import Fields
from objects import all_entries, entries
from readings import decoded
from xfa import designers_in, split_off_xmp, xfa_streams
from xmp import PARSER, read_properties

# The names of fields that hold a person, in Info, XMP, EXIF, IPTC and office documents.
PERSON_FIELD = re.compile(
    r"(authors?|author(name|email|emaildisplayname)|artist|byline|contributors?|initialcreator|manager|owner(name)?"
    r"|(approved|authored|checked|created|drawn|edited|modified|prepared|reviewed|revised|saved|set|signed|submitted"
    r"|written)by|(approver|(?<!cr)editor|reviewer|signer|translator)(s|name)?|contact(name|person)|typist"
    r"|sharedwithusers|captionwriter|username|ciemailwork)$",
    re.IGNORECASE,
)
# People type spaces into the names of their own fields. Acrobat escapes them in XMP.
GAP_IN_FIELD = re.compile("[ _-]|\u21820020")
# In XMP and office documents, Creator is a person. In a PDF's Info it is a program.
CREATOR_FIELD = re.compile(r"(dc|XML|XMP|XMP-\w+):Creator$")
XMP_CREATOR = "{http://purl.org/dc/elements/1.1/}creator"
NOTICE_KEYS = ("/Copyright", "/Rights")
NOTICE_FIELD = re.compile(r"(EXIF|IPTC|XMP):.*:(Copyright|CopyrightNotice|Rights)$")
MOST_REVISIONS = 20
LARGEST_REVISION = 100_000_000


@cache
def is_person_field(name: str) -> bool:
    return bool(PERSON_FIELD.search(GAP_IN_FIELD.sub("", name)))


def strings_in(value: object) -> Iterator[str]:
    for part in value if isinstance(value, Array) else [value]:
        if isinstance(part, String):
            yield decoded(bytes(part))


def names_in_packet(packet: bytes) -> Iterator[str]:
    try:
        root = etree.fromstring(packet, PARSER)
    except etree.XMLSyntaxError:
        return
    for element in [] if root is None else root.iter("{*}*"):
        if element.tag == XMP_CREATOR or is_person_field(element.tag):
            yield from map(str, element.itertext())
        for tag, value in element.attrib.items():
            if tag == XMP_CREATOR or is_person_field(str(tag)):
                yield str(value)


def signer_certificates(signature: Object) -> Iterator[x509.Certificate]:
    """The certificates of those who signed, without those of the authorities above them."""
    chain = signature.get("/Cert")
    if chain is not None:
        yield x509.Certificate.load(bytes(chain[0] if isinstance(chain, Array) else chain))
        return
    signed = cms.ContentInfo.load(bytes(signature.Contents))["content"]
    signers = [signer["sid"].chosen.native for signer in signed["signer_infos"]]
    for certificate in (choice.chosen for choice in signed["certificates"]):
        number = {"issuer": certificate.issuer.native, "serial_number": certificate.serial_number}
        if number in signers or certificate.key_identifier in signers:
            yield certificate


def names_in_signature(signature: Object) -> Iterator[str]:
    yield from strings_in(signature.get("/Name"))
    yield from strings_in(signature.get("/ContactInfo"))
    if signature.get("/Type") == Name.DocTimeStamp:
        return
    try:
        for certificate in signer_certificates(signature):
            subject = certificate.subject.native
            for part in ("common_name", "email_address"):
                value = subject.get(part, [])
                yield from value if isinstance(value, list) else [value]
            if "surname" in subject:
                yield f"{subject.get('given_name', '')} {subject['surname']}"
    except (ValueError, TypeError, KeyError, IndexError, AttributeError):
        # A damaged certificate is removed like any other. It only gives no name to look for.
        return


def names_in_fields(fields: dict[str, Object]) -> Iterator[str]:
    for key, value in fields.items():
        if is_person_field(key):
            yield from strings_in(value)
        elif key == "/User" and isinstance(value, Dictionary):
            yield from strings_in(value.get("/Name"))
        elif key == "/Metadata" and isinstance(value, Stream) and value.get("/Subtype") != Name.Image:
            yield from names_in_packet(content_of(value))


def commenter_of(annotation: object) -> Iterator[str]:
    if isinstance(annotation, Dictionary) and annotation.get("/Subtype", Name.Widget) not in FIELD_ANNOTATIONS:
        yield from strings_in(annotation.get("/T"))


def names_in_document(pdf: Pdf) -> Iterator[str]:
    for item, own in all_entries(pdf):
        yield from names_in_fields(own)
        if "/ByteRange" in own and is_signature(item):
            yield from names_in_signature(item)
        elif "/T" in own and "/Rect" in own:
            yield from commenter_of(item)
    for xml in map(content_of, xfa_streams(pdf)):
        packet, rest = split_off_xmp(xml)
        yield from names_in_packet(packet)
        yield from designers_in(rest)


def copyright_holders(pdf: Pdf) -> Iterator[str]:
    """Only the document's own. A font's notice names its maker, who has nothing to do with the document."""
    info, packet = pdf.trailer.get("/Info"), pdf.Root.get("/Metadata")
    fields = dict(entries(info)) if isinstance(info, Dictionary) else {}
    notices = [text for key in NOTICE_KEYS for text in strings_in(fields.get(key))]
    rights = read_properties(content_of(packet)).get("dc:rights") if isinstance(packet, Stream) else None
    for notice in notices if rights is None else [*notices, *rights.itertext()]:
        yield from holders_in(notice)


def names_in_revision(pdf: Pdf) -> Iterator[str]:
    """Only the usual places, since there may be many revisions."""
    for item in (pdf.trailer.get("/Info"), pdf.Root):
        yield from names_in_fields(dict(entries(item))) if isinstance(item, Dictionary) else []
    for page in pdf.pages:
        annotations = page.obj.get("/Annots")
        for annotation in annotations if isinstance(annotations, Array) else []:
            yield from commenter_of(annotation)


def names_in_revisions(path: str) -> Iterator[str]:
    """An editor that appends its changes leaves each earlier revision in the file, with the people that it named."""
    with open(path, "rb") as file, mmap.mmap(file.fileno(), 0, access=mmap.ACCESS_READ) as data:
        end = data.rfind(b"%%EOF")
        for _ in range(MOST_REVISIONS):
            end = data.rfind(b"%%EOF", 0, min(max(end, 0), LARGEST_REVISION))
            if end < 0:
                return
            try:
                revision = io.BytesIO(data[:end] + b"%%EOF\n")
                with pikepdf.open(revision, attempt_recovery=False, inherit_page_attributes=False) as earlier:
                    yield from names_in_revision(earlier)
            except (pikepdf.PdfError, pikepdf.PasswordError, RuntimeError):
                # The mark also ends an attached PDF, and the first part of a linearized one.
                continue


def names_in_embedded(embeds: Iterable[Fields]) -> Iterator[str]:
    for fields in embeds:
        for field, value in fields.items():
            if is_person_field(field) or CREATOR_FIELD.search(field):
                yield from map(str, value if isinstance(value, list) else [value])


def holders_in_embedded(embeds: Iterable[Fields]) -> Iterator[str]:
    for fields in embeds:
        for field in filter(NOTICE_FIELD.match, fields):
            yield from holders_in(str(fields[field]))
