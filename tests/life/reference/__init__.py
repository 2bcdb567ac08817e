"""The rules of docs/api.md for one channel on the live clock, in plain Python.

It shares no code with the service. It says what is in force, and what stands in an ad's way.
Whether a moment with nothing in the way is good enough is the policy's business.
Times are seconds after the test's start.
"""

from tests.life.reference.breaks import BreakRules
from tests.life.reference.requests import RequestRules
from tests.life.reference.ticks import TickRules


class Reference(TickRules, RequestRules, BreakRules):
    """Each part has the rules for one kind of input. They share the state of `InForce`."""
