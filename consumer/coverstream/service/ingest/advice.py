"""Warnings that the settings may not suit the input: a wrong mapping, or counting where sources repeat."""

import logging
from collections.abc import Callable

from coverstream.config.settings import Settings
from coverstream.formats.diagnosis import MappingWarnings
from coverstream.formats.json.records import Parsed, RecordParser
from coverstream.service.metrics import Metrics
from coverstream.service.notices import SHOWN_APART
from coverstream.support import logs
from coverstream.support.clock import Clock

_FIRST_EXAMPLES, _EXAMPLE_INTERVAL = 20, 0.2
_REPEAT_INTERVAL = 600.0
_MANY_STRAYS = 3

log = logging.getLogger(__name__)


class Advice:
    def __init__(self, settings: Settings, parser: RecordParser, metrics: Metrics, clock: Clock) -> None:
        self.standing: dict[tuple[str, str], str] = {}
        """The mapping warnings that stand, by kind and field. It is replaced, so any thread may read it."""
        self._warnings, self._metrics = MappingWarnings(parser.paths, parser.mapping), metrics
        self._may_delete = parser.mapping.refuse_deletes is None
        self._is_counting = settings.updates == "count"
        self._examples, self._example_at, self._strays = 0, 0.0, 0
        self._clock = clock
        self._tombstones_throttle = logs.Throttle(_REPEAT_INTERVAL, clock)
        self._strays_throttle = logs.Throttle(_REPEAT_INTERVAL, clock)
        if settings.debezium and "updates" not in settings.model_fields_set and self._may_delete:
            log.warning(
                "Debezium repeats changes after a crash or a new snapshot, and counting them makes "
                "answers wrong for good; set UPDATES=table, or UPDATES=count to go on without this warning"
            )

    def note_batch(self, parsed: Parsed, example: Callable[[int], tuple[bytes | None, bytes | None]]) -> None:
        """`example` gives the value and the key of one of its records, as JSON."""
        records, now = len(parsed.counts), self._clock.monotonic()
        if (
            parsed.tombstones
            and parsed.events.rows is None
            and self._may_delete
            and self._tombstones_throttle.allows()
        ):
            log.warning("tombstones are skipped; if each removes the row of its key, set UPDATES=table")
        if not parsed.seen:
            return
        if now >= self._example_at:
            # Spread the first examples over the batch. After those, look only at its last record.
            wanted = max(1, _FIRST_EXAMPLES - self._examples)
            for index in range(records - 1, -1, -max(1, records // wanted)):
                self._warnings.note_example(*example(index))
                self._examples += 1
            self._example_at = now + _EXAMPLE_INTERVAL
        self._warnings.note_seen(parsed.seen)
        self._review()

    def note_strays(self, strays: int) -> None:
        self._strays += strays
        if self._is_counting and self._strays >= _MANY_STRAYS and strays and self._strays_throttle.allows():
            log.warning(
                "deletes of absent edges keep coming, so the source repeats or omits events, and answers "
                "may be wrong; set UPDATES=set or UPDATES=table, and key each edge to one partition"
            )

    def _review(self) -> None:
        found = {(kind, field): text for kind, field, text in self._warnings.found()}
        if found.keys() == self.standing.keys():
            return
        for key in found.keys() - self.standing.keys():
            log.warning("%s", found[key], extra=SHOWN_APART)
        for _, field in self.standing.keys() - found.keys():
            log.info("the warning about the field %r no longer holds", field)
        self.standing = found
        self._metrics.show_mapping_warnings([kind for kind, _ in found])
