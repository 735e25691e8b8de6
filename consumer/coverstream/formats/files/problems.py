"""How the readers say what is wrong. `read_file` adds the file's name."""


class BadFile(Exception):
    """The file cannot be read past `line`, which is 0 where no line is to blame."""

    def __init__(self, line: int, message: str) -> None:
        super().__init__(message)
        self.line = line


def shown(value: str | bytes) -> str:
    """A value from a file, quoted, cut short and safe to print."""
    text = value if isinstance(value, str) else value[:400].decode(errors="backslashreplace")
    return repr(text[:80]) + ("..." if len(text) > 80 else "")
