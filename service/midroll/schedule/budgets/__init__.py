"""The ways to spend ads: a timed plan, an open broadcast, and autopilot's bank.

Each is a module that answers the questions of `Budget`, so the rules need not know which they have.
"""
