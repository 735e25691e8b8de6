"""The parts that a file's columns can play. Detection finds a column for whatever is listed here.

To read one more field, give `Mapping` an attribute for it, and list it in `ROLES` if it is one column, or in
`field_lists` if it is several. A reader then finds its columns under that name in the plan.
"""

from coverstream.formats.conditions.program import Conditions
from coverstream.formats.mapping import Mapping

ENDS = ("u", "v")
ROLES = (*ENDS, "graph", "op", "time")
"""Each is an attribute of `Mapping` and the name of a flag. No column plays two."""

NO_OP = "none"
"""The value of --op that says that no column is the op."""

CONDITIONS, ROW_FIELD, COUNT, BY = "conditions", "row-field", "count", "by"


def flagged_roles(mapping: Mapping) -> dict[str, str]:
    """The roles for which the user has given a column's name or number."""
    flags = {role: flag for role in ROLES if (flag := getattr(mapping, role)) is not None}
    if mapping.op == NO_OP:
        del flags["op"]
    return flags


def field_lists(mapping: Mapping) -> dict[str, tuple[str, ...]]:
    """The other fields that are read, by their purpose. Their columns may play a role as well."""
    return {
        CONDITIONS: tuple(Conditions(mapping).fields),
        ROW_FIELD: mapping.row,
        COUNT: () if mapping.count is None else (mapping.count,),
        BY: mapping.by,
    }


def given_names(mapping: Mapping) -> list[str]:
    """All the names, but not the numbers, that the user has given for columns."""
    listed = [field for fields in field_lists(mapping).values() for field in fields]
    return [name for name in (*flagged_roles(mapping).values(), *listed) if name and not name.isdecimal()]
