"""What the host is told beside the pixels: what was left out, and what the original says of itself."""

import json
import sys
from collections import Counter
from enum import Enum, auto
from typing import Any

PREFIX = "sandseal-report "
# The host keeps the last 16 KiB of stderr, and the whole report must fit.
MAX_VALUE_LENGTH = 250
MAX_COUNT = 1_000_000_000


class Loss(Enum):
    """The host has the words for each of these, in src/sanitize/warnings.ts."""

    ATTACHMENTS = auto()
    PORTFOLIO_MEMBERS = auto()
    XFA_FORM = auto()
    FORM_FIELDS = auto()
    STALE_FIELDS = auto()
    COMMENTS = auto()
    NOTES = auto()
    HIDDEN_SLIDES = auto()
    HIDDEN_SHEETS = auto()
    HIDDEN_CELLS = auto()
    HIDDEN_TEXT = auto()
    HIDDEN_LAYERS = auto()
    CUT_OFF_CELLS = auto()
    MEDIA = auto()
    LINKED_PICTURES = auto()
    FRAMES = auto()
    UNCERTAIN_ENCODING = auto()
    MISSING_CHARACTERS = auto()
    BLANK_PAGES = auto()
    DAMAGED_PAGES = auto()
    SHRUNK_PAGES = auto()
    LAYOUT_LOST = auto()
    OTHER = auto()


class Report:
    def __init__(self) -> None:
        self.losses: Counter[Loss] = Counter()
        self.metadata: dict[str, str] = {}

    def warn(self, loss: Loss, count: int = 1) -> None:
        self.losses[loss] += count

    def describe(self, **fields: object) -> None:
        """Adds metadata. The first value of a field stays, since later ones come from files that we made."""
        for name, value in fields.items():
            text = "".join(filter(str.isprintable, " ".join(str(value or "")[: 4 * MAX_VALUE_LENGTH].split())))
            if text:
                self.metadata.setdefault(name, text[:MAX_VALUE_LENGTH])

    def as_json(self) -> dict[str, Any]:
        warnings = {loss.name: min(count, MAX_COUNT) for loss, count in self.losses.items() if count > 0}
        return {"warnings": warnings, "metadata": self.metadata}

    def add_json(self, other: dict[str, Any]) -> None:
        self.describe(**other["metadata"])
        for name, count in other["warnings"].items():
            self.warn(Loss[name], count)

    def send(self) -> None:
        line = json.dumps(self.as_json(), ensure_ascii=False)
        sys.stderr.buffer.write(f"\n{PREFIX}{line}\n".encode())
        sys.stderr.buffer.flush()
