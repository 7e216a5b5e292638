"""The lists that come in pages: the sites, and one site's answers and quarters."""

from datetime import datetime
from typing import Annotated

from pydantic import Field

from app.api.exchange import Printable
from app.ledger.metering import ClosedQuarter
from app.state.answer import SiteAnswer
from solvers.dispatch.answer import Status
from solvers.fields import Document, Time

PageSize = Annotated[
    int, Field(ge=1, le=10_000, description="The most entries on one page.", examples=[1000])
]


class SitesQuery(Document):
    after: Printable = Field(default="", examples=[""])
    """The `next` of the page before."""
    limit: PageSize = 1000


class SiteSummary(Document):
    """One stored site."""

    id: str
    """Its name in the routes."""
    status: Status
    """The status of its latest answer."""
    computed_at: datetime
    """When that answer was decided, in UTC."""


class SiteList(Document):
    """One page of the stored sites."""

    sites: list[SiteSummary]
    """In order of id."""
    next: str | None = None
    """Send this as `after` for the next page. Null on the last one."""


class HistoryQuery(Document):
    start: Time | None = Field(default=None, examples=["2025-06-01T00:00:00Z"])
    """Only answers computed at or after this time. In a URL, write an offset's + as %2B."""
    end: Time | None = Field(default=None, examples=["2100-01-01T00:00:00Z"])
    """Only answers computed before this time."""
    after: int = Field(default=0, ge=0, le=2**63 - 1, examples=[0])
    """The `next` of the page before."""
    limit: PageSize = 1000


class History(Document):
    """One page of a site's answers."""

    answers: list[SiteAnswer]
    """Those of posts and of ticks, oldest first."""
    next: int | None = None
    """Send this as `after` for the next page. Null on the last one."""


class LedgerSpan(Document):
    start: Time | None = Field(default=None, examples=["2025-06-01T00:00:00Z"])
    """Only quarters that began at or after this time. In a URL, write an offset's + as %2B."""
    end: Time | None = Field(default=None, examples=["2100-01-01T00:00:00Z"])
    """Only quarters that began before this time."""


class LedgerQuery(LedgerSpan):
    after: Time | None = Field(default=None, examples=["2025-06-01T11:45:00Z"])
    """The `next` of the page before."""
    limit: PageSize = 1000


class LedgerPage(Document):
    """One page of a site's closed quarters."""

    quarters: list[ClosedQuarter]
    """Oldest first."""
    next: datetime | None = None
    """Send this as `after` for the next page. Null on the last one."""
