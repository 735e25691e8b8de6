"""What a user can say about a file when detection is not enough."""

from dataclasses import dataclass

from coverstream.errors import InputError

FORMATS = (
    "auto",
    "csv",
    "tsv",
    "edges",
    "bipartite",
    "dimacs",
    "json",
    "jsonl",
    "adjacency",
    "metis",
    "zeek",
    "sif",
    "parquet",
    "xlsx",
    "graphml",
    "gml",
    "pajek",
)

BLANKS = " "
"""The delimiter that stands for any run of spaces and tabs."""

_SPELLED = {"tab": "\t", "\\t": "\t", "space": BLANKS, "comma": ",", "semicolon": ";"}


@dataclass(frozen=True, slots=True)
class FileOptions:
    """`None` asks for detection. Raises `InputError` for a value that cannot be used."""

    format: str | None = None
    """One of `FORMATS`."""
    encoding: str | None = None
    """Any text encoding that Python knows. A byte-order mark overrides it."""
    delimiter: str | None = None
    """One ASCII character, `tab` or `space`."""
    header: bool | None = None
    """Whether the first row names the columns."""
    keep_times: bool = False
    """Read the times that the file has, even if the mapping does not need them."""

    def __post_init__(self) -> None:
        if self.format is not None and self.format not in FORMATS:
            raise InputError(f"--format {self.format!r} is not one of {', '.join(FORMATS)}")
        mark = self.separator
        if mark is not None and (len(mark) != 1 or not mark.isascii() or mark in '"\r\n\0'):
            raise InputError(f"--delimiter {mark!r} must be one ASCII character, `tab` or `space`")
        if self.encoding is not None:
            try:
                "a".encode(self.encoding)
            except (LookupError, ValueError):
                raise InputError(f"--encoding {self.encoding!r} is not a known text encoding") from None

    @property
    def separator(self) -> str | None:
        """The delimiter as a character, if the options fix it."""
        if self.delimiter is None:
            return "\t" if self.format == "tsv" else None
        return _SPELLED.get(self.delimiter.lower(), self.delimiter)
