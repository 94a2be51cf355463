"""Lower bounds, and the search that closes the gap to them. docs/bounds.md has the argument."""
