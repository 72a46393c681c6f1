"""Has LibreOffice lay out what MuPDF cannot. Each function takes a path and returns one that MuPDF reads."""

import pymupdf

import office_document
from failures import Exit, Failure
from report import Loss
from text_encoding import read_text

# What LibreOffice calls any file that it cannot place.
NO_FORMAT = ("", "generic_Text")


def from_office(office, path, job):
    return office_document.to_pdf(office, path, job)


def from_unnamed(office, path, job, failure):
    """Whatever goes wrong here, the detector's own finding says more."""
    try:
        if office.type_of(path) not in NO_FORMAT:
            return office_document.to_pdf(office, path, job)
    except Failure as error:
        if error.status != Exit.LIBREOFFICE:
            raise
    raise failure


def from_text(office, path, job):
    text, encoding, is_certain = read_text(path)
    job.report.describe(encoding=encoding)
    job.report.warn(Loss.UNCERTAIN_ENCODING, not is_certain)
    recoded = path.with_name("utf-8.txt")
    with open(recoded, "w", encoding="utf-8-sig") as target:
        target.write(text.replace("\r\n", "\n").replace("\r", "\n"))
    # Naming the filter keeps text that looks like HTML or CSV from being interpreted.
    return office_document.to_pdf(office, recoded, job, FilterName="Text (encoded)", FilterOptions="UTF8")


def is_blank(pdf):
    return not any(page.get_text().strip() or page.get_images() for page in pymupdf.open(pdf))


def from_hangul(office, path, job):
    """The filter crashes on some sound files. For others it reports success and leaves the pages empty."""
    import hangul

    try:
        pdf = from_office(office, path, job)
    except Failure:
        body = hangul.read_body(path)
    else:
        if not (is_blank(pdf) and hangul.has_text(body := hangul.read_body(path))):
            return pdf
    job.report.warn(Loss.LAYOUT_LOST)
    return hangul.write_page(path, body)


BY_KIND = {"txt": from_text, "hwp": from_hangul, "hwpx": from_hangul}
