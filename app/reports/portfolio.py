"""The report of the portfolio planner."""

from typing import NamedTuple

import numpy as np

from app.reports.network import network_of
from app.reports.page import Report, Section, Tile, horizon
from app.web.axes import Axis, time_axis
from app.web.charts import Steps, step_chart
from app.web.curve_chart import colours_of
from app.web.rendering import euros, number
from solvers.arrays import Floats
from solvers.portfolio import Portfolio, PortfolioPlan

MOST_NODES = 8
MOST_ASSETS = 40

# By asset and node.
Delivered = dict[str, dict[str, Floats]]


class Canvas(NamedTuple):
    edges: Floats
    axis: Axis
    colours: dict[str, str]
    power_unit: str
    energy_unit: str
    price_unit: str


def portfolio_report(portfolio: Portfolio, plan: PortfolioPlan, *, is_eao: bool) -> Report:
    """The report of a plan, drawn as what each asset delivers. EAO's keeps its own units."""
    edges, axis, span = horizon(plan.step_minutes, len(plan.times))
    hours = np.diff(edges)
    if portfolio.start:
        grid = portfolio.grid(len(hours))
        edges, axis = grid.edges, time_axis(grid.edges[0], grid.edges[-1], grid.zone)
        span += f", from {portfolio.start.astimezone(grid.zone):%d %B %Y}"
    units = ("flow", "volume", "per volume") if is_eao else ("kW", "kWh", "EUR/kWh")
    canvas = Canvas(edges, axis, colours_of(plan.cash_flows), *units)
    delivered = {
        name: {node: np.array(values) / (hours if is_eao else -1) for node, values in nodes.items()}
        for name, nodes in plan.dispatch.items()
    }
    sections = [
        _dispatch(list(plan.nodal_prices)[:MOST_NODES], delivered, canvas),
        _prices_and_levels(plan, canvas),
        _network(delivered, hours, canvas.colours),
        Section("Cash flow", table=_cash_flows(plan)),
    ]
    warnings = (
        [f"Not proven: a better plan could gain at most {euros(plan.gap)}."] if plan.gap else []
    )
    return Report("Portfolio", span, _tiles(portfolio, plan), sections, warnings)


def _dispatch(nodes: list[str], delivered: Delivered, canvas: Canvas) -> Section:
    charts = []
    for node in nodes:
        flows = [
            Steps(name, canvas.edges, each[node], canvas.colours[name], "area")
            for name, each in delivered.items()
            if node in each
        ]
        charts.append(step_chart(node, f"{canvas.power_unit} delivered", canvas.axis, flows))
    sentence = "What an asset takes is drawn downward."
    return Section("Dispatch at each node", charts, sentences=[sentence], are_equal=True)


def _prices_and_levels(plan: PortfolioPlan, canvas: Canvas) -> Section:
    prices = [
        Steps(node, canvas.edges, plan.nodal_prices[node], colour)
        for node, colour in colours_of(plan.nodal_prices).items()
    ]
    levels = [
        Steps(name, canvas.edges[1:], each, canvas.colours[name], "level")
        for name, each in plan.levels.items()
    ]
    charts = [step_chart("Nodal prices", canvas.price_unit, canvas.axis, prices)]
    if levels:
        charts.append(step_chart("Levels", canvas.energy_unit, canvas.axis, levels))
    return Section("Prices and levels", charts)


def _network(delivered: Delivered, hours: Floats, colours: dict[str, str]) -> Section:
    energies = {
        name: {node: float(np.abs(flow) @ hours) for node, flow in delivered[name].items()}
        for name in list(delivered)[:MOST_ASSETS]
    }
    sentence = "The wider a line, the more flows between that asset and that node."
    return Section("The network", network=network_of(energies, colours), sentences=[sentence])


def _tiles(portfolio: Portfolio, plan: PortfolioPlan) -> list[Tile]:
    totals_eur, values = [sum(each) for each in plan.cash_flows.values()], plan.scenario_values
    note = "earned less paid"
    if values[1:]:
        note = f"{portfolio.mode}: {euros(min(values))} to {euros(max(values))}"
    earned_eur = sum(each for each in totals_eur if each > 0)
    return [
        Tile("Value", euros(plan.value), note=note),
        Tile("Earned", euros(earned_eur), note="by assets that earn on balance"),
        Tile("Paid", euros(-sum(each for each in totals_eur if each < 0)), note="by the others"),
    ]


def _cash_flows(plan: PortfolioPlan) -> list[list[str]]:
    rows = [["Asset", "Cash flow", "Scale"]]
    rows += [
        [name, euros(sum(each)), number(plan.scales.get(name), 2)]
        for name, each in plan.cash_flows.items()
    ]
    return rows if plan.scales else [row[:2] for row in rows]
