"""Plan a site's portfolio, and price each linked asset's deviation from that plan."""

from datetime import UTC, datetime
from typing import Any

import numpy as np

from app.estimation.site import estimate_site
from app.site import ManagedEan
from app.site.portfolio import OWN_PREFIX, SitePortfolio
from app.site.timeline import values_over
from app.state.guidance import PowerSchedule
from app.state.stored import StoredSite
from solvers.arrays import Floats
from solvers.fields import listed
from solvers.portfolio import Portfolio, PortfolioPlan, plan_portfolio
from solvers.portfolio.fields import Member
from solvers.portfolio.marginal_value import worth_of_taking
from solvers.portfolio.plant_document import PowerPlant
from solvers.scheduling.parts import Curtailable
from solvers.scheduling.problem import PlanInputs

# The search stops after this long, or within this share of the best value.
SECONDS = 10.0
GAP = 1e-3
# In EUR/kWh. At the plan's own prices an asset must prefer its plan, and not be indifferent.
TIE_BREAK_PRICE = 0.002
LEAST_STEP_MINUTES = 1.0
# For a plant that has been as it is for longer than anyone knows.
LONG_MINUTES = 1e6


def plan_site_portfolio(
    stored: StoredSite, inputs: PlanInputs
) -> tuple[dict[str, PowerSchedule], PortfolioPlan]:
    """Plan the portfolio, and give the schedule of each asset of the site that follows it."""
    site, portfolio = stored.site, stored.site.portfolio
    assert portfolio
    linked = portfolio.linked({asset.id for asset in site.assets})
    ean = next(ean for ean in site.eans if any(asset.id in linked for asset in ean.assets))
    series = {
        name: values_over(value, inputs.starts, site.zone)[0] for name, value in site.series.items()
    }
    assets = [_as_it_stands(asset, stored, inputs.starts[0]) for asset in portfolio.assets]
    problem = {
        "start": datetime.fromtimestamp(inputs.starts[0], UTC),
        "step_minutes": _minutes(inputs),
        "timezone": site.timezone,
        "series": {name: values.tolist() for name, values in series.items()},
        "assets": [*assets, *_around(portfolio, ean, inputs, set(linked))],
        "time_limit_seconds": SECONDS,
        "gap": GAP,
    }
    plan = plan_portfolio(Portfolio.model_validate(problem))
    prices = {node: np.array(each) for node, each in plan.nodal_prices.items()}
    idle_kw, targets = {portfolio.node: [0.0] * len(inputs.hours)}, {}
    for name, asset in linked.items():
        worth = worth_of_taking(asset, portfolio.node, prices, series)
        power_kw = plan.dispatch.get(name, idle_kw)[portfolio.node]
        targets[name] = _target(power_kw, worth, prices[portfolio.node])
    return targets, plan


def _minutes(inputs: PlanInputs) -> list[float]:
    return list((60 * inputs.hours).clip(min=LEAST_STEP_MINUTES).tolist())


def _target(power_kw: list[float], worth: Floats, price: Floats) -> PowerSchedule:
    """Taking less loses what the power is worth to the asset, and never less than its price."""
    down_cost = np.maximum(worth, price).clip(min=0) + TIE_BREAK_PRICE
    up_cost = -np.minimum(worth, price).clip(max=0) + TIE_BREAK_PRICE
    return PowerSchedule(power_kw, listed(down_cost), listed(up_cost), listed(worth))


def _as_it_stands(asset: Member, stored: StoredSite, time: float) -> Member:
    """A linked plant starts from its last setpoint."""
    device = estimate_site(stored, time).devices.get(asset.id)
    runtime = device.runtime if device and device.is_tracked else None
    power_kw = runtime.setpoint_kw if runtime else stored.last_setpoints_kw.get(asset.id)
    if not isinstance(asset, PowerPlant) or power_kw is None:
        return asset
    minutes = (
        min(max((time - runtime.switched_at) / 60, 1e-3), LONG_MINUTES) if runtime else LONG_MINUTES
    )
    state: dict[str, float | None] = {"minutes_on": 0.0, "minutes_off": minutes, "initial_kw": 0.0}
    if power_kw < 0:
        state = {"minutes_on": minutes, "minutes_off": None, "initial_kw": -power_kw}
    return asset.model_copy(update=state)


def _around(
    portfolio: SitePortfolio, ean: ManagedEan, inputs: PlanInputs, linked: set[str]
) -> list[dict[str, Any]]:
    """The meter, a breach of its limits at a penalty, and the assets that are not linked."""
    panels = inputs.parts_of(Curtailable, meter := inputs.meters[ean.id])
    load_kw, _, import_kw, export_kw = inputs.view(meter, inputs.idle_kw(), linked | set(panels))
    sun_kw = sum((pv.available_kw for pv in panels.values()), 0 * inputs.hours)
    # Where export pays more than import costs, choosing between them needs finite limits.
    far_kw = np.abs(load_kw) + sun_kw + sum(np.abs(asset.bounds_kw).max() for asset in ean.assets)
    grid = {
        "price": listed(meter.import_price + inputs.transport_cost),
        "export_price": listed(meter.export_price),
        "max_import_kw": listed(import_kw.clip(0, far_kw)),
        "max_export_kw": listed(export_kw.clip(0, far_kw)),
    }
    parts: dict[str, dict[str, Any]] = {
        "grid": {"kind": "contract", **grid},
        "breach": {"kind": "contract", "price": grid["price"], "spread": inputs.breach_cost},
        "load": {"kind": "load", "load_kw": listed(load_kw)},
        "pv": {"kind": "renewable", "available_kw": listed(sun_kw)},
    }
    return [
        {"id": OWN_PREFIX + name, "node": portfolio.node} | each for name, each in parts.items()
    ]
