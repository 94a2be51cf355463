"""Write large.csv: a made-up forecast of 10,000 seasonal items over 52 weeks, a column a week."""

import numpy as np

ITEMS, WEEKS = 10_000, 52

rng = np.random.default_rng(0)
rate, swing, phase = rng.uniform([0, 0, 0], [3.5, 0.8, 1], (ITEMS, 3)).T[..., None]
mean = np.exp(rate) * (1 + swing * np.sin(2 * np.pi * (np.arange(WEEKS) / WEEKS + phase)))
header = ",".join(["item", *(f"W{week + 1}" for week in range(WEEKS))])
rows = np.column_stack([np.arange(ITEMS), mean])
np.savetxt("large.csv", rows, ["SKU-%05d"] + ["%.2f"] * WEEKS, ",", header=header, comments="")
