"""Counts what a document in LibreOffice holds and its PDF will not. What is merely marked not to print is printed."""

import re
import zipfile
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import uno
from com.sun.star.uno import Exception as UnoException

import hidden_text
from report import Loss, Report

SHOWN_AS_ICON = 4
# Windows' wrapper for any file, and Acrobat. LibreOffice draws only a picture that the document has of these.
FILE_CLASSES = ("0003000C-", "F20DA720-", "B801CA65-")
EMBEDDED_FILE = re.compile(rb'<o:OLEObject [^>]*(?:DrawAspect="Icon"|ProgID="(?:Package|Acro))')


def items_of(container: Any) -> list[Any]:
    return [container.getByIndex(index) for index in range(container.getCount())]


def value_of(item: Any, name: str) -> Any:
    try:
        return item.getPropertyValue(name)
    except UnoException:
        return None


def date_of(date: Any) -> str | None:
    if not date.Year:
        return None
    return f"{date.Year:04}-{date.Month:02}-{date.Day:02}T{date.Hours:02}:{date.Minutes:02}:{date.Seconds:02}"


def describe(model: Any, report: Report) -> None:
    about = model.getDocumentProperties()
    report.describe(
        title=about.Title,
        author=about.Author,
        subject=about.Subject,
        keywords=", ".join(about.Keywords),
        application=about.Generator,
        created=date_of(about.CreationDate),
        modified=date_of(about.ModificationDate),
        modifiedBy=about.ModifiedBy,
    )


def shapes_in(container: Any) -> Iterator[tuple[Any, str]]:
    for shape in items_of(container):
        kind = shape.getShapeType()
        if kind.endswith(".GroupShape"):
            yield from shapes_in(shape)
        else:
            yield shape, kind


def is_attachment(shape: Any) -> bool:
    is_icon = value_of(shape, "Aspect") == SHOWN_AS_ICON or value_of(shape, "DrawAspect") == "Icon"
    return is_icon or str(value_of(shape, "CLSID")).upper().startswith(FILE_CLASSES)


def is_linked(shape: Any) -> bool:
    picture = value_of(shape, "Graphic")
    return bool(picture and picture.OriginURL and not picture.SizePixel.Width)


def count_shapes(page: Any, report: Report) -> None:
    for shape, kind in shapes_in(page):
        is_frame = kind == "FrameShape"
        if kind.endswith(".MediaShape"):
            report.warn(Loss.MEDIA)
        elif kind.endswith(".OLE2Shape") or is_frame and shape.supportsService("com.sun.star.text.TextEmbeddedObject"):
            report.warn(Loss.ATTACHMENTS, is_attachment(shape))
        elif kind.endswith(".GraphicObjectShape") or is_frame:
            report.warn(Loss.LINKED_PICTURES, is_linked(shape))
        elif kind.endswith(".ControlShape") and value_of(shape.getControl(), "Printable") is False:
            shape.getControl().Printable = True
        prints = "Print" if is_frame else "Printable"
        if value_of(shape, prints) is False and value_of(shape, "Visible") is not False:
            shape.setPropertyValue(prints, True)


def is_hidden(section: Any) -> bool:
    """IsCurrentlyVisible speaks only of the condition, and is false for any section that has none."""
    return not section.IsVisible and not (section.Condition and section.IsCurrentlyVisible)


def count_in_text(model: Any, report: Report) -> None:
    count_shapes(model.getDrawPage(), report)
    count_embedded_files(Path(uno.fileUrlToSystemPath(model.getURL())), report)
    report.warn(Loss.HIDDEN_TEXT, hidden_text.count(model))
    report.warn(Loss.HIDDEN_TEXT, sum(map(is_hidden, items_of(model.getTextSections()))))


def count_embedded_files(path: Path, report: Report) -> None:
    if path.suffix != ".docx":
        return
    with zipfile.ZipFile(path) as archive:
        text = archive.read("word/document.xml") if "word/document.xml" in archive.namelist() else b""
    # LibreOffice may have told of the same ones.
    report.losses[Loss.ATTACHMENTS] = max(report.losses[Loss.ATTACHMENTS], len(EMBEDDED_FILE.findall(text)))


def count_in_sheets(model: Any, report: Report) -> None:
    for sheet in items_of(model.getSheets()):
        if sheet.IsVisible:
            count_shapes(sheet.getDrawPage(), report)
            report.warn(Loss.COMMENTS, sheet.getAnnotations().getCount())
        else:
            report.warn(Loss.HIDDEN_SHEETS)


def count_in_drawing(model: Any, report: Report) -> None:
    for layer in items_of(model.getLayerManager()):
        if not layer.IsVisible:
            report.warn(Loss.HIDDEN_LAYERS)
        elif not layer.IsPrintable:
            layer.IsPrintable = True
    for page in items_of(model.getDrawPages()):
        if value_of(page, "Visible") is False:
            report.warn(Loss.HIDDEN_SLIDES)
        else:
            count_shapes(page, report)


def count_in_slides(model: Any, report: Report) -> None:
    count_in_drawing(model, report)
    for slide in items_of(model.getDrawPages()):
        # Headers, dates and slide numbers have kinds of their own.
        shapes = shapes_in(slide.getNotesPage())
        texts = (shape for shape, kind in shapes if kind.endswith((".NotesShape", ".TextShape", ".CustomShape")))
        report.warn(Loss.NOTES, any(shape.getString().strip() for shape in texts))


# A presentation is a drawing too, so it comes first.
COUNTERS = {
    "text.TextDocument": count_in_text,
    "sheet.SpreadsheetDocument": count_in_sheets,
    "presentation.PresentationDocument": count_in_slides,
    "drawing.DrawingDocument": count_in_drawing,
}


def inspect(model: Any, report: Report) -> None:
    describe(model, report)
    for kind, count in COUNTERS.items():
        if model.supportsService(f"com.sun.star.{kind}"):
            return count(model, report)
