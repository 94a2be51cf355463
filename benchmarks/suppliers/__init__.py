"""Ordering by supplier: against enumeration and published costs, its speed, and on real sales."""
