"""What came of reading a file: the counts and the warnings. No row is left out without a word here."""

import logging
from collections import Counter

from coverstream.formats.files.plan import Plan

BY_WHERE = "by WHERE"

log = logging.getLogger(__package__)


class Report:
    def __init__(self, path: str) -> None:
        if path == "-":
            self.name = "standard input"
        else:
            self.name = path if path.isprintable() else repr(path)
        self.plan: Plan | None = None
        self.format = ""
        """The plan's label. If no plan could be made, the format that was tried."""
        self.events = 0
        self.skipped: Counter[str] = Counter()
        """Rows, by the reason."""
        self.warnings: dict[str, str] = {}
        """The first warning for each piece of advice."""
        self.absent_fields: list[str] = []
        """Those that were named, and are in no row."""
        self.unit = "line"
        self.dropped_lines = 0
        """Leading comments that detection let go, and that the reader therefore does not count."""

    def place(self, line: int) -> str:
        return f"{self.name}, {self.unit} {line + self.dropped_lines}" if line else self.name

    def warn(self, line: int, warning: str) -> None:
        """The advice is what follows the last semicolon. A warning whose advice was given is left out."""
        advice = warning.rpartition("; ")[2]
        if advice not in self.warnings:
            self.warnings[advice] = f"{self.place(line)}: {warning}"
            log.warning("%s", self.warnings[advice])

    def announce(self, plan: Plan) -> None:
        counts = f"{self.events:,} rows read, {self.skipped.total():,} skipped"
        if reasons := [f"{count:,} {reason}" for reason, count in sorted(self.skipped.items()) if count]:
            counts += f" ({', '.join(reasons)})"
        log.info("%s: read as %s; %s", self.name, plan.summary(), counts)
