"""A mapping's two conditions as arrays, which `judging.py` runs."""

from decimal import Decimal
from typing import NamedTuple

import numpy as np

from coverstream.formats.conditions.syntax import Step, Test, parse
from coverstream.formats.mapping import Mapping
from coverstream.native.arrays import Bytes, Ints

NO, UNKNOWN, YES = range(3)
"""SQL's three truths. In this order `and` is the lesser, `or` the greater, and `not` the mirror image."""
AND, OR, NOT = range(-3, 0)
NUMBER_TEST, BOOLEAN_TEST, TEXT_TEST, LIKE_TEST, NULL_TEST = range(5)

LESS, EQUAL, GREATER = 1, 2, 4
"""How a value stands to a constant. They are bits, so a comparison is the set of those that it accepts."""

KIND, ACCEPTS, START, END, SIGN, PLACES, _COLUMNS = range(7)
"""The columns of `Program.tests`.

A test's constant is `constants[START:END]`: its UTF-8, or a number's digits with no zero at either end. That
number is `SIGN` times 0.digits times 10 ** `PLACES`.
"""

_ACCEPTED = {
    "=": EQUAL,
    "!=": LESS | GREATER,
    "<": LESS,
    "<=": LESS | EQUAL,
    ">": GREATER,
    ">=": GREATER | EQUAL,
}
_CONNECTIVES = {"and": AND, "or": OR, "not": NOT}


class Program(NamedTuple):
    """It has room for the truths of one event, so it serves one thread."""

    tests: Ints
    """A row for each test."""
    first_test: Ints
    """The tests of field f are those from `first_test[f]` up to `first_test[f + 1]`."""
    constants: Bytes
    steps: Ints
    """In postfix order, a test's number or `AND`, `OR` or `NOT`: those of `WHERE`, then those of `FAILED`."""
    where_steps: int
    truths: Ints
    """Scratch: each test's truth, and behind them the stack on which the steps work."""


class Conditions:
    """Raises `InputError` if one of the mapping's conditions cannot be read."""

    def __init__(self, mapping: Mapping) -> None:
        where = [] if mapping.where is None else parse(mapping.where, "WHERE")
        failed = [] if mapping.failed is None else parse(mapping.failed, "FAILED")
        self.failed_fields = _fields(failed)
        self.fields = _fields(where + failed)
        """The names that they read, in the order of the program's field numbers."""
        self._program = _lay_out(where + failed, len(where), self.fields)

    def program(self) -> Program:
        return self._program._replace(truths=np.empty_like(self._program.truths))


def _fields(steps: list[Step]) -> list[str]:
    return list(dict.fromkeys(step.field for step in steps if isinstance(step, Test)))


def _lay_out(steps: list[Step], where_steps: int, fields: list[str]) -> Program:
    field_number = {field: number for number, field in enumerate(fields)}
    placed = [(field_number[step.field], at, step) for at, step in enumerate(steps) if isinstance(step, Test)]
    numbered = [0 if isinstance(step, Test) else _CONNECTIVES[step] for step in steps]
    tests, constants = np.zeros((len(placed), _COLUMNS), np.int64), bytearray()
    for number, (_, at, test) in enumerate(sorted(placed)):
        numbered[at] = number
        kind, constant, sign, places = _constant(test)
        accepts = _ACCEPTED.get(test.operator, 0)
        tests[number] = kind, accepts, len(constants), len(constants) + len(constant), sign, places
        constants += constant
    return Program(
        tests,
        np.searchsorted(sorted(field for field, _, _ in placed), np.arange(len(fields) + 1)),
        np.array(constants, np.uint8),
        np.array(numbered, np.int64),
        where_steps,
        np.empty(2 * len(tests), np.int64),
    )


def _constant(test: Test) -> tuple[int, bytes, int, int]:
    """A test's kind, and its constant's bytes, sign and places. `true` is 1, and `false` 0."""
    if test.value is None:
        return NULL_TEST, b"", 0, 0
    if isinstance(test.value, str):
        return LIKE_TEST if test.operator == "like" else TEXT_TEST, test.value.encode(), 0, 0
    kind, number = BOOLEAN_TEST if isinstance(test.value, bool) else NUMBER_TEST, Decimal(test.value)
    digits = "".join(map(str, number.as_tuple().digits)).strip("0").encode()
    return kind, digits, (number > 0) - (number < 0), number.adjusted() + 1
