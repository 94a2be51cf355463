"""Costs and losses that run under the caller's `jit`, `vmap` and `grad`."""
