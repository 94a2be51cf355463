"""The static shapes of a traced solve."""

from dataclasses import dataclass

import jax


@jax.tree_util.register_static
@dataclass(frozen=True)
class Grid:
    """What `fit_grid` returns. It is hashable and has no leaves, so `jit` takes it as it is."""

    lowest: int  # the lowest stock level; below 0
    levels: int  # how many levels there are from that one up
    rows: int  # one more than the longest time between reviews
    taps: int  # demand is counted unit by unit below this
    lead_time: int  # the longest
    loses_sales: bool  # whether an item may have a backorder fraction below 1
