"""The database, which is the truth: the service keeps nothing else that matters."""

from app.store.queries import Store
from app.store.rows import PlanRecord, PlanRow, QuarterRow, SiteRecord, SiteRow

__all__ = ["PlanRecord", "PlanRow", "QuarterRow", "SiteRecord", "SiteRow", "Store"]
