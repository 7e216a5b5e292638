"""The database, which is the truth: the service keeps nothing else that matters."""

from app.store.prices import PriceStore
from app.store.queries import Store
from app.store.rows import (
    ChangeRow,
    PlanRecord,
    PlanRow,
    Price,
    QuarterRow,
    SiteRecord,
    SiteRow,
    TokenRow,
)
from app.store.tokens import TokenStore
from app.store.writer import OUTAGES

__all__ = [
    "OUTAGES",
    "ChangeRow",
    "PlanRecord",
    "PlanRow",
    "Price",
    "PriceStore",
    "QuarterRow",
    "SiteRecord",
    "SiteRow",
    "Store",
    "TokenRow",
    "TokenStore",
]
