"""Counts what a PDF holds and the pictures of its pages do not."""

from typing import Any

import pymupdf

from report import Loss, Report

MEDIA = {
    pymupdf.PDF_ANNOT_SOUND,
    pymupdf.PDF_ANNOT_MOVIE,
    pymupdf.PDF_ANNOT_SCREEN,
    pymupdf.PDF_ANNOT_RICH_MEDIA,
    pymupdf.PDF_ANNOT_3D,
}
# Their text is on the page, describes them, or belongs to another annotation.
NO_COMMENTS = {pymupdf.PDF_ANNOT_FREE_TEXT, pymupdf.PDF_ANNOT_LINK, pymupdf.PDF_ANNOT_WIDGET, pymupdf.PDF_ANNOT_POPUP}


def has(document: Any, xref: int, key: str) -> bool:
    kind, value = document.xref_get_key(xref, key)
    return kind != "null" and bool(value.strip())


def date_of(text: str) -> str:
    """D:20260131120000+01'00' as 2026-01-31T12:00:00."""
    digits = text.removeprefix("D:")[:14]
    if len(digits) < 14 or not digits.isdigit():
        return text
    return f"{digits[:4]}-{digits[4:6]}-{digits[6:8]}T{digits[8:10]}:{digits[10:12]}:{digits[12:]}"


def describe(document: Any, report: Report) -> None:
    about = {name: value or "" for name, value in document.metadata.items()}
    report.describe(
        **{name: about.get(name) for name in ["title", "author", "subject", "keywords"]},
        application=about.get("creator") or about.get("producer"),
        created=date_of(about.get("creationDate", "")),
        modified=date_of(about.get("modDate", "")),
    )


def count_files(document: Any) -> int:
    """PyMuPDF's own count misses a name tree that has branches."""
    pdf = pymupdf.mupdf.pdf_specifics(document.this)
    tree = pymupdf.mupdf.pdf_load_name_tree(pdf, pymupdf.mupdf.pdf_new_name("EmbeddedFiles"))
    return int(pymupdf.mupdf.pdf_dict_len(tree))


def count_in_document(document: Any, report: Report) -> None:
    catalog = document.pdf_catalog()
    report.warn(
        Loss.PORTFOLIO_MEMBERS if has(document, catalog, "Collection") else Loss.ATTACHMENTS, count_files(document)
    )
    report.warn(Loss.XFA_FORM, has(document, catalog, "AcroForm/XFA"))
    report.warn(Loss.HIDDEN_LAYERS, sum(not layer["on"] for layer in document.get_ocgs().values()))


def count_on_page(page: Any, report: Report) -> None:
    for xref, kind, _name in page.annot_xrefs():
        if kind == pymupdf.PDF_ANNOT_FILE_ATTACHMENT:
            report.warn(Loss.ATTACHMENTS)
        elif kind in MEDIA:
            report.warn(Loss.MEDIA)
        elif kind not in NO_COMMENTS:
            report.warn(Loss.COMMENTS, has(page.parent, xref, "Contents") or has(page.parent, xref, "RC"))
