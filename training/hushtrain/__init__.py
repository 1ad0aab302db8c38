"""Trains the network that tells noise from what is wanted. See docs/network.md."""
