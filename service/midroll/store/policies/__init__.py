"""Policies by name and version, and the margin tables built from them."""
