"""Where an event's parts are found in a record or a file."""

from dataclasses import dataclass


@dataclass(frozen=True, slots=True)
class Mapping:
    """Field names, dotted paths or, in files, column numbers from 1. `None` asks for the usual name."""

    u: str | None = None
    v: str | None = None
    graph: str | None = None
    op: str | None = None
    time: str | None = None
    insert_words: tuple[str, ...] = ()
    """The op words that mean an insert, in any letter case. Empty asks for the usual ones."""
    delete_words: tuple[str, ...] = ()
    graph_from_key: bool = False
    """Take the graph's name from the Kafka record's key."""
    timed: bool = False
    """Read times. Otherwise a time is ignored like any other field."""
    refuse_deletes: str | None = None
    """If set, a delete is bad input, and this sentence says why."""
    debezium: bool = False
    """Records are Debezium change events, and the paths lead into the changed row."""
    where: str | None = None
    """A condition. Events that do not meet it are skipped."""
    failed: str | None = None
    """A condition. Events that do not meet it are no edges, and have the delta `SUCCEEDED`."""
