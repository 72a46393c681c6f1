"""Lays out a workbook so that every cell can be read, as on a screen, where columns can be widened and nothing ends.

Rows and columns only ever grow, so that a sheet that was fine looks as it did. Lengths are hundredths of a millimetre.
"""

import math
import unicodedata
from collections.abc import Iterator
from typing import Any

from com.sun.star.sheet import FormulaResult
from com.sun.star.sheet.CellFlags import DATETIME, FORMATTED, FORMULA, STRING, VALUE
from com.sun.star.table import CellVertJustify2
from com.sun.star.table.CellHoriJustify import STANDARD

from office_losses import items_of
from report import Loss, Report

CONTENT = VALUE | DATETIME | STRING | FORMULA
POINT = 2540 / 72
PADDING = 150
# Longer text is wrapped.
WIDEST_COLUMN = 16_000
# Within the protocol's 10,000 pixels. A wider sheet goes on over further pages, which break between columns.
LONGEST_PAGE = 160_000
# LibreOffice makes no row taller.
TALLEST_ROW = 115_000
# Looking at single cells and rows only keeps a sheet prettier. Past these counts, whole ranges are set at once.
MOST_CELLS_READ, MOST_SINGLE_CHANGES = 50_000, 300
# The columns or rows that a trimmed cell keeps for its text.
FEWEST_MERGED = 6
SHORTEST_SPILL = 12
# Less than the room on any usual page.
SMALL_BLOCK = 12_000


def has_runs(cells: Any) -> bool:
    """Whether any of the cells has words with a format of their own."""
    return bool(cells.queryContentCells(FORMATTED).hasElements())


def font_size(cell: Any, may_have_runs: bool = True) -> float:
    """The largest in a cell, whose words may each have their own."""
    runs = [run for line in cell.getText() for run in line] if may_have_runs and has_runs(cell) else []
    return float(max(part.CharHeight for part in [cell, *runs]) * POINT)


def text_width(text: str, cell: Any, type_size: float) -> float:
    """A little more than a line of text takes in the usual fonts."""
    ems = sum(
        1
        if unicodedata.east_asian_width(letter) in "WF" or letter in "MWmw@%"
        else 0.3
        if letter in " .,:;'!|ijlftI()-"
        else 0.72
        if letter.isupper()
        else 0.6
        for letter in text
    )
    return float(ems * type_size * (1.1 if cell.CharWeight > 100 else 1) + PADDING)


def cell_count(ranges: Any) -> int:
    return sum((at.EndRow - at.StartRow + 1) * (at.EndColumn - at.StartColumn + 1) for at in ranges.getRangeAddresses())


