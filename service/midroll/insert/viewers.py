"""Counting viewers by a random token in their playlists' addresses. Nothing else is kept."""

import secrets
from hashlib import blake2b

MAX_VIEWERS = 250_000

# A player asks for its playlist again and again. A crawler or a link preview does not.
_RELOADS_TO_PLAY = 3
_TIME_DIGITS, _NONCE_DIGITS, _SIGNATURE_DIGITS = 11, 13, 8
_UNDATED_LENGTH = 24


class _Visit:
    __slots__ = "reloaded_at", "reloads", "seen_at"

    def __init__(self, now: float) -> None:
        self.seen_at, self.reloaded_at, self.reloads = now, now, 1


class Viewers:
    def __init__(self, secret: bytes) -> None:
        """Tokens are signed with `secret`, so that they outlive a restart and cannot be made up."""
        self._secret = secret
        self._visits: dict[str, _Visit] = {}

    def __len__(self) -> int:
        """Those who are playing, and those who may turn out to be."""
        return len(self._visits)

    def new_token(self, now: float) -> str:
        nonce = secrets.token_hex(_NONCE_DIGITS)[:_NONCE_DIGITS]
        return self._signed(f"{int(now * 1000):0{_TIME_DIGITS}x}{nonce}")

    def is_genuine(self, token: str) -> bool:
        return token in self._visits or token == self._signed(token[:-_SIGNATURE_DIGITS])

    def joined_at(self, token: str) -> float:
        """When a genuine token was handed out. Those of state format 1 do not say."""
        return 0 if len(token) == _UNDATED_LENGTH else int(token[:_TIME_DIGITS], 16) / 1000

    def see(self, token: str, now: float, target: float) -> None:
        """Note a fetch of a media playlist. Fetches in quick succession are one reload."""
        if visit := self._visits.get(token):
            visit.seen_at = now
            if now - visit.reloaded_at >= target / 2:
                visit.reloaded_at, visit.reloads = now, visit.reloads + 1
        elif len(self._visits) < MAX_VIEWERS and self.is_genuine(token):
            self._visits[token] = _Visit(now)

    def is_playing(self, token: str) -> bool:
        visit = self._visits.get(token)
        return visit is not None and visit.reloads >= _RELOADS_TO_PLAY

    def count(self, since: float) -> int:
        """Those who are playing, and were seen since then. Any not seen since are forgotten."""
        self._visits = {token: it for token, it in self._visits.items() if it.seen_at >= since}
        return sum(visit.reloads >= _RELOADS_TO_PLAY for visit in self._visits.values())

    def _signed(self, nonce: str) -> str:
        signature = blake2b(nonce.encode(errors="replace"), key=self._secret, digest_size=4)
        return nonce + signature.hexdigest()
