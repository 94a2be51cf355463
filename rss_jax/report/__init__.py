"""Plots and the HTML report. Only `plots` needs matplotlib."""
