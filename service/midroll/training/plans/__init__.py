"""Planned broadcasts, each with its own ads: learning their policy, and testing it."""
