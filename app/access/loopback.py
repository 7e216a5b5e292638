"""Without an admin token, programs on this machine may do anything, and web pages nothing.

A page can make its browser send a request to loopback. It cannot hide its Origin, send JSON without
asking first, or change the Host that it reached us by, as in DNS rebinding.
"""

import re
from collections.abc import Mapping

from app.access.rules import RefusedError
from app.hosts import is_loopback

HOST = re.compile(r"(?:\[(.+)\]|([^:]+))(?::\d+)?")
WITHOUT_TOKEN = "without KWARTIER_ADMIN_TOKEN the service takes"


def refuse_browsers(headers: Mapping[str, str], *, is_public: bool) -> None:
    """Refuse a request that another web page made. Only a link to a public route may pass."""
    host = headers.get("host", "")
    if not ((match := HOST.fullmatch(host)) and is_loopback(match[1] or match[2])):
        detail = f"Host is {host[:80]!r}: {WITHOUT_TOKEN} only localhost or a loopback address"
        raise RefusedError(403, detail)
    if (origin := headers.get("origin")) not in (None, f"http://{host}"):
        detail = f"Origin is {origin!r:.80}: {WITHOUT_TOKEN} no requests from other web pages"
        raise RefusedError(403, detail)
    if not is_public and headers.get("sec-fetch-site") in ("cross-site", "same-site"):
        raise RefusedError(403, f"{WITHOUT_TOKEN} no requests from other web pages")
    _refuse_forms(headers)


def _refuse_forms(headers: Mapping[str, str]) -> None:
    has_body = headers.get("content-length", "0") != "0" or "transfer-encoding" in headers
    kind = headers.get("content-type", "application/json").partition(";")[0].strip().lower()
    if has_body and kind != "application/json":
        detail = f"Content-Type is {kind[:80]!r}: send the header 'Content-Type: application/json'"
        raise RefusedError(415, detail)
