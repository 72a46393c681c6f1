"""Widens the pages of a text document on which a table would run off the paper.

Only the margins grow, so every line breaks where it did. Lengths are hundredths of a millimetre.
"""

from typing import Any

from com.sun.star.text import HoriOrientation
from com.sun.star.text.WritingMode2 import PAGE, RL_TB

from office_losses import items_of
from report import Loss, Report
from spreadsheet import LONGEST_PAGE

# A cell's padding is about this wide, so no text is lost.
HARMLESS_OVERHANG = 150
NEW_MARGIN = 500


def overhang(table: Any, page: Any) -> tuple[int, int]:
    """How far a table reaches past the left and the right edge of the paper."""
    excess = table.Width - (page.Width - page.LeftMargin - page.RightMargin)
    before = {HoriOrientation.LEFT: 0, HoriOrientation.CENTER: excess // 2, HoriOrientation.RIGHT: excess}.get(
        table.HoriOrient, -table.LeftMargin
    )
    left, right = before - page.LeftMargin, excess - before - page.RightMargin
    if (page.WritingMode if table.WritingMode == PAGE else table.WritingMode) == RL_TB:
        # Which edge a right-to-left table crosses depends on the page and the file's format, so both get room.
        left = right = max(before, excess - before) - min(page.LeftMargin, page.RightMargin)
    return left, right


def runs_off(table: Any, page: Any) -> bool:
    return max(overhang(table, page)) > HARMLESS_OVERHANG


def widen(page: Any, table: Any, report: Report) -> None:
    left, right = (over + NEW_MARGIN if over > HARMLESS_OVERHANG else 0 for over in overhang(table, page))
    if page.Width + left + right > LONGEST_PAGE:
        return report.warn(Loss.OTHER)
    page.Width += left + right
    page.LeftMargin += left
    page.RightMargin += right


def has_fixed_width(table: Any) -> bool:
    """The others take their width from the page."""
    return not table.IsWidthRelative and table.HoriOrient not in (HoriOrientation.FULL, HoriOrientation.NONE)


def show_wide_tables(model: Any, report: Report) -> None:
    tables = [table for table in items_of(model.getTextTables()) if has_fixed_width(table)]
    if not tables:
        return
    styles = model.getStyleFamilies().getByName("PageStyles")
    pages = [page for page in items_of(styles) if page.isInUse()]
    for table in tables:
        if not any(runs_off(table, page) for page in pages):
            continue
        # Asking for the count lays the document out. Only then does a cell know its page.
        model.getCurrentController().getPropertyValue("PageCount")
        cells = table.getCellNames()
        names = {table.getCellByName(cell).createTextCursor().PageStyleName for cell in (cells[0], cells[-1])}
        for page in map(styles.getByName, filter(None, names)):
            if runs_off(table, page):
                widen(page, table, report)
