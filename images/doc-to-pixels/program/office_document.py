"""One document in LibreOffice, from loading it to its PDF."""

import contextlib
import re
from pathlib import Path
from typing import Any

import uno
from com.sun.star.uno import Exception as UnoException

import script_fonts
from failures import Exit, Failure
from job import Job
from libreoffice import LibreOffice, Questions, properties
from report import Report

PDF = Path("/tmp/layout.pdf")
FLAT = Path("/tmp/flat.xml")
TEXT = "text.TextDocument"
SPREADSHEET = "sheet.SpreadsheetDocument"
# For each kind of document, its filters for PDF and for flat ODF. A presentation is a drawing too, so it comes first.
FILTERS = {
    "text.WebDocument": ("writer_web_pdf_Export", None),
    "text.GlobalDocument": ("writer_globaldocument_pdf_Export", None),
    TEXT: ("writer_pdf_Export", "OpenDocument Text Flat XML"),
    SPREADSHEET: ("calc_pdf_Export", "OpenDocument Spreadsheet Flat XML"),
    "presentation.PresentationDocument": ("impress_pdf_Export", "OpenDocument Presentation Flat XML"),
    "drawing.DrawingDocument": ("draw_pdf_Export", "OpenDocument Drawing Flat XML"),
    "formula.FormulaProperties": ("math_pdf_Export", None),
}
PDF_OPTIONS = properties(
    # The PDF is drawn once and thrown away: JPEG would only add artefacts, and tags would only take time.
    UseLosslessCompression=True,
    UseTaggedPDF=False,
    ExportBookmarks=False,
    # A control is then drawn with its present value.
    ExportFormFields=False,
)
PROTECTION = re.compile(r'(<table:table [^>]*?) table:protected="true"')


class Document:
    def __init__(self, office: LibreOffice, model: Any) -> None:
        self.office, self.model = office, model
        self.kind = next((kind for kind in FILTERS if model.supportsService(f"com.sun.star.{kind}")), "")
        if not self.kind:
            raise Failure(Exit.LIBREOFFICE, "LibreOffice finds nothing in this file that it could print")
        self.pdf_filter, self.flat_filter = FILTERS[self.kind]

    def as_flat_xml(self) -> str:
        self.model.storeToURL(FLAT.as_uri(), properties(FilterName=self.flat_filter))
        return FLAT.read_text()

    def replace_with(self, xml: str) -> None:
        FLAT.write_text(xml)
        self.model.close(True)
        self.model = self.office.load(FLAT.as_uri(), FilterName=self.flat_filter)
        if not self.model:
            raise Failure(Exit.LIBREOFFICE, "LibreOffice cannot read its own copy of the document")

    def is_protected(self) -> bool:
        return bool(self.model.isReadonly()) or any(sheet.isProtected() for sheet in self.model.getSheets())

    def export(self, report: Report) -> None:
        if self.kind == SPREADSHEET:
            if self.is_protected():
                self.replace_with(PROTECTION.sub(r"\1", self.as_flat_xml()))
            self.office.run_inside("show_every_cell", self.model, report)
        elif self.kind == TEXT and self.model.getTextTables().hasElements():
            self.office.run_inside("show_wide_tables", self.model, report)
        # Comments become annotations, which are counted in the PDF. A sheet's are counted in the sheet, because those
        # of empty or hidden cells are on no page.
        notes = properties(ExportNotes=self.kind != SPREADSHEET)
        options = uno.Any("[]com.sun.star.beans.PropertyValue", PDF_OPTIONS + notes)
        self.model.storeToURL(PDF.as_uri(), properties(FilterName=self.pdf_filter, FilterData=options))


def load(office: LibreOffice, path: Path, job: Job, **options: object) -> Document:
    questions = Questions()

    def attempt(**more: object) -> Any:
        with contextlib.suppress(UnoException):
            return office.load(path.as_uri(), InteractionHandler=questions, AsTemplate=False, **options, **more)

    # With a password that it does not need, LibreOffice loads no OOXML file.
    model = attempt()
    is_locked = not model and (questions.about("Password") or path.suffix == ".ooxml")
    if is_locked and job.password:
        model = attempt(Password=job.password)
    if model:
        return Document(office, model)
    if is_locked:
        raise job.locked()
    raise Failure(Exit.LIBREOFFICE, f"LibreOffice cannot load this {path.suffix[1:] or 'unnamed'} file")


def to_pdf(office: LibreOffice, path: Path, job: Job, **options: object) -> Path:
    try:
        document = load(office, path, job, **options)
        if path.suffix != ".txt":
            office.run_inside("inspect", document.model, job.report)
        document.export(job.report)
        fonts = script_fonts.used_in(PDF) if document.flat_filter else {}
        if fonts and (xml := script_fonts.assign(document.as_flat_xml(), fonts)):
            document.replace_with(xml)
            if document.kind == SPREADSHEET:
                script_fonts.assign_to_formulas(document.model, fonts)
            # The first export has counted what is left out.
            document.export(Report())
        return PDF
    except UnoException as error:
        raise Failure(Exit.LIBREOFFICE, f"LibreOffice made no PDF of this file: {error.Message}") from error
