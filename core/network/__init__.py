"""The network that tells the ground from the rest. docs/network.md describes it.

`Predictor.predict` in `stages.py` is the way in.
"""
