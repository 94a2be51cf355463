"""A fill-rate target as a penalty on the horizon's unmet demand, which stiffens stage by stage.

A fixed price for unmet demand reaches only the policies on the convex hull of cost against service,
and with dear orders or large lots those lie far apart. So the price rises exponentially with the
excess over the target (the exponential method of multipliers), ever more steeply, until the last
stage forbids any excess. The price only ever doubles, so that a miss is mended where that is cheap
and not in the first period that a sweep comes to.
"""

from typing import Any, NamedTuple

import jax
import jax.numpy as jnp

FIRM = 5
"""From this stage on, beating the target has no reward. It repeats until the target is met."""

LAST = FIRM + 1

_STEEPEST = 1.0  # Beyond this exponent the penalty goes on as a line.


class Target(NamedTuple):
    allowed: Any  # units of unmet demand over the periods that an order can reach
    span: Any  # how many of them a policy can do anything about
    saved: Any  # what a unit unmet saves in purchases
    price: Any  # what one more unit served costs beside that


class Penalty(NamedTuple):
    target: Target
    stage: jax.Array

    @property
    def marginal(self) -> jax.Array:
        """The price of a unit unmet, at the target."""
        return self.target.saved + self.target.price

    @property
    def _width(self) -> jax.Array:
        """The excess that multiplies the price by e."""
        return self.target.span / 3 ** jnp.maximum(self.stage, 0).astype(self.target.span.dtype)

    def __call__(self, unmet: jax.Array) -> jax.Array:
        target, excess = self.target, unmet - self.target.allowed
        power = excess / self._width
        curve = jnp.exp(jnp.minimum(power, _STEEPEST)) * (1 + jnp.maximum(power - _STEEPEST, 0))
        soft = target.saved * excess + target.price * self._width * (curve - 1)
        fine = jnp.where(self.stage == FIRM, 2 * excess + target.span / 100, 1e4 * (excess + 1))
        firm = jnp.where(excess > 0, target.saved * excess + target.price * fine, 0)
        return jnp.where(self.stage < FIRM, soft, firm)

    def slope(self, unmet: jax.Array) -> jax.Array:
        """The rise for each further unit unmet, unless a firm target `is_broken`."""
        power = jnp.minimum((unmet - self.target.allowed) / self._width, _STEEPEST)
        soft = self.target.saved + self.target.price * jnp.exp(power)
        return jnp.where(self.stage < FIRM, soft, 0)

    def is_broken(self, unmet: jax.Array) -> jax.Array:
        return (self.stage >= FIRM) & (unmet > self.target.allowed)

    def is_missed(self, unmet: jax.Array) -> jax.Array:
        """Whether this misses the target at the stage that repeats until it is met."""
        return (self.stage == FIRM) & self.is_broken(unmet)

    def repriced(self, unmet: jax.Array) -> Target:
        """The target for the next sweep, given what this one left unmet."""
        factor = jnp.exp(jnp.clip((unmet - self.target.allowed) / self._width, -0.7, 0.7))
        factor = jnp.where(self.stage == FIRM, jnp.where(self.is_missed(unmet), 2, 1), factor)
        return self.target._replace(price=self.target.price * jnp.where(self.stage < 0, 1, factor))
