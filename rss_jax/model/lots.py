"""Order sizes: packs, minimums and maximums."""

import numpy as np

from rss_jax.model.batch import Batch

NO_LIMIT = 1 << 60


def smallest_order(batch: Batch) -> np.ndarray:
    return np.maximum(-(-batch.min_order // batch.pack_size), 1) * batch.pack_size


def largest_order(batch: Batch) -> np.ndarray:
    most = np.fmin(batch.max_order, NO_LIMIT).astype(np.int64)
    return most // batch.pack_size * batch.pack_size


def has_lots(batch: Batch) -> np.ndarray:
    return (smallest_order(batch) > 1) | np.isfinite(batch.max_order)


def rounding_offset(batch: Batch) -> np.ndarray:
    """Each way of rounding is rounding up, towards a level that is this much lower."""
    spare = np.where(batch.pack_rounding == "nearest", batch.pack_size // 2, 0)
    return np.where(batch.pack_rounding == "up", 0, batch.pack_size - 1 - spare)


def position_now(batch: Batch) -> np.ndarray:
    later = batch.due_after(batch.lead_time)[:, 0]
    return batch.initial_stock + batch.open_orders.sum(axis=1) - later


def order_now(
    batch: Batch, review: np.ndarray, reorder_level: np.ndarray, order_up_to: np.ndarray
) -> np.ndarray:
    """What each item's policy orders in the first period."""
    position = position_now(batch)
    packs = -((position + rounding_offset(batch) - order_up_to[:, 0]) // batch.pack_size)
    quantity = np.clip(packs * batch.pack_size, smallest_order(batch), largest_order(batch))
    return np.where(review[:, 0] & (position <= reorder_level[:, 0]) & (packs > 0), quantity, 0)
