"""Whether the page's answers can be believed: all that /readyz and the log know, in sentences."""

from collections.abc import Iterator
from typing import Any, Literal, NamedTuple

from coverstream.config.settings import Settings
from coverstream.service.ingest.stage import Ingest
from coverstream.service.notices import Notices, Spell
from coverstream.service.watchdog import Watchdog
from coverstream.support import logs
from coverstream.support.clock import Clock

_BEHIND_AFTER = 10.0
# A stream is silent after so many of its usual gaps between events, and at least so many seconds.
_SILENT_GAPS, _SILENT_AFTER = 20, 10.0
_MANY_LATE = 0.01
_LONGEST_REASON = 2000


class Issue(NamedTuple):
    kind: str
    severity: Literal["error", "warning"]
    """After an error, the answers may be old or leave out most of the input."""
    what: str
    cause: str = ""
    fix: str = ""
    since: float | None = None


class HealthView:
    def __init__(self, settings: Settings, clock: Clock) -> None:
        self._settings, self._clock = settings, clock
        self.notices = Notices(clock)
        self._watchdog: Watchdog | None = None
        self._ingest: Ingest | None = None

    def attach(self, watchdog: Watchdog, ingest: Ingest | None) -> None:
        self._watchdog, self._ingest = watchdog, ingest

    def report(self) -> dict[str, Any]:
        settings, notices, watchdog = self._settings, self.notices, self._watchdog
        issues = sorted([*self._of_service(), *self._of_input()], key=lambda issue: issue.severity)
        u, v, *by = settings.suspect_fields
        return {
            "now": self._clock.time(),
            "group": settings.group_id,
            "ready": bool(watchdog and watchdog.why_not_ready() is None),
            "fields": {"u": u, "v": v, "by": by},
            "with_failed": settings.failed is not None,
            "window": settings.window,
            "is_current": all(issue.severity != "error" for issue in issues),
            "lag": watchdog.lag if watchdog else None,
            "last_event": notices.last_event,
            "events": notices.events,
            "refused": notices.refused,
            "late_events": notices.late_events,
            "issues": [issue._replace(cause=logs.redact(issue.cause))._asdict() for issue in issues],
        }

    def _of_service(self) -> Iterator[Issue]:
        if not (watchdog := self._watchdog):
            cause = "It is connecting to Kafka, or compiling, which takes a minute or two the first time."
            yield Issue("starting", "error", "The service is starting", cause, since=self.notices.started)
            return
        lasting = watchdog.health.lasting()
        for (kind, _), issue in lasting.items():
            what, cause, fix = map(_sentence, (issue.what, issue.cause, issue.fix))
            yield Issue(kind, "error", what, cause, fix, self._as_unix_time(issue.since))
        if lasting:
            return
        if why := watchdog.why_not_ready():
            is_stopping = why == "stopping"
            what = "The service is stopping" if is_stopping else _sentence(why)
            yield Issue("stopping" if is_stopping else "restoring", "error", what)
        elif (since := watchdog.behind_since) is not None and self._clock.monotonic() > since + _BEHIND_AFTER:
            yield Issue(
                "lag",
                "warning",
                f"The answers are behind the input, by {watchdog.lag or 0:,} records",
                "Records that were written at the time shown have not been read yet.",
                "Wait for it to catch up. If this grows, add processes, up to the number of partitions.",
                self._as_unix_time(since),
            )

    def _of_input(self) -> Iterator[Issue]:
        notices, settings = self.notices, self._settings
        if spell := self._standing(notices.refusals):
            fix = (
                "Fix the producer, or the field mapping: `coverstream inspect` shows how records are read. "
                f"They are kept in the topic {settings.dead_letters_topic}."
            )
            what = f"{spell.times:,} {'record was' if spell.times == 1 else 'records were'} refused"
            is_most = spell.times >= notices.events - spell.events_before
            cause = f"The latest: {spell.latest[:_LONGEST_REASON]}"
            yield Issue("refused", "error" if is_most else "warning", what, cause, fix, spell.first)
        if spell := self._standing(notices.lateness):
            share = spell.times / max(1, notices.events - spell.events_before)
            if share >= _MANY_LATE:
                yield Issue(
                    "late",
                    "error" if share >= 0.5 else "warning",
                    f"{spell.times:,} of the events came too late for the window",
                    "The window had already passed their time, so the answers leave them out.",
                    "Check the producers' clocks and time zones, and TIME_FORMAT; or lengthen WINDOW.",
                    spell.first,
                )
        for text in self._ingest.mapping_warnings if self._ingest else ():
            yield Issue("mapping", "warning", "The field mapping may be wrong", _sentence(text))
        yield from self._silence()
        for text, since in notices.warnings().items():
            what, _, fix = text.partition("; ")
            yield Issue("log", "warning", _sentence(what), "", _sentence(fix), since)

    def _silence(self) -> Iterator[Issue]:
        """A graph that is kept by inserts and deletes may rightly be quiet. A stream of calls may not."""
        notices, settings, now = self.notices, self._settings, self._clock.time()
        is_reading = (
            self._ingest
            and self._ingest.partitions
            and self._watchdog
            and not self._watchdog.health.lasting()
        )
        if not is_reading or (settings.window is None and settings.failed is None):
            return
        fix = f"Check the producers of the topic {settings.input_topic}" + (
            ", and WHERE." if settings.where else "."
        )
        if notices.last_event is None:
            if now > notices.started + _SILENT_AFTER:
                what = "No events have come since this process started"
                yield Issue("no_events", "warning", what, "", fix, notices.started)
            return
        busy = max(1.0, notices.last_event - notices.started)
        if now - notices.last_event > max(_SILENT_AFTER, _SILENT_GAPS * busy / notices.events):
            cause = f"Before that, this process read about {60 * notices.events / busy:,.0f} a minute."
            yield Issue("no_events", "warning", "No events are coming", cause, fix, notices.last_event)

    def _standing(self, spell: Spell | None) -> Spell | None:
        """A spell stands until it is over and events have been accepted since."""
        if not spell or self._clock.time() < spell.last + Notices.PAUSE:
            return spell
        return None if (self.notices.last_event or 0) >= spell.last - 1 else spell

    def _as_unix_time(self, monotonic: float) -> float:
        return round(self._clock.time() - (self._clock.monotonic() - monotonic), 1)


def _sentence(text: str) -> str:
    return text[:1].upper() + text[1:]
