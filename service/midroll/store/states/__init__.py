"""Channels' states: their bytes, their formats, and how they are read and committed."""
