"""How good a classification is, where to check it, and how to tune it.

The ways in are `find_uncertainty`, `Confusion` and `ErrorStatistics`, and `tune`.
"""
