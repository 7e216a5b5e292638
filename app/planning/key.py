"""Tell a change that calls for a new plan from an ordinary reading."""

import hashlib
from collections.abc import Mapping
from typing import Any

from app.site import Battery, ManagedSite

ASSET_READINGS = {
    "measured_kw",
    "available_kw",
    "soc_kwh",
    "min_kw",
    "max_kw",
    "optimum_kw",
    "deviation_cost",
}
EAN_READINGS = {"meter_import_kwh", "meter_export_kwh", "quarter_kwh"}
IMBALANCE_PRICES = {"shortage_price", "surplus_price"}


def plan_key(site: ManagedSite) -> str:
    eans = {
        index: dict.fromkeys(
            # A bare imbalance price is the running quarter's, which no plan looks at.
            EAN_READINGS | {name for name in IMBALANCE_PRICES if type(getattr(ean, name)) is float},
            True,
        )
        | {"assets": {"__all__": ASSET_READINGS}}
        for index, ean in enumerate(site.eans)
    }
    readings = {name for name, value in site.series.items() if type(value) is float}
    ignored: Any = {"eans": eans, "series": readings, "quarter_elapsed_minutes": True}
    text = site.model_dump_json(exclude=ignored)
    is_read = [asset.soc_kwh is not None for asset in site.assets if isinstance(asset, Battery)]
    return hashlib.sha256(f"{text}{is_read}".encode()).hexdigest()[:32]


def may_change_key(post: Mapping[str, Any]) -> bool:
    """A quick look at a state post. It takes a battery's first `soc_kwh` for a mere reading."""
    assets, eans = post.get("assets", {}).values(), post.get("eans", {}).values()
    return (
        not post.keys() <= {"measured_at", "assets", "eans"}
        or any(not fields.keys() <= ASSET_READINGS for fields in assets)
        or any(not fields.keys() <= EAN_READINGS for fields in eans)
    )
