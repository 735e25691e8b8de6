"""The ways in which the drivers of the pipeline differ. docs/windows.md lists them for users.

Each difference was released, so it stays. Given the same events, the drivers agree in everything else.
"""

from typing import NamedTuple


class Policies(NamedTuple):
    stops_at_wall_clock: bool = False
    """The watermark never passes the wall clock. An event that is dated later waits in its pane."""
    confirms_jumps: bool = False
    """An event that would empty the window moves it only once others confirm its time. See `jumps.py`."""
    advances_when_idle: bool = False
    """While no events come, the watermark moves on with the wall clock."""
    frees_empty_graphs: bool = False
    """A graph that loses its last edge is dropped, unless it has seen stray deletes."""
    grid_keeps_strays: bool = False
    """A grid keeps a delete of an absent edge, whose insert may be in a grid that is merged with it later."""
    takes_outcomes_later: bool = False
    """Events may begin to have outcomes at any time. The inserts before that then count as failed."""


SERVICE = Policies(
    stops_at_wall_clock=True, confirms_jumps=True, advances_when_idle=True, frees_empty_graphs=True
)
SERVICE_TO_THE_END = SERVICE._replace(advances_when_idle=False)
"""Under `--exit-at-end`, the results must not depend on how long the run takes."""
SOLVE = Policies()
LIBRARY = Policies(stops_at_wall_clock=True, grid_keeps_strays=True, takes_outcomes_later=True)
