"""The database, which is the truth: the service keeps nothing else that matters."""

from app.store.queries import SiteRecord, SiteRow, Store

__all__ = ["SiteRecord", "SiteRow", "Store"]
