"""What one item makes of its supplier's calendar. `solver/suppliers/` adds the items up."""