def spilling_cells(used: Any, page_width: int) -> Iterator[Any]:
    """Cells such as titles, whose text fits into the empty cells on their right. They need no wider column."""
    end = used.getRangeAddress()
    if end.EndColumn == 0 or used.getSpreadsheet().TableLayout:
        return
    top = used.getCellRangeByPosition(0, 0, end.EndColumn, min(end.EndRow, MOST_CELLS_READ // (end.EndColumn + 1)))
    edges = [used.getCellByPosition(column, 0).Position.X for column in range(end.EndColumn + 1)]
    looked_at = 0
    for row, values in enumerate(top.getDataArray()):
        filled = [column for column, value in enumerate(values) if value != ""]
        for column, following in zip(filled, [*filled[1:], None]):
            text = values[column]
            if not isinstance(text, str) or len(text) < SHORTEST_SPILL or following == column + 1:
                continue
            if (looked_at := looked_at + 1) > MOST_SINGLE_CHANGES:
                return
            cell = used.getCellByPosition(column, row)
            # A formula that gives no text still stops its neighbour's.
            rest = used.getCellRangeByPosition(column, row, (following or end.EndColumn + 1) - 1, row)
            is_free = cell_count(rest.queryContentCells(CONTENT)) == 1 and not cell.IsTextWrapped
            room = (page_width if following is None else edges[following]) - edges[column]
            starts_left = cell.HoriJustify.value in ("STANDARD", "LEFT")
            if is_free and starts_left and text_width(text, cell, font_size(cell)) < room:
                yield cell


def unwrap_numbers(group: Any) -> None:
    """LibreOffice does not measure a date or a price whose format wraps text, and then draws it as ###."""
    is_justified = group.HoriJustify.value == "BLOCK" or group.VertJustify == CellVertJustify2.BLOCK
    if not group.IsTextWrapped and not is_justified:
        return
    for numbers in (group.queryContentCells(VALUE | DATETIME), group.queryFormulaCells(FormulaResult.VALUE)):
        if not numbers.hasElements():
            continue
        numbers.IsTextWrapped = False
        if is_justified:
            numbers.HoriJustify, numbers.VertJustify = STANDARD, CellVertJustify2.STANDARD


def widen_columns(used: Any, page_width: int) -> None:
    # LibreOffice leaves wrapped cells out when it measures a column.
    spilling = list(spilling_cells(used, page_width))
    for cell in spilling:
        cell.IsTextWrapped = True
    for column in items_of(used.getColumns()):
        if not column.IsVisible or not column.queryContentCells(CONTENT).hasElements():
            continue
        before = column.Width
        column.OptimalWidth = True
        if column.Width > max(before, WIDEST_COLUMN):
            column.Width = max(before, WIDEST_COLUMN)
            column.queryContentCells(STRING | FORMULA).IsTextWrapped = True
        elif column.Width < before:
            column.Width = before
    for cell in spilling:
        cell.IsTextWrapped = False


def heighten_rows(used: Any) -> None:
    end = used.getRangeAddress().EndRow
    for row in (used.getRows().getByIndex(index) for index in range(min(end + 1, MOST_SINGLE_CHANGES))):
        is_visible, is_optimal, before = row.IsVisible, row.OptimalHeight, row.Height
        if is_visible and not is_optimal and row.queryContentCells(CONTENT).hasElements():
            row.OptimalHeight = True
            if row.Height < before:
                row.Height = before
    if end >= MOST_SINGLE_CHANGES:
        rest = used.getCellRangeByPosition(0, MOST_SINGLE_CHANGES, used.getRangeAddress().EndColumn, end)
        for visible in items_of(rest.queryVisibleCells()):
            visible.getRows().OptimalHeight = True


def merged_groups(groups: list[Any]) -> list[Any]:
    """Being merged is part of a cell's format, so the first cell of a group speaks for all."""
    return [group for group in groups if group.getByIndex(0).getCellByPosition(0, 0).getIsMerged()]


def trim_merged(sheet: Any, area: Any, end: Any) -> Any:
    """Ends a merged cell with the content, which stops at `end`. One across a whole row would fill countless pages."""
    at = area.getRangeAddress()
    column = min(at.EndColumn, max(end.EndColumn, at.StartColumn + FEWEST_MERGED - 1))
    row = min(at.EndRow, max(end.EndRow, at.StartRow + FEWEST_MERGED - 1))
    trimmed = sheet.getCellRangeByPosition(at.StartColumn, at.StartRow, column, row)
    area.merge(False)
    trimmed.merge(True)
    return trimmed


def fit_merged(sheet: Any, cell: Any, type_size: float, end: Any) -> None:
    """LibreOffice measures no merged cell, so this goes by an estimate."""
    area = sheet.createCursorByRange(cell)
    area.collapseToMergedArea()
    size, text = area.Size, cell.getString()
    if max(size.Width, size.Height) > LONGEST_PAGE:
        size = trim_merged(sheet, area, end).Size
    if not size.Width or not size.Height:
        return
    widths = [text_width(line, cell, type_size) + cell.ParaIndent for line in text.split("\n")]
    # A wrapped line is seldom full.
    lines = sum(1 if width <= size.Width else math.ceil(1.1 * width / size.Width) for width in widths)
    height = 0.0
    if cell.RotateAngle:
        height = max(widths) * abs(math.sin(math.radians(cell.RotateAngle / 100)))
    elif isinstance(cell.getDataArray()[0][0], float):
        if widths[0] > size.Width:
            cell.getColumns().getByIndex(0).Width += math.ceil(widths[0] - size.Width)
    elif lines > 1:
        cell.IsTextWrapped = True
        height = lines * type_size * 1.25
    if height > size.Height:
        row = cell.getRows().getByIndex(0)
        row.Height = min(row.Height + math.ceil(height - size.Height), TALLEST_ROW)


def prepare_page(style: Any) -> None:
    style.ScaleToPages = style.ScaleToPagesX = style.ScaleToPagesY = 0
    style.PageScale = 100
    style.PrintZeroValues = style.PrintCharts = style.PrintObjects = style.PrintDrawing = True
    style.PrintFormulas = False


def tallest_row(used: Any, first: int, last: int) -> int:
    """Exact only above SMALL_BLOCK. Rows are measured in blocks, and a low block cannot hold a tall row."""
    height = int(used.getCellRangeByPosition(0, first, 0, last).Size.Height)
    if first == last or height <= SMALL_BLOCK:
        return height
    middle = (first + last) // 2
    return max(tallest_row(used, first, middle), tallest_row(used, middle + 1, last))


def enlarge_page(style: Any, sheet: Any, used: Any) -> bool:
    """Makes the page as wide as the sheet, and as tall as its tallest row. Returns whether every row then fits."""
    edges = [abs(shape.Position.X) + shape.Size.Width for shape in items_of(sheet.getDrawPage())]
    # A merged cell may reach past the last column that has content.
    merged = sheet.createCursorByRange(used)
    merged.collapseToMergedArea()
    width = max([merged.Size.Width, *edges]) + style.LeftMargin + style.RightMargin + 2 * PADDING
    bands = style.HeaderIsOn * style.HeaderHeight + style.FooterIsOn * style.FooterHeight
    row = tallest_row(used, 0, used.getRangeAddress().EndRow)
    height = row + bands + style.TopMargin + style.BottomMargin + 2000
    if width > style.Width or height > style.Height:
        style.Width = min(max(style.Width, width), LONGEST_PAGE)
        style.Height = min(max(style.Height, height), LONGEST_PAGE)
        style.IsLandscape = style.Width > style.Height
    return row < TALLEST_ROW


def show_sheet(sheet: Any, style: Any, report: Report) -> None:
    used = sheet.createCursor()
    used.gotoEndOfUsedArea(False)
    end = used.getRangeAddress()
    used = sheet.getCellRangeByPosition(0, 0, end.EndColumn, end.EndRow)
    content = used.queryContentCells(CONTENT)
    prepare_page(style)
    if not content.hasElements():
        enlarge_page(style, sheet, used)
        return
    report.warn(Loss.HIDDEN_CELLS, cell_count(content) - cell_count(content.queryVisibleCells()))
    for page_break in sheet.getColumnPageBreaks():
        if page_break.ManualBreak:
            sheet.getColumns().getByIndex(page_break.Position).IsStartOfNewPage = False
    groups = items_of(used.getUniqueCellFormatRanges())
    for group in groups:
        protection = group.CellProtection
        if protection.IsPrintHidden:
            protection.IsPrintHidden = False
            group.CellProtection = protection
        unwrap_numbers(group)
    widen_columns(used, max(used.Size.Width, style.Width - style.LeftMargin - style.RightMargin))
    heighten_rows(used)
    for group in merged_groups(groups):
        # Asking each of thousands of cells would take seconds.
        may_have_runs = has_runs(group)
        for cell in list(group.getCells()):
            fit_merged(sheet, cell, font_size(cell, may_have_runs), end)
    report.warn(Loss.CUT_OFF_CELLS, not enlarge_page(style, sheet, used))


def show_every_cell(model: Any, report: Report) -> None:
    styles = model.getStyleFamilies().getByName("PageStyles")
    for sheet in items_of(model.getSheets()):
        # While any sheet has a print area, those without one are not printed at all.
        sheet.setPrintAreas(())
        if sheet.IsVisible:
            show_sheet(sheet, styles.getByName(sheet.PageStyle), report)
