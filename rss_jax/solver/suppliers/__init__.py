"""Items that share a supplier or a budget. docs/suppliers.md has the model and the method."""
