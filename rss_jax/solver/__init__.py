"""The host side: fit grids, group items, run the kernels, widen and retry."""
