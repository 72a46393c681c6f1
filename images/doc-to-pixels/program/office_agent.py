"""A component that LibreOffice loads into its own process, for work that looks at many cells or shapes.

From outside, each object costs a dozen messages through gVisor, which would add up to minutes.
"""

import json
import sys
from collections.abc import Callable
from typing import Any

import unohelper
from com.sun.star.task import XJob

import office_losses
import spreadsheet
import wide_tables
from report import Loss, Report

# Each task, and what to warn of if a damaged document makes it fail. The pages are still worth having then.
TASKS: dict[str, tuple[Callable[[Any, Report], None], Loss]] = {
    "inspect": (office_losses.inspect, Loss.OTHER),
    "show_every_cell": (spreadsheet.show_every_cell, Loss.CUT_OFF_CELLS),
    "show_wide_tables": (wide_tables.show_wide_tables, Loss.OTHER),
}


class Agent(unohelper.Base, XJob):
    def __init__(self, _context: Any) -> None:
        pass

    def execute(self, arguments: Any) -> str:
        """Takes a task's name with a document as its value. Returns the report as JSON."""
        (task,) = arguments
        work, loss = TASKS[task.Name]
        report = Report()
        try:
            work(task.Value, report)
        except Exception as error:
            print(f"{task.Name} failed: {type(error).__name__}: {error}", file=sys.stderr)
            report.warn(loss)
        return json.dumps(report.as_json())


# LibreOffice looks for this name.
g_ImplementationHelper = unohelper.ImplementationHelper()
g_ImplementationHelper.addImplementation(Agent, "Agent", ())
