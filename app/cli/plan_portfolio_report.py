"""One portfolio plan, as tables for a person."""

from collections.abc import Iterator

import numpy as np
from rich.table import Table

from app.cli.terminal import console, figure, table
from solvers.portfolio import PortfolioPlan


def print_portfolio_plan(plan: PortfolioPlan, *, is_eao: bool) -> None:
    """Print a plan's totals by asset and by node. EAO's units are unknown, and go unnamed."""
    tables = _assets(plan, is_eao), "", _nodes(plan, is_eao), ""
    console().print(*tables, *_remarks(plan), sep="\n")


def _assets(plan: PortfolioPlan, is_eao: bool) -> Table:
    unit = "" if is_eao else "\nkWh"
    rows = table(["Asset", "Node"], [f"Takes{unit}", f"Delivers{unit}", "Cash flow\nEUR", "Scale"])
    to_taken = -1 if is_eao else np.array(plan.step_minutes) / 60
    for asset, cash_eur in plan.cash_flows.items():
        own = [figure(sum(cash_eur)), figure(plan.scales[asset], 3) if asset in plan.scales else ""]
        name = asset
        for node, values in (plan.dispatch.get(asset) or {"": []}).items():
            taken = np.array(values or [0.0]) * to_taken
            energies = (figure(each.clip(min=0).sum(), 1) for each in (taken, -taken))
            rows.add_row(name, node, *energies, *own)
            name, own = "", []
    return rows


def _nodes(plan: PortfolioPlan, is_eao: bool) -> Table:
    unit = "" if is_eao else "\nEUR/kWh"
    rows = table(["Node"], [f"{word} price{unit}" for word in ("Lowest", "Mean", "Highest")])
    for node, prices in plan.nodal_prices.items():
        figures = min(prices), np.average(prices, weights=plan.step_minutes), max(prices)
        rows.add_row(node, *(figure(each, 2 if is_eao else 4) for each in figures))
    return rows


def _remarks(plan: PortfolioPlan) -> Iterator[str]:
    steps = f"{len(plan.times):,} steps from {plan.times[0]}"
    yield f"Status: {plan.status}. The value is {figure(plan.value)} EUR, over {steps}."
    if plan.gap:
        yield f"Not proven: a better plan could gain at most {plan.gap:.4g} EUR."
    if len(values := plan.scenario_values) > 1:
        spread = f"{figure(min(values))} to {figure(max(values))}"
        yield f"The {len(values)} scenarios are worth {spread} EUR."
    yield "For every step, give --out FILE.csv, --out FILE.xlsx or --json."
