"""A summary's cost of operating, apart from its purchases and what is left at the end."""

import pyarrow as pa
import pyarrow.compute as pc

COST_SPLIT = ("operating_cost", "purchases", "end_value")
"""The expected cost is the first two less the last. A summary without prices leaves them out."""


def cost_column(summary: pa.Table, name: str) -> pa.ChunkedArray:
    """One of the summary's costs, whether it has that column or not."""
    if name in summary.column_names:
        return summary[name]
    return pc.multiply(summary["expected_cost"], float(name == "operating_cost"))
