"""Capital against service on a wholesaler's raw log, beside the textbook rule."""
