"""Autopilot's maths: what it learns of a channel, and when that says to spend an ad."""

from midroll.model.autopilot.hmm import Autopilot
from midroll.model.autopilot.inputs import Bank, Sightings
from midroll.model.autopilot.profile import PROFILE, Standing

__all__ = ["PROFILE", "Autopilot", "Bank", "Sightings", "Standing"]
