"""The ways to spend ads: a timed plan, an open broadcast, autopilot's bank, and a trial's timer.

Each is a module that answers the questions of `Budget`, so the rules need not know which they have.
"""
