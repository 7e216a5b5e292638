"""The route that tells who changed a site."""

import json
from typing import Annotated

from fastapi import APIRouter, Query, Response
from pydantic import Field

from app.api.exchange import Control, SiteId, gives, json_response
from app.api.pagination import PageSize
from app.service.audit_log import Change
from solvers.fields import Document

router = APIRouter(prefix="/v1/sites", tags=["sites"])

FIELD = {"place": "", "field": "max_import_kw", "before": 400.0, "after": 350.0}
CHANGE = {"changed_at": "2025-06-01T12:00:00Z", "token_name": "gateway", "action": "state"}
EXAMPLE = {"changes": [CHANGE | {"fields": [FIELD]}]}


class ChangesQuery(Document):
    after: int = Field(default=0, ge=0, le=2**63 - 1, examples=[0])
    """The `next` of the page before."""
    limit: PageSize = 1000


class ChangePage(Document):
    """One page of a site's changes."""

    changes: list[Change]
    """Oldest first."""
    next: int | None = None
    """Send this as `after` for the next page. Null on the last one."""


@router.get("/{site}/changes", responses={200: gives(ChangePage, "One page of changes.", EXAMPLE)})
def get_changes(
    site: SiteId, query: Annotated[ChangesQuery, Query()], controller: Control
) -> Response:
    """Get who changed the site's document, paused it or pinned an asset, and when.

    Changes are kept for `KWARTIER_LEDGER_DAYS`, even after the site is deleted.
    """
    rows = controller.store.changes(site, query.after, query.limit + 1)
    if not (rows or query.after):
        controller.store.require_site(site)
    page = rows[: query.limit]
    following = page[-1][0] if len(rows) > query.limit else None
    changes = ",".join(text for _, text in page)
    return json_response(f'{{"changes":[{changes}],"next":{json.dumps(following)}}}')
