"""From a condition's text to its tests and the steps that combine them.

condition = term {"or" term}
term      = factor {"and" factor}
factor    = "not" factor | "(" condition ")" | field test
test      = comparison value | ["not"] "in" "(" value {"," value} ")" | ["not"] "like" text
          | "is" ["not"] "null"
"""

import re
from collections.abc import Callable
from decimal import Decimal
from typing import Literal, NamedTuple

from coverstream.errors import InputError

MAX_CHARACTERS = 4096
MAX_NESTING = 32

_COMPARISONS = ("=", "!=", "<>", "<", "<=", ">", ">=")
_KEYWORDS = ("and", "or", "not", "in", "like", "is", "null", "true", "false")
_TOKEN = re.compile(
    r"""\s*(?:
        (?P<text>'(?:[^']|'')*+')
      | (?P<quoted>"(?:[^"]|"")*+")
      | (?P<number>[-+]?(?:[0-9]++\.?[0-9]*+|\.[0-9]++)(?:[eE][-+]?[0-9]{1,9})?(?![\w.]))
      | (?P<word>[\w$@][\w$@.]*)
      | (?P<sign>[<>=!]+|\S)
      | (?P<end>\Z)
    )""",
    re.VERBOSE,
)
_HINTS = {
    "==": "write =",
    "&": "write `and`",
    "|": "write `or`",
    "!": "write `not`",
    "'": "this quote is never closed",
    '"': "this quote is never closed",
    "-": 'put an odd name in double quotes, as in "x-error"',
}
_SHOWN = 30  # Characters from the place of a mistake.

Value = Decimal | str | bool | None


class Test(NamedTuple):
    field: str
    operator: str
    """A comparison, `like` or `is null`."""
    value: Value


Step = Test | Literal["and", "or", "not"]


class _Token(NamedTuple):
    kind: str
    """A group of `_TOKEN`, or else the keyword or the sign itself."""
    text: str
    at: int


def parse(condition: str, setting: str) -> list[Step]:
    """The steps in postfix order. Raises an `InputError` that names `setting` and the place."""
    if len(condition) > MAX_CHARACTERS:
        raise InputError(f"{setting} has {len(condition):,} characters; at most {MAX_CHARACTERS:,} are taken")
    return _Parser(condition, setting).whole()


class _Parser:
    def __init__(self, condition: str, setting: str) -> None:
        self._condition, self._setting = condition, setting
        self._steps: list[Step] = []
        self._token = self._read(0)

    def whole(self) -> list[Step]:
        try:
            self._condition.encode()
        except UnicodeEncodeError as error:
            self._token = _Token("", "", error.start)
            raise self._mistake("Unicode text") from None
        self._either(0)
        self._expect("end", "`and`, `or` or the end")
        return self._steps

    def _either(self, depth: int) -> None:
        self._chain("or", lambda: self._chain("and", lambda: self._factor(depth)))

    def _chain(self, word: Literal["and", "or"], operand: Callable[[], None]) -> None:
        operand()
        while self._accept(word):
            operand()
            self._steps.append(word)

    def _factor(self, depth: int) -> None:
        if depth == MAX_NESTING and self._token.kind in ("not", "("):
            raise self._mistake(f"a field, since a condition is nested at most {MAX_NESTING} deep")
        if self._accept("not"):
            self._factor(depth + 1)
            self._steps.append("not")
        elif self._accept("("):
            self._either(depth + 1)
            self._expect(")", "`)`, `and` or `or`")
        else:
            self._test(self._field())

    def _field(self) -> str:
        token = self._token
        is_column_number = token.kind == "number" and token.text.isdecimal()
        if not (token.kind in ("word", "quoted") or is_column_number) or token.text == '""':
            raise self._mistake("a field's name, in double quotes if it is odd")
        self._advance()
        return _unquoted(token.text) if token.kind == "quoted" else token.text

    def _test(self, field: str) -> None:
        if self._token.kind in _COMPARISONS:
            operator = self._advance().kind.replace("<>", "!=")
            self._steps.append(Test(field, operator, self._value()))
            return
        is_null = self._accept("is")
        negated = self._accept("not")
        if is_null:
            self._expect("null", "`null`")
            self._steps.append(Test(field, "is null", None))
        elif self._accept("like"):
            self._steps.append(Test(field, "like", _unquoted(self._expect("text", "a 'pattern'").text)))
        else:
            self._expect("in", "`in` or `like`" if negated else "a comparison, `in`, `like` or `is`")
            self._expect("(", "`(`")
            self._steps.append(Test(field, "=", self._value()))
            while self._accept(","):
                self._steps += [Test(field, "=", self._value()), "or"]
            self._expect(")", "`,` or `)`")
        if negated:
            self._steps.append("not")

    def _value(self) -> Value:
        kind = self._token.kind
        if kind == "null":
            raise self._mistake("a value; nothing equals null, so write `is null` or `is not null`")
        if kind not in ("number", "text", "true", "false"):
            raise self._mistake("a number, 'text' in single quotes, true or false")
        text = self._advance().text
        return Decimal(text) if kind == "number" else _unquoted(text) if kind == "text" else kind == "true"

    def _accept(self, kind: str) -> bool:
        return self._token.kind == kind and bool(self._advance())

    def _expect(self, kind: str, wanted: str) -> _Token:
        if self._token.kind != kind:
            raise self._mistake(wanted)
        return self._advance()

    def _advance(self) -> _Token:
        token = self._token
        self._token = self._read(token.at + len(token.text))
        return token

    def _read(self, at: int) -> _Token:
        found = _TOKEN.match(self._condition, at)
        assert found  # Any character is at least a sign.
        kind = found.lastgroup or ""
        text, start = found[kind], found.start(kind)
        if kind == "sign" or (kind == "word" and text.lower() in _KEYWORDS):
            kind = text.lower()
        return _Token(kind, text, start)

    def _mistake(self, wanted: str) -> InputError:
        at = self._token.at
        rest = self._condition[at : at + _SHOWN]
        place = f"at character {at + 1}, {rest!r}" if rest else f"at its end, character {at + 1}"
        hint = f"; {_HINTS[self._token.kind]}" if self._token.kind in _HINTS else ""
        return InputError(f"{self._setting} cannot be read {place}: expected {wanted}{hint}")


def _unquoted(text: str) -> str:
    return text[1:-1].replace(2 * text[0], text[0])
