"""Polls count sources and delivers breaks, as a client of the HTTP API."""
