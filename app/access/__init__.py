"""Access control: tokens, the routes that each one opens, and its request rate."""

from app.access.callers import LOCAL as LOCAL, Caller as Caller, Keyring as Keyring
from app.access.loopback import refuse_browsers as refuse_browsers
from app.access.rates import RateLimiter as RateLimiter
from app.access.rules import (
    RefusedError as RefusedError,
    authorize as authorize,
    is_public as is_public,
)
