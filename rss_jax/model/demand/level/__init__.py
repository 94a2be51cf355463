"""The level error: one factor F on all of an item's periods. docs/model.md defines it."""
