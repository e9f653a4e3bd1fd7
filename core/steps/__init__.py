"""The steps that all filters share, unless they run as published.

`find_evidence` in `evidence.py` is the way in.
"""
