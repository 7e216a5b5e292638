"""What the service remembers of a site. It is stored as JSON: a new field needs a default."""

from datetime import datetime
from typing import NamedTuple

from pydantic import BaseModel, Field

from solvers.dispatch import Site

# When each posted field was measured. A field that came with the PUT has no such time, so any
# post replaces it: a reading is always a little older than the request that brings it.
FieldTimes = dict[str, datetime]


class ControlState(BaseModel):
    put_at: datetime
    site_times: FieldTimes = Field(default_factory=dict)
    ean_times: dict[str, FieldTimes] = Field(default_factory=dict)
    asset_times: dict[str, FieldTimes] = Field(default_factory=dict)
    heard_at: dict[str, datetime] = Field(default_factory=dict)
    """The newest measurement of each asset that a post has named since the PUT."""
    largest_kw: float = 0.0
    """The largest limit, bound or reading that the site has had before its present ones."""


class StoredSite(NamedTuple):
    site: Site
    state: ControlState
    last_setpoints_kw: dict[str, float]
