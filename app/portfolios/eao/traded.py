"""EAO's contracts, transports, renewables and order books, in the portfolio's own fields."""

import numpy as np

from app.portfolios.eao.encoding import items
from app.portfolios.eao.source import Fields, Source
from solvers.arrays import Floats, Indices
from solvers.portfolio.grid import firsts


def contract(source: Source) -> Fields:
    low, high = capacity(source, "min_cap"), capacity(source, "max_cap")
    with source.reading("factors_commodities", [1.0]) as given:
        factors = [float(each) for each in items(given)]
    nodes: dict[str, float] = {}
    for name, factor in zip(source.nodes(len(factors)), factors, strict=True):
        nodes[name] = nodes.get(name, 0.0) + factor
    return {
        "kind": "contract",
        "nodes": nodes,
        "price": source.series("price"),
        "spread": source.series("extra_costs"),
        "min_import_kw": low.clip(min=0),
        "max_import_kw": high.clip(min=0),
        "min_export_kw": -high.clip(max=0),
        "max_export_kw": -low.clip(max=0),
        "takes": takes(source),
        "ramp_up_kw_per_hour": ramp(source, "ramp_up"),
        "ramp_down_kw_per_hour": ramp(source, "ramp_down"),
    }


def transport(source: Source) -> Fields:
    sender, receiver = source.nodes(2)
    return {
        "kind": "transport",
        "source": sender,
        "destination": receiver,
        "min_kw": capacity(source, "min_cap"),
        "max_kw": capacity(source, "max_cap"),
        "efficiency": source.series("efficiency", 1.0),
        "cost": source.series("costs"),
        "takes": takes(source),
    }


def renewable(source: Source) -> Fields:
    rules = {"unpaid": "n_hour_rule_payment", "stopped": "n_hour_rule_delivery"}
    return {
        "kind": "renewable",
        "node": source.nodes(1)[0],
        "available_kw": source.flow("profile"),
        "curtailable": source.get("controllable", True),
        "subsidy": -source.series("fixed_price"),
        "market_price": source.series("market_price"),
        "contract_for_difference": source.get("cfd_type", False),
        "sold": source.get("short_position", False),
    } | {
        f"{name}_after_negative_minutes": 60 * source.number(key)
        for name, key in rules.items()
        if source.get(key) is not None
    }


def order_book(source: Source) -> Fields:
    with source.reading("orders") as given:
        rows = source.periods(given, ["capa", "price"])
    orders = [
        {"start": start, "end": end, "import_kw": flow / source.context.unit_hours, "price": price}
        for start, end, flow, price in rows
    ]
    whole = source.get("full_exec", False)
    return {"kind": "order_book", "node": source.nodes(1)[0], "orders": orders, "whole": whole}


def capacity(source: Source, key: str) -> Floats:
    """Read a capacity. Left out it is 0, but intervals that leave a gap are refused."""
    flows = source.flow(key, 0.0 if source.get(key) is None else None)
    steps = source.grid.between(source.start, source.end)
    if flows.size == 1 or not steps:
        return flows
    # Steps that share their dispatch share their limits: a block's first, or a pattern's mean.
    grid, flows = source.grid.cut(steps), np.atleast_2d(flows).copy()
    block, pattern = source.period("freq"), source.period("periodicity")
    for row in flows[:, steps.start : steps.stop]:
        if block:
            row[:] = row[firsts(blocks := grid.periods(block))][blocks]
        if pattern:
            row[:] = _means(row, grid.places(pattern, source.period("periodicity_duration")))
    return flows


def _means(values: Floats, classes: Indices) -> Floats:
    means: Floats = np.bincount(classes, values) / np.bincount(classes)
    return means[classes]


def ramp(source: Source, key: str) -> Floats:
    return source.flow(key, np.inf) / source.context.unit_hours


def takes(source: Source) -> list[Fields]:
    found = []
    for key, field in (("min_take", "min_kwh"), ("max_take", "max_kwh")):
        with source.reading(key) as given:
            rows = source.periods(given, ["values"]) if given else []
        found += [{"start": start, "end": end, field: volume} for start, end, volume in rows]
    return found
