"""Processes: the socket, the workers and the demo."""
