"""Replaying past sales against policies that knew only what was known at each date."""
