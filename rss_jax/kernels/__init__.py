"""Pure JAX on a fixed grid of stock levels, written for one item."""
