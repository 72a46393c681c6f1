"""Finds the passages of a text document that are formatted as hidden, in whatever format it came."""

from collections.abc import Iterator
from itertools import groupby
from typing import Any

PAGE_TEXTS = [f"{band}Text{pages}" for band in ("Header", "Footer") for pages in ("", "Left", "First")]


def has_hiding_format(model: Any) -> bool:
    """Asking the formats is quick, while reading every run of a long document is not."""
    styles = model.getStyleFamilies()
    for family in ("CharacterStyles", "ParagraphStyles"):
        for direct in model.getAutoStyles().getByName(family).createEnumeration():
            if direct and any(entry.Name == "CharHidden" and entry.Value for entry in direct.getProperties()):
                return True
        if any(style.isInUse() and style.CharHidden for style in items_named(styles.getByName(family))):
            return True
    return False


def texts_of(model: Any) -> Iterator[Any]:
    yield model.getText()
    yield from model.getFootnotes()
    yield from model.getEndnotes()
    yield from model.getTextFrames().createEnumeration()
    for shape in model.getDrawPage():
        if getattr(shape, "TextBox", False):
            yield shape.getText()
    for table in items_named(model.getTextTables()):
        yield from map(table.getCellByName, table.getCellNames())
    for page in items_named(model.getStyleFamilies().getByName("PageStyles")):
        if page.isInUse():
            # Pages that share a header give the same text under each name.
            bands = [band for band in map(page.getPropertyValue, PAGE_TEXTS) if band]
            yield from {band.getString(): band for band in bands}.values()


def items_named(container: Any) -> Iterator[Any]:
    return map(container.getByName, container.getElementNames())


def count_in_paragraph(paragraph: Any) -> int:
    runs = (run for run in paragraph if run.getString().strip())
    return sum(is_hidden for is_hidden, _ in groupby(bool(run.CharHidden) for run in runs))


def count(model: Any) -> int:
    if not has_hiding_format(model):
        return 0
    parts = (part for text in texts_of(model) for part in text.createEnumeration())
    return sum(count_in_paragraph(part) for part in parts if part.supportsService("com.sun.star.text.Paragraph"))
