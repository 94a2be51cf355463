"""A backtest's options, and what it asks of its input."""

from collections.abc import Sequence
from dataclasses import InitVar, dataclass
from numbers import Real

import numpy as np

from rss_jax.common.errors import InputError
from rss_jax.model.batch import Batch
from rss_jax.model.checks import count, require
from rss_jax.model.options import Options

RULES = ("rss", "eoq", "interval")
PLANNED = ("rss", "alone")  # The second ignores that items share a supplier.
HORIZON = 26


@dataclass(frozen=True)
class Settings:
    """The options of `backtest`, checked. With suppliers, the default rules gain "alone"."""

    rules: Sequence[str]
    horizon: int
    method: str
    service_level: float | None
    interval: int | None
    steer: bool = True
    has_suppliers: InitVar[bool] = False

    def __post_init__(self, has_suppliers: bool) -> None:
        known = (*PLANNED, *RULES[1:]) if has_suppliers else RULES
        if self.rules is RULES:
            object.__setattr__(self, "rules", known)
        names, level = self.rules, self.service_level
        listed = isinstance(names, Sequence) and not isinstance(names, str) and len(names)
        if not listed or not all(name in known for name in names):
            raise InputError(f"rules must list some of {', '.join(known)}, but is {names!r}")
        count("horizon", self.horizon, 2)
        if self.method == "bnb":
            raise InputError("method 'bnb' cannot keep to a planned review; use 'optimal'")
        Options.checked(self.method)
        if level is not None and not (isinstance(level, Real) and 0 < level < 1):
            raise InputError(f"service_level must be above 0 and below 1, but is {level!r}")
        if level is not None and set(names) <= set(PLANNED):
            raise InputError("service_level applies only to the rules 'eoq' and 'interval'")
        if self.interval is not None:
            count("interval", self.interval, 1)
            if "interval" not in names:
                raise InputError("interval applies only to the rule 'interval'")

    def require_terms(self, terms: Batch, shape: tuple[int, ...]) -> None:
        """Raise unless items with these terms, in a batch of this shape, can be replayed."""
        lead_time = terms.lead_time.reshape(shape)
        longest = self.horizon - max(self.interval or 0, 2)
        if longest < 0:
            raise InputError(f"horizon must be at least the interval, but is {self.horizon}")
        rule = f"must be at most {longest} unless the horizon of {self.horizon} is raised"
        require("lead_time", lead_time, lead_time <= longest, rule, len(shape))


def gaps(sales: np.ndarray, start: int) -> np.ndarray:
    """Where a replayed period has no figure, though earlier and later ones have."""
    known = ~np.isnan(sales)
    begun = np.logical_or.accumulate(known, axis=-1)
    goes_on = np.logical_or.accumulate(known[..., ::-1], axis=-1)[..., ::-1]
    return ~known & begun & goes_on & (np.arange(sales.shape[-1]) >= start)
