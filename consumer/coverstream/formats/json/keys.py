"""A record's key, without what changes when its schema does: a registry's prefix, or Connect's wrapper."""

from coverstream.formats.json.buffer import Span, load
from coverstream.formats.json.error_codes import BAD_KEY, KEY_IS_NO_JSON, NO_ERROR
from coverstream.formats.json.fields import WRAPPERS, Reader, form_of, slot_of
from coverstream.formats.json.paths import IN_KEY, KEY_ROOT, PAYLOAD, SCHEMA
from coverstream.formats.json.scan import scan
from coverstream.formats.json.tokens import ABSENT, NULL, OPEN_OBJECT, QUOTE, TEXT, token, utf8_length
from coverstream.model.ids import MAX_ID_BYTES, byte_at
from coverstream.native.arrays import Bytes
from coverstream.native.jit import hot, inlined

_ID_PREFIX, _GUID_PREFIX = 5, 17  # The byte 0 and a schema's id, or the byte 1 and its GUID.
_LONG_BYTES = 8  # Java's serializer of numbers writes so many, and the first is usually 0.


@inlined
def after_registry_prefix(data: Bytes, piece: Span) -> int:
    """Where JSON would start if a value or key has such a prefix; otherwise its own start."""
    first = byte_at(data, piece.start)
    after = piece.start + (_ID_PREFIX if first == 0 else _GUID_PREFIX if first == 1 else 0)
    return after if after < piece.end else piece.start


@inlined
def read_key(reader: Reader, key: Span) -> tuple[Span, int]:
    """What the key says, and an error or `NO_ERROR`. If it is a JSON object, its fields are noted."""
    data, rules, is_object = reader.data, reader.rules, False
    # Passing the reader to a call costs as much as reading a short record, so plain keys are spared that.
    may_be_wrapped = byte_at(data, key.start) in (0, 1, OPEN_OBJECT)
    if may_be_wrapped and (rules.key_paths or not rules.format_1_ids):
        inner, is_object = _unwrapped(reader, key)
        key = key if rules.format_1_ids else inner
    if rules.graph_from_key and not _is_name(data, key):
        return Span(key.start, key.start), BAD_KEY
    return key, KEY_IS_NO_JSON if rules.needs_key and not is_object else NO_ERROR


@hot
def _unwrapped(reader: Reader, key: Span) -> tuple[Span, bool]:
    """Any key that is not whole JSON behind the prefix stays as it is: it may be a binary number."""
    data, notes = reader.data, reader.notes
    start = after_registry_prefix(data, key)
    has_prefix = start > key.start and key.end - key.start != _LONG_BYTES
    if byte_at(data, start) != OPEN_OBJECT and not (has_prefix and byte_at(data, start) == QUOTE):
        return key, False
    end, payload = key.end, slot_of(reader.slots, IN_KEY, PAYLOAD)
    for is_payload in (False, True):
        end, error = scan(data, start, KEY_ROOT, 0, reader.automaton, notes, reader.outer_prefixes, False)
        if error or not (is_payload or end == key.end):
            return key, False
        has_schema = form_of(notes, slot_of(reader.slots, IN_KEY, SCHEMA), start) != ABSENT
        if is_payload or not has_schema or form_of(notes, payload, start) == ABSENT:
            break
        reader.counters[WRAPPERS] += 1
        start = load(notes.start, payload)
    stop, form = token(data, start)
    if form == TEXT:
        return Span(start + 1, stop - 1), False
    return Span(start, start if form == NULL else end), byte_at(data, start) == OPEN_OBJECT


@hot
def _is_name(data: Bytes, key: Span) -> bool:
    """Whether a record's key can name a graph."""
    if not 0 < key.end - key.start <= MAX_ID_BYTES:
        return False
    at = key.start
    while at < key.end:
        length = utf8_length(data, at)
        if length == 0:
            return False
        at += length
    return True
