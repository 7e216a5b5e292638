"""From a token to the caller that holds it.

A stored token is `kw_<id>_<secret>`. The id finds its row, and the digests are then compared in
constant time. The secret has 256 random bits, so a slow hash would add nothing.
"""

import hashlib
import hmac
import re
import secrets
from collections.abc import Callable
from time import monotonic
from typing import Literal, NamedTuple

from app.clock import Clock
from app.settings import Settings
from app.store import TokenRow, TokenStore

# How long a token that another replica revoked may still work here.
TRUST_SECONDS = 2.0
STORED_TOKEN = re.compile(rb"kw_([0-9a-f]{16})_[\w-]{43}")


class Caller(NamedTuple):
    id: str
    name: str
    role: Literal["admin", "read", "site"]
    site_id: str | None = None


# Whoever reaches a service that has no admin token.
LOCAL = Caller("local", "local", "admin")
ADMIN = Caller("admin", "admin", "admin")
READER = Caller("read", "read", "read")


class Keyring:
    """Issues, revokes and identifies tokens. All but `identify` block, and run on any thread."""

    def __init__(
        self,
        store: TokenStore,
        settings: Settings,
        clock: Clock,
        timer: Callable[[], float] = monotonic,
    ) -> None:
        self._store, self._clock, self._timer = store, clock, timer
        given = ((settings.admin_token, ADMIN), (settings.read_token, READER))
        self._given = [
            (_digest(token.get_secret_value().encode()), caller) for token, caller in given if token
        ]
        self.forget()

    async def identify(self, token: bytes) -> Caller | None:
        digest = _digest(token)
        for known, caller in self._given:
            if hmac.compare_digest(known, digest):
                return caller
        if self._timer() >= self._trusted_until:
            self.forget()
        # Held across the look-up: a revoke meanwhile replaces it, and so drops what was read.
        trusted = self._trusted
        if digest in trusted:
            return trusted[digest]
        if found := await self._look_up(token, digest):
            trusted[digest] = found
        return found

    def issue(self, site_id: str | None, name: str | None) -> tuple[str, TokenRow] | None:
        """Make a token for a site, or a read-only one for none. None if the site is unknown."""
        token_id = secrets.token_hex(8)
        token = f"kw_{token_id}_{secrets.token_urlsafe(32)}"
        role = "read" if site_id is None else "site"
        digest = _digest(token.encode())
        row = TokenRow(token_id, name or token_id, role, site_id, self._clock(), digest)
        return (token, row) if self._store.add(row) else None

    def revoke(self, site_id: str | None, token_id: str) -> bool:
        try:
            return self._store.delete(site_id, token_id)
        finally:
            self.forget()

    def forget(self) -> None:
        """Drop the cached tokens, so that each is looked up in the database again."""
        self._trusted: dict[str, Caller] = {}
        self._trusted_until = self._timer() + TRUST_SECONDS

    async def _look_up(self, token: bytes, digest: str) -> Caller | None:
        if not (match := STORED_TOKEN.fullmatch(token)):
            return None
        token_id = match[1].decode()
        known, name, role, site_id = await self._store.find(token_id) or ("", "", "", None)
        if not hmac.compare_digest(known, digest):
            return None
        return Caller(token_id, name, "read" if role == "read" else "site", site_id)


def _digest(token: bytes) -> str:
    return hashlib.sha256(token).hexdigest()
