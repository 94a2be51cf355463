"""Items with a level error, whose demand is given at a few points of the factor F.

Given F the periods are independent, so each point has its own rows and distributions, on a first
axis. One rule serves them all, and is chosen by their weighted sum. For an item without points,
these functions do nothing.
"""

from collections.abc import Callable
from typing import Any

import jax
import jax.numpy as jnp
from jax import lax

from rss_jax.kernels.item import Item, Period, Point


def each_point(period: Period, function: Callable[..., Any], *inputs: Any) -> Any:
    """`function(period, *inputs)` with each point's demand. A CPU skips each pmf's empty ends."""
    if period.points is None:
        return function(period, *inputs)

    def one(point: Point, *own: Any) -> Any:
        return function(period._replace(points=None, weights=None, **point._asdict()), *own)

    if period.wide is not None:
        return jax.vmap(one)(period.points, *inputs)
    return lax.map(lambda now: one(*now), (period.points, *inputs))


def each_horizon(item: Item, function: Callable[[Item], Any]) -> Any:
    """`function` of the item with each point's demand in all of its periods."""
    points = jax.tree.map(lambda array: array.swapaxes(0, 1), item.periods.points)
    periods = item.periods._replace(points=points)
    return each_point(periods, lambda periods: function(item._replace(periods=periods)))


def by_point(item: Item, function: Callable[..., Any]) -> Callable[..., Any]:
    """For a function that does not look at demand."""
    return function if item.weights is None else jax.vmap(function)


def repeated(item: Item, tree: Any) -> Any:
    """The same for every point."""
    if item.weights is None:
        return tree
    return jax.tree.map(lambda x: jnp.broadcast_to(x, (len(item.weights), *jnp.shape(x))), tree)


def mixed(item: Item, tree: Any) -> Any:
    """The mean over the points."""
    if item.weights is None:
        return tree
    return jax.tree.map(lambda array: weighted(item.weights, array), tree)


def weighted(weights: jax.Array, array: jax.Array) -> jax.Array:
    """A sum over the first axis, written out so that it is one vector loop."""
    terms = [weights[k] * array[k] for k in range(len(array))]
    return sum(terms[1:], terms[0])
