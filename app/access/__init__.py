"""Who may do what: tokens, the routes that each opens, and how often it may ask."""

from app.access.callers import LOCAL, Caller, Keyring
from app.access.loopback import is_loopback, refuse_browsers
from app.access.rates import RateLimiter
from app.access.rules import RefusedError, authorize, is_public

__all__ = [
    "LOCAL",
    "Caller",
    "Keyring",
    "RateLimiter",
    "RefusedError",
    "authorize",
    "is_loopback",
    "is_public",
    "refuse_browsers",
]
