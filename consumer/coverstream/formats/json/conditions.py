"""Giving the fields of a scanned object to `WHERE` and `FAILED`."""

from coverstream.formats.conditions import judging
from coverstream.formats.conditions.judging import COMPOUND, EDGE, SCALAR, field_count, judge, test_field
from coverstream.formats.json.buffer import load
from coverstream.formats.json.fields import SKIPPED_EVENTS, Reader, form_of, has_value
from coverstream.formats.json.tokens import ARRAY, ESCAPED, TEXT, unescape
from coverstream.native.jit import inlined


@inlined
def judge_image(reader: Reader, begin: int, image: int) -> int:
    """What `judge` says of one image of the object at `begin`. It counts those that are skipped."""
    if not len(reader.conditions.steps):
        return EDGE
    program, notes = reader.conditions, reader.notes
    for field in range(field_count(program)):
        slot = reader.extra_slots[image, field]
        form = form_of(notes, slot, begin)
        text, start, end = reader.data, load(notes.start, slot), load(notes.end, slot)
        if form == TEXT:
            start, end = start + 1, end - 1
        elif form == ESCAPED:
            text = reader.long_text
            start, end = 0, unescape(reader.data, start + 1, end - 1, text, 0, len(text))[0]
        holds = judging.NULL if not has_value(form) else COMPOUND if form >= ARRAY else SCALAR
        test_field(program, field, holds, text, start, end)
    verdict = judge(program)
    if verdict == judging.SKIPPED:
        reader.counters[SKIPPED_EVENTS] += 1
    return verdict
