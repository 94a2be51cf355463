"""Expectations over demand, as convolutions that keep their relative accuracy."""

import numpy as np

from rss_jax.common.imports import fft

_SHORT_PMF = 24
"""Up to this length, direct sums are as fast as an FFT."""

_WIDEST_RANGE = 1e5
"""An FFT errs by about 1e-16 of a row's largest value, so 1e-11 of its smallest at this ratio."""

_FEW_PRODUCTS = 1_000_000


def convolve(rows: np.ndarray, pmf: np.ndarray) -> np.ndarray:
    """`np.convolve(row, pmf, "valid")` for each non-negative row along the last axis."""
    length, overlap = rows.shape[-1], len(pmf) - 1
    if len(pmf) > _SHORT_PMF:
        if np.all(rows.max(axis=-1) <= _WIDEST_RANGE * rows.min(axis=-1)):
            # What wraps around lands only on the part that "valid" leaves out.
            size = fft.next_fast_len(length, real=True)
            spectrum = fft.rfft(rows, size)
            spectrum *= fft.rfft(pmf, size)
            return fft.irfft(spectrum, size, overwrite_x=True)[..., overlap:length]
        if (length - overlap) * len(pmf) > _FEW_PRODUCTS and length > 1.25 * len(pmf):
            # Costs change gradually with the level, so most parts of a row have a narrow range.
            middle = (length - overlap) // 2
            halves = rows[..., : middle + overlap], rows[..., middle:]
            return np.concatenate([convolve(half, pmf) for half in halves], axis=-1)
    # One call for all the rows, end to end; the sums that straddle two rows are dropped.
    joined = np.convolve(rows.ravel(), pmf, "valid")
    return np.pad(joined, (0, overlap)).reshape(rows.shape)[..., : length - overlap]
