"""The way of a tick from its request to its commit."""
