"""How a setting is declared, so that its flag, its help and its row in the manual all come from one place."""

from collections.abc import Iterator
from dataclasses import dataclass
from enum import Enum
from typing import Any, Literal, get_args, get_origin

from pydantic import BaseModel, Field
from pydantic.fields import FieldInfo

DURATION = "DURATION"
PROPERTY = "NAME=VALUE"
SWITCH = "true|false"


class Group(Enum):
    """A heading in `--help` and in the manual, in their order, with the commands whose help shows it.

    Every command accepts every setting, so that one file serves them all. `run` also shows them all.
    """

    QUESTION = "The question", ("solve",)
    CHOICE = "Choosing the cover", ("solve",)
    WINDOW = "The window", ("solve", "inspect")
    SUSPECTS = "Suspects", ("solve",)
    FIELDS = "Fields of an event", ("send", "solve", "inspect")
    RECORDS = "Kafka records", ("inspect",)
    CONNECTION = "Connecting to Kafka", ("send", "show", "reset", "inspect")
    TOPICS = "Topics", ()
    SERVICE = "Running the service", ()
    LIMITS = "Limits", ("solve",)
    HTTP = "Metrics, probes and the page", ()
    GENERAL = "General", ("demo", "send", "show", "solve", "reset", "compile", "inspect")

    def __init__(self, title: str, commands: tuple[str, ...]) -> None:
        self.title, self.commands = title, commands


def setting(
    default: Any,
    group: Group,
    text: str,
    *,
    takes: str = "",
    unset: str = "",
    also_in: tuple[str, ...] = (),
    alias: str = "",
    for_files: str = "",
    **checks: Any,
) -> Any:
    """A field of `Settings`.

    takes: the metavar, such as N. A boolean, a choice and a dict of properties get theirs from their type.
    unset: what applies when the default is empty, in a few words.
    also_in: commands whose help shows it, beside those of its group.
    alias: a shorter flag, in the commands whose help shows it.
    for_files: the text for a command that reads a file, in place of `text` and the default.
    checks: pydantic's constraints, such as `ge=1`.
    """
    extra: dict[str, Any] = {
        "group": group.name,
        "takes": takes,
        "unset": unset,
        "also_in": list(also_in),
        "alias": alias,
        "for_files": for_files,
    }
    return Field(default, description=text, json_schema_extra=extra, **checks)


@dataclass(frozen=True, slots=True)
class Description:
    """A setting as users are told of it. `setting` explains the fields."""

    name: str
    group: Group
    text: str
    takes: str
    default: str
    """As it would be typed, or empty if there is none."""
    unset: str
    commands: tuple[str, ...]
    """Those whose help shows it."""
    alias: str
    for_files: str


def describe(model: type[BaseModel]) -> dict[Group, list[Description]]:
    """The settings of each group, in the order of their declaration."""
    described = [_describe(name, field) for name, field in model.model_fields.items()]
    return {group: [one for one in described if one.group is group] for group in Group}


def _describe(name: str, field: FieldInfo) -> Description:
    extra: Any = field.json_schema_extra
    if not extra:
        raise TypeError(f"declare {name} with setting(), which gives it a group")
    group, takes = Group[extra["group"]], extra["takes"] or _metavar_from_type(name, field.annotation)
    return Description(
        name=name,
        group=group,
        text=field.description or "",
        takes=takes,
        default=_as_typed(field.default, takes),
        unset=extra["unset"],
        commands=("run", *group.commands, *extra["also_in"]),
        alias=extra["alias"],
        for_files=extra["for_files"],
    )


def _metavar_from_type(name: str, annotation: Any) -> str:
    if get_origin(annotation) is dict:
        return PROPERTY
    if bool in (annotation, *get_args(annotation)):
        return SWITCH
    if choices := list(_choices(annotation)):
        return "|".join(choices)
    raise TypeError(f"say what {name} takes, as in takes='N'")


def _choices(annotation: Any) -> Iterator[str]:
    """The values of a `Literal`, also inside `... | None`."""
    if get_origin(annotation) is Literal:
        yield from get_args(annotation)
    else:
        for member in get_args(annotation):
            yield from _choices(member)


def _as_typed(default: object, takes: str) -> str:
    if default in (None, (), {}):
        return ""
    if isinstance(default, bool):
        return str(default).lower()
    if takes == DURATION and isinstance(default, int) and default and not default % 86_400:
        return f"{default // 86_400}d"
    return f"{default:g}s" if takes == DURATION else str(default)
