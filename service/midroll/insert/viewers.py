"""Counting viewers by a random token in their playlists' addresses. Nothing else is kept."""

import secrets
from hashlib import blake2b

MAX_VIEWERS = 250_000


class Viewers:
    def __init__(self, secret: bytes) -> None:
        """Tokens are signed with `secret`, so that they outlive a restart and cannot be made up."""
        self._secret = secret
        self._last_seen: dict[str, float] = {}

    def new_token(self) -> str:
        return self._signed(secrets.token_hex(8))

    def is_genuine(self, token: str) -> bool:
        return token in self._last_seen or token == self._signed(token[:16])

    def see(self, token: str, now: float) -> None:
        seen = self._last_seen
        if token in seen or (len(seen) < MAX_VIEWERS and self.is_genuine(token)):
            seen[token] = now

    def count(self, since: float) -> int:
        """Those seen since then. The others are forgotten."""
        self._last_seen = {token: at for token, at in self._last_seen.items() if at >= since}
        return len(self._last_seen)

    def _signed(self, nonce: str) -> str:
        signature = blake2b(nonce.encode(errors="replace"), key=self._secret, digest_size=4)
        return nonce + signature.hexdigest()
