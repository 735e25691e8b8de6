"""Running the conditions on one event. A reader gives each value to `test_field`, and then asks `judge`."""

from collections.abc import Sequence

import numpy as np

from coverstream.formats.conditions.comparing import NO_NUMBER, compare_number, compare_text, is_like
from coverstream.formats.conditions.program import (
    ACCEPTS,
    AND,
    BOOLEAN_TEST,
    END,
    EQUAL,
    GREATER,
    KIND,
    LESS,
    LIKE_TEST,
    NO,
    NOT,
    NULL_TEST,
    PLACES,
    SIGN,
    START,
    TEXT_TEST,
    UNKNOWN,
    YES,
    Program,
)
from coverstream.model.ids import byte_at
from coverstream.native.arrays import Bytes, Ints
from coverstream.native.jit import compiled, hot, inlined

NULL, SCALAR, COMPOUND = range(3)
"""What a field holds: no value; text, a number or a boolean, as written; or something that has no order."""

SKIPPED, EDGE, BASELINE = range(3)
"""The verdicts on an event: `WHERE` skips it; it is an edge; or it is kept, and does not meet `FAILED`."""

_TRUE, _FALSE = (int.from_bytes(word) for word in (b"true", b"false"))
_T, _F = b"tf"
_LOWER_CASE = 0x20


@inlined
def field_count(program: Program) -> int:
    return len(program.first_test) - 1


@inlined
def test_field(program: Program, field: int, holds: int, text: Bytes, start: int, end: int) -> None:
    """Run a field's tests. A `SCALAR` is `text[start:end]`."""
    for number in range(program.first_test[field], program.first_test[field + 1]):
        test = program.tests[number]
        constant = program.constants[test[START] : test[END]]
        if test[KIND] == NULL_TEST:
            truth = YES if holds == NULL else NO
        elif holds != SCALAR:
            truth = UNKNOWN
        elif test[KIND] == LIKE_TEST:
            truth = YES if is_like(text, start, end, constant) else NO
        else:
            if test[KIND] == TEXT_TEST:
                order = compare_text(text, start, end, constant)
            else:
                order = compare_number(text, start, end, constant, test[SIGN], test[PLACES])
                if order == NO_NUMBER and test[KIND] == BOOLEAN_TEST:
                    order = _compare_boolean(text, start, end, test[SIGN])
            truth = UNKNOWN if order == NO_NUMBER else YES if order & test[ACCEPTS] else NO
        program.truths[number] = truth


@inlined
def _compare_boolean(text: Bytes, start: int, end: int, constant: int) -> int:
    """Tables write booleans as `true`, `True` or `t`."""
    word = 0
    for i in range(start, min(end, start + len("false") + 1)):
        word = word << 8 | byte_at(text, i) | _LOWER_CASE
    if word in (_TRUE, _T):
        return EQUAL if constant else GREATER
    if word in (_FALSE, _F):
        return LESS if constant else EQUAL
    return NO_NUMBER


@hot
def judge(program: Program) -> int:
    """The event's verdict. As in SQL, an event meets no condition that is `UNKNOWN`."""
    if not _is_met(program, 0, program.where_steps):
        return SKIPPED
    return EDGE if _is_met(program, program.where_steps, len(program.steps)) else BASELINE


@inlined
def _is_met(program: Program, start: int, end: int) -> bool:
    """Run some steps. With none, there is no condition to fail."""
    truths, top = program.truths, len(program.tests) - 1
    for i in range(start, end):
        step = program.steps[i]
        if step >= 0:
            top += 1
            truths[top] = truths[step]
        elif step == NOT:
            truths[top] = YES - truths[top]
        else:
            top -= 1
            left, right = truths[top], truths[top + 1]
            truths[top] = min(left, right) if step == AND else max(left, right)
    return bool(start == end or truths[top] == YES)


def judge_cells(program: Program, cells: Sequence[str]) -> int:
    """`judge`, from Python, for a row's text in each field. An empty one is null."""
    texts = [cell.encode() for cell in cells]
    return _judge_cells(program, np.frombuffer(b"".join(texts), np.uint8), np.cumsum([0, *map(len, texts)]))


@compiled
def _judge_cells(program: Program, text: Bytes, bounds: Ints) -> int:
    for field in range(field_count(program)):
        start, end = bounds[field], bounds[field + 1]
        test_field(program, field, SCALAR if end > start else NULL, text, start, end)
    return judge(program)
