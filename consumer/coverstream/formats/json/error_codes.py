"""Why a record is refused: the numbers that the compiled parser returns, and their words.

An error code is negative, so a function can return one in place of a form, a slot, an index or a count. It is
one of those below, and `in_field` adds the field that it concerns.
"""

from coverstream.formats.attributes import COUNTS
from coverstream.model.ids import MAX_ID_BYTES
from coverstream.native.jit import inlined

MAX_RECORD_BYTES = 16 * 2**20
MAX_DEPTH = 32
MAX_RECORD_WORDS = 2**24
"""Every event holds a copy of its graph's name, so a record's bytes alone would not bound its memory well.

A record has under 2**22 events, so this stops none whose graph's name has at most 15 bytes.
"""

NO_ERROR = 0
NO_ELEMENT = -1
"""In place of the number of the element to blame, where the record is no array or no one element is."""

_CODE_BITS = 8

(
    FULL,
    EMPTY,
    SYNTAX,
    CUT,
    TRAILING,
    BAD_UTF8,
    LONE_SURROGATE,
    TOO_LARGE,
    TOO_MANY_EVENTS,
    TOO_DEEP,
    NOT_AN_OBJECT,
    REPEATED_KEY,
    MISSING_FIELD,
    WRONG_TYPE,
    EMPTY_ID,
    LONG_ID,
    BAD_KEY,
    UNKNOWN_OP,
    BAD_TIME,
    UNEQUAL_COLUMNS,
    DELETE_REFUSED,
    NOT_A_CHANGE,
    NO_OLD_ROW,
    TRUNCATE,
    KEY_IS_NO_JSON,
    NO_ROW_KEY,
    NO_ROW_FIELD,
    SEVERAL_ROWS,
    MISSING_COUNT,
    BAD_COUNT,
) = range(-1, -31, -1)
"""`FULL` is no refusal: the output needs more room."""

WORDING = {
    EMPTY: ("empty_record", "the record is empty; send a JSON event, or a null value as a tombstone"),
    SYNTAX: ("invalid_json", "the JSON is broken at byte {offset}, near {excerpt}; send strict JSON"),
    CUT: ("invalid_json", "the JSON is cut short; send each value whole, in one record"),
    TRAILING: (
        "invalid_json",
        "more follows the JSON value at byte {offset}; put each value on a line of its own, or send an array",
    ),
    BAD_UTF8: ("invalid_utf8", "the text is not UTF-8 at byte {offset}; encode records as UTF-8"),
    LONE_SURROGATE: ("invalid_utf8", "{field} holds half of a surrogate pair; escape both halves"),
    TOO_LARGE: ("too_large", f"the record has more than {MAX_RECORD_BYTES >> 20} MiB; split the batch"),
    TOO_MANY_EVENTS: (
        "too_large",
        f"the ids pass {MAX_RECORD_WORDS >> 17} MiB with the graph's name counted for each event; "
        "split the batch",
    ),
    TOO_DEEP: ("too_deep", f"the JSON is nested more than {MAX_DEPTH} deep at byte {{offset}}; flatten it"),
    NOT_AN_OBJECT: ("not_an_event", "found {kind} in place of an event; send an object or an array of them"),
    REPEATED_KEY: ("repeated_key", "{field} is given twice, which is ambiguous; give it once"),
    MISSING_FIELD: ("missing_field", "{field} is missing; add it, or name the field that holds this vertex"),
    WRONG_TYPE: ("invalid_id", "{field} is {kind}; use text or an integer"),
    EMPTY_ID: ("invalid_id", "{field} is empty; use at least one character"),
    LONG_ID: ("id_too_long", f"{{field}} has more than {MAX_ID_BYTES} bytes of UTF-8; shorten or hash it"),
    BAD_KEY: (
        "invalid_key",
        f"the record's key cannot name a graph; give it 1 to {MAX_ID_BYTES} bytes of UTF-8",
    ),
    UNKNOWN_OP: ("unknown_op", "{field} is {value}, which is no known op; use one of {words}"),
    BAD_TIME: ("invalid_time", "{field} is {value}, {no_time}"),
    UNEQUAL_COLUMNS: ("unequal_columns", "{field} does not line up with {u}; use arrays of equal length"),
    DELETE_REFUSED: ("delete_refused", "{refuse_deletes}"),
    NOT_A_CHANGE: (
        "missing_field",
        "{field} is missing, so this is no Debezium change event; send whole envelopes, not flat rows",
    ),
    NO_OLD_ROW: (
        "missing_old_row",
        "{field} has no value, so the edge to delete is unknown; set UPDATES=table, which needs no old rows, "
        "or make the database log whole rows "
        "(PostgreSQL: ALTER TABLE ... REPLICA IDENTITY FULL; MySQL: binlog_row_image=FULL)",
    ),
    TRUNCATE: (
        "truncate",
        "a truncate does not list the edges that it removes, so they stay; delete the rows instead, "
        "or use UPDATES=table on a topic of one partition",
    ),
    KEY_IS_NO_JSON: (
        "invalid_key",
        "the record's key is no JSON object, so no path with $key. leads into it",
    ),
    NO_ROW_KEY: (
        "missing_row_key",
        "the record has no key, so its row is unknown; give the table a primary key (Debezium: "
        "message.key.columns), key the records, or set ROW_FIELD",
    ),
    NO_ROW_FIELD: (
        "missing_row_key",
        "{field} holds no text or number, so the row is unknown; give each version the fields of ROW_FIELD",
    ),
    SEVERAL_ROWS: (
        "missing_row_key",
        "the record holds several events, and its key names one row; send one a record, or set ROW_FIELD",
    ),
    MISSING_COUNT: ("invalid_count", "{field} is missing; give each event a count, or check COUNT_FIELD"),
    BAD_COUNT: ("invalid_count", f"{{field}} is {{value}}, which is no count; use {COUNTS}"),
}
"""Each error's public reason, and the template of its detail."""


@inlined
def in_field(code: int, slot: int) -> int:
    """`code`, marked with the slot of the field that it concerns."""
    return code - (slot << _CODE_BITS)


@inlined
def field_of(error: int) -> int:
    """The slot that `in_field` was given, or 0."""
    return -error >> _CODE_BITS


def code_and_field(error: int) -> tuple[int, int]:
    """Undo `in_field`, outside compiled code."""
    slot, code = divmod(-error, 1 << _CODE_BITS)
    return -code, slot
