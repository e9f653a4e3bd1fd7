"""Measures the figures that the docs quote. Run it with `make benchmark`."""
