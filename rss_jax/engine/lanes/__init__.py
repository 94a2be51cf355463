"""The host's side of `kernels/lanes/`, the quick heuristic for items with no supply terms."""
