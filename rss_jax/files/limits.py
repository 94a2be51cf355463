"""Sizes beyond which input is refused at once, rather than after a long wait."""

from rss_jax.common.errors import InputError

PERIODS = 10_000
DEMAND = 1e9
FILE_BYTES = 2_000_000_000  # Arrow addresses a text column with 31 bits.
WORKBOOK_BYTES = 500_000_000
CELLS = 500_000_000
SHEET_ROWS = 1_048_576


def require_size(what: str, size: int, limit: int) -> None:
    if size > limit:
        raise InputError(
            f"{what} is over the limit of {limit / 1e6:,.0f} MB; split it into several files"
        )


def require_cells(name: str, cells: int) -> None:
    if cells > CELLS:
        raise InputError(f"{name} is over the limit of {CELLS:,} cells")
