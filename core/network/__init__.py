"""The network that tells the ground from the rest. docs/network.md describes it."""
