"""A time that is safe to delete by: the server's clock, less any jump that has not yet lasted."""

from msgspec import Struct

LONGEST_STEP = 3600
"""Sweeps are minutes apart. Any more seconds between two is a jump, or time with no service."""
PROOF_SECONDS = 86400
"""A reading of the clock is believed once the service has run this long without going behind it."""


class TrustedClock(Struct, frozen=True):
    """In Unix seconds. Stored as JSON under these field names."""

    trusted: int
    seen: int
    """The server's clock at the last sweep."""
    on_trial: int
    """What the time is if a jump was right."""
    proven_for: int = 0

    def at(self, now: int) -> "TrustedClock":
        step = now - self.seen
        passed = step if 0 < step <= LONGEST_STEP else 0
        trusted = now if now <= self.trusted + LONGEST_STEP else self.trusted + passed
        on_trial = self.on_trial + passed
        if now < on_trial or on_trial <= trusted:  # the trial has failed, or there was none
            return TrustedClock(trusted, now, now)
        proven_for = self.proven_for + min(max(step, 0), LONGEST_STEP)
        if proven_for < PROOF_SECONDS:
            return TrustedClock(trusted, now, on_trial, proven_for)
        return TrustedClock(on_trial, now, now)
