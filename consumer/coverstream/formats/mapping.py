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
    """A condition. `Events.failed` says which events meet it."""
    by: tuple[str, ...] = ()
    """More fields, whose values `Events.by` holds."""
    count: str | None = None
    """The field for `Events.counts`."""
    unread: tuple[str, ...] = ()
    """Roles that are not read, even from a field that has the role's own name."""
    time_format: str | None = None
    """A `strptime` pattern."""
    table: bool = False
    """Each event is a version of a row, and `Events.rows` says of which."""
    row: tuple[str, ...] = ()
    """The fields that identify a row. With none, the record's key does."""
    truncates: bool = False
    """A Debezium truncate gives an event with the delta `TRUNCATED`, and is not refused."""
    format_1_ids: bool = False
    """Spell ids and graphs' names as the release with stored format 1 did, so that they match its state."""
    format_1_records: bool = False
    """Also refuse all that it refused, so that a replay reads the events that it counted."""
