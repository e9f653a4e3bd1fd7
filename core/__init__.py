"""Filters and measures: arrays in, arrays out. Imports numpy, scipy and PyWavelets only."""
