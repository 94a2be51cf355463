"""Compiled kernels on disk: what names one, and how it is kept."""
