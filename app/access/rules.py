"""Which routes each token opens. A route that is not listed here is for the admin token alone."""

import re
from collections.abc import Mapping

from app.access.callers import Caller

# Tells the page whose token it holds, if any.
SESSION_PATH = "/page/session"
PUBLIC_PATHS = {"/", "/healthz", "/readyz", "/docs", "/openapi.json", SESSION_PATH}
SITE_ROUTES = {
    ("POST", "/v1/sites/{site}/state"),
    ("GET", "/v1/sites/{site}/setpoints"),
    ("GET", "/v1/sites/{site}/plan"),
    ("GET", "/v1/sites/{site}/history"),
    ("GET", "/page/sites/{site}"),
}
READ_ROUTES = {
    ("GET", "/metrics"),
    ("GET", "/v1/sites"),
    ("GET", "/v1/sites/{site}"),
    ("GET", "/v1/sites/{site}/setpoints"),
    ("GET", "/v1/sites/{site}/plan"),
    ("GET", "/v1/sites/{site}/history"),
    ("GET", "/v1/sites/{site}/ledger"),
    ("GET", "/v1/sites/{site}/ledger.csv"),
    ("GET", "/v1/sites/{site}/savings"),
    ("GET", "/v1/sites/{site}/past"),
    ("GET", "/v1/sites/{site}/changes"),
    ("GET", "/v1/sites/{site}/why"),
    ("GET", "/page/fleet"),
    ("GET", "/page/sites/{site}"),
    ("GET", "/page/sites/{site}/why"),
    ("GET", "/page/sites/{site}/what-if"),
}
SITE_PATH = re.compile("(/v1|/page)/sites/([^/]+)")


class RefusedError(Exception):
    def __init__(self, status: int, detail: str, headers: Mapping[str, str] | None = None) -> None:
        super().__init__(detail)
        self.status, self.headers = status, headers


def is_public(method: str, path: str) -> bool:
    return (path in PUBLIC_PATHS or path.startswith("/static/")) and method in ("GET", "HEAD")


def authorize(caller: Caller, method: str, path: str) -> None:
    """Refuse with 403 unless the caller may use this route, without revealing which sites exist."""
    if caller.role == "admin":
        return
    site_id, template = _split(path)
    if caller.role == "read":
        if (method, template) not in READ_ROUTES:
            raise RefusedError(403, "this token is read-only: it opens the sites and /metrics")
    elif site_id != caller.site_id or (method, template) not in SITE_ROUTES:
        detail = "this token opens only its own site's state, setpoints, plan and history"
        raise RefusedError(403, detail)


def _split(path: str) -> tuple[str | None, str]:
    if match := SITE_PATH.match(path):
        return match[2], match[1] + "/sites/{site}" + path[match.end() :]
    return None, path
