"""One document's options, and its report."""

import json
from dataclasses import dataclass, field

from failures import Exit, Failure
from report import Report


@dataclass
class Job:
    password: str | None = None
    shrink: bool = False
    timeout: int | None = None
    report: Report = field(default_factory=Report)

    @classmethod
    def from_request(cls, line: bytes) -> "Job":
        """Options that a newer host may add are passed over."""
        request = json.loads(line)
        return cls(request.get("password"), bool(request.get("shrink")), request.get("timeout"))

    def locked(self) -> Failure:
        return Failure(Exit.CORRUPT, "the password is wrong" if self.password else "the document needs a password")
