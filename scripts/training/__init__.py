"""Trains the network. docs/network.md says how."""
