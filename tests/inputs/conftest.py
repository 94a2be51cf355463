import numpy as np
import pytest

from rss_jax.inputs.catalogue import build_catalogue
from rss_jax.inputs.load import read_table
from rss_jax.inputs.options import Reading
from rss_jax.model.batch import Batch
from rss_jax.model.problem import TERMS

COSTS = {"order_cost": 30, "review_cost": 10, "holding_cost": 1, "shortage_cost": 10}


class Read:
    """A catalogue, looked up by id."""

    def __init__(self, catalogue):
        self.catalogue, self.ids = catalogue, catalogue.keys.ids
        self.steps = dict(zip(self.ids, catalogue.steps.tolist(), strict=True))
        self.notes = "\n".join(catalogue.findings.notes)
        self.failures = {self.ids[k]: cause for k, cause in catalogue.findings.failures.items()}
        self.messages = {item: catalogue.findings.message(k) for k, item in enumerate(self.ids)}
        self.demand, self.periods, self.means, self.variances, self._rows = {}, {}, {}, {}, {}
        for group in catalogue.groups:
            for row, item in enumerate(self.ids[k] for k in group.items):
                demand = self.demand[item] = group.problem.demand.rearranged(
                    lambda array, row=row: array[row]
                )
                self.means[item], self.variances[item] = (
                    moment.round(6).tolist() for moment in demand.moments()
                )
                self.periods[item] = catalogue.labels.take(group.periods[row]).to_pylist()
                self._rows[item] = Batch.of(group.problem), row

    def term(self, name):
        """By item: a list by period, or one value for a cost that is the same in them all."""
        found = {item: getattr(batch, name)[row] for item, (batch, row) in self._rows.items()}
        steady = name in TERMS and all(len(np.unique(each)) == 1 for each in found.values())
        return {item: (x.flat[0] if steady else x).tolist() for item, x in found.items()}

    @property
    def marks(self):
        """The messages of the items that have one."""
        return {item: message for item, message in self.messages.items() if message}

    def quantiles(self, item, levels, period=0):
        first, last = self.demand[item].window(1e-12)
        pmf = self.demand[item].probabilities(first, last, int((last - first).max()) + 1)[period]
        return (first[period] + pmf.cumsum().searchsorted(levels)).tolist()


@pytest.fixture
def read(tmp_path, monkeypatch):
    """Read a forecast and perhaps other tables, each given as text, bytes or a list of paths."""
    monkeypatch.chdir(tmp_path)

    def read(forecast, items=None, defaults=COSTS, open_orders=None, closed=None, **options):
        suppliers = options.pop("suppliers", None)
        buying = {name: options.pop(name) for name in ("budget", "valued") if name in options}
        reading = Reading(**options)

        def table(content, role):
            if not isinstance(content, list):
                data = content.encode() if isinstance(content, str) else content
                (tmp_path / f"{role}.csv").write_bytes(data)
                content = [f"{role}.csv"]
            return read_table(content, role, reading.encoding)

        tables = table(forecast, "forecast"), items and table(items, "items")
        others = {"open_orders": open_orders, "closed": closed, "suppliers": suppliers}
        others = {role: table(content, role) for role, content in others.items() if content}
        return Read(build_catalogue(*tables, defaults, reading, **others, **buying))

    return read


@pytest.fixture
def weekly():
    """A forecast of 20 a week for items A and B, over 8 weeks from Monday 4 January 2027."""
    weeks = np.datetime64("2027-01-04") + 7 * np.arange(8)
    return "\n".join([",".join(["item", *map(str, weeks)]), "A" + ",20" * 8, "B" + ",20" * 8])
