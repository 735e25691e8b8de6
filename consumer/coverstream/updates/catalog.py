"""Sets and tables by name."""

from coverstream.model.options import Updates
from coverstream.updates.edge_set import EdgeSet
from coverstream.updates.live import Live
from coverstream.updates.row_table import RowTable


def new_live(updates: Updates, seed: int) -> Live | None:
    """`None` for counting, which needs nothing in front of the engines."""
    if updates == "count":
        return None
    return EdgeSet(seed) if updates == "set" else RowTable(seed)
