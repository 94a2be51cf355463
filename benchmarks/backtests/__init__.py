"""Rolling backtests on real sales."""
