"""One step on its own: what each move of the store costs the site.

Start from exporting all that could be exported. Every further kW comes from an offer: use PV,
export less, or import. Taking the cheapest offers first gives a convex cost.

An export price above the import price breaks that order, and the step then has two variants, of
which the cheaper holds. With one direction per meter, they price both directions as import and
as export. When buying and selling at once, one charges and the other discharges.
"""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from solvers.arrays import Floats
from solvers.jit import inlined, inner, kernel_no_alloc
from solvers.storage.curves import Points, put

Offers = NDArray[Any]

OFFER = np.dtype([("price", "f8"), ("kw", "f8"), ("source", "i8")])
PV, EXPORT, IMPORT = 0, 1, 2
MAX_OFFERS = 6


class Step(NamedTuple):
    """The inputs of one step."""

    hours: float
    load_kw: float
    pv_kw: float
    import_price: float
    export_price: float
    max_import_kw: float
    max_export_kw: float
    peak_kw: float
    peak_price: float
    pv_subsidy: float
    wear_cost: float


class Rules(NamedTuple):
    """All that holds for the whole horizon."""

    low_kwh: float
    """The floor, or the initial charge if that is lower."""
    floor_kwh: float
    capacity_kwh: float
    max_charge_kw: float
    max_discharge_kw: float
    charge_efficiency: float
    discharge_efficiency: float
    final_value: float
    breach_cost: float
    final_kwh: float
    shortfall_cost: float
    buys_and_sells: bool
    firm_limits: bool


class Market(NamedTuple):
    """One variant of a step, beside its offers. Powers are the battery's."""

    offer_count: int
    start_kw: float
    """The power when no offer is taken."""
    start_eur_per_hour: float
    start_pv_kw: float
    least_kw: float
    most_kw: float


# The range of each field. The kernels check no bounds, and rely on comparisons that NaN would fail.
_HUGE = 1e100
_LEAST = (1e-12, -_HUGE, 0.0, -_HUGE, -_HUGE, 0.0, 0.0, -np.inf, 0.0, -_HUGE, -_HUGE)
_MOST = (_HUGE, _HUGE, _HUGE, _HUGE, _HUGE, np.inf, np.inf, np.inf, _HUGE, _HUGE, _HUGE)


@kernel_no_alloc
def find_fault(table: Floats) -> int:
    """The flat index of the first value that is out of range, or -1."""
    for row in range(len(_LEAST)):
        least, most = _LEAST[row], _MOST[row]
        for at in range(table.shape[1]):
            if not least <= table[row, at] <= most:
                return int(row * table.shape[1] + at)
    return -1


@inlined
def step_at(table: Floats, at: int) -> Step:
    """Read one step from a table that has a row for each field of `Step`."""
    return Step(
        table[0, at],
        table[1, at],
        table[2, at],
        table[3, at],
        table[4, at],
        table[5, at],
        table[6, at],
        table[7, at],
        table[8, at],
        table[9, at],
        table[10, at],
    )


@inlined
def variant_count(step: Step) -> int:
    """How many variants a step has: two if export pays more than import costs."""
    return 2 if step.export_price > step.import_price else 1


@inlined
def open_market(step: Step, rules: Rules, variant: int, offers: Offers) -> Market:
    """Write the variant's offers, cheapest first."""
    least_kw, most_kw = _power_range(step, rules)
    import_price, export_price = step.import_price, step.export_price
    sellable_kw = max(0.0, step.pv_kw - least_kw - step.load_kw)
    buyable_kw = max(0.0, step.load_kw + most_kw)
    is_gross = rules.buys_and_sells and export_price > import_price
    if is_gross:
        least_kw, most_kw = (0.0, most_kw) if variant == 0 else (least_kw, 0.0)
        sellable_kw = step.pv_kw - least_kw + max(0.0, -step.load_kw)
        buyable_kw = max(0.0, step.load_kw) + most_kw
    elif export_price > import_price:
        import_price = export_price = import_price if variant == 0 else export_price
    excess_kw = max(0.0, sellable_kw - step.max_export_kw)
    # Equal prices keep this order: PV is not curtailed for nothing, and export ends before import.
    count = _offer(offers, 0, -step.pv_subsidy, step.pv_kw, PV)
    count = _offer(offers, count, export_price - rules.breach_cost, excess_kw, EXPORT)
    count = _offer(offers, count, export_price, sellable_kw - excess_kw, EXPORT)
    start_kw, pv_kw = -sellable_kw - step.load_kw, 0.0
    eur_per_hour = rules.breach_cost * excess_kw - export_price * sellable_kw
    if is_gross and variant == 0:
        # What is bought cannot be sold again, so the site's own supply must cover the export.
        covering_eur_per_hour, pv_kw, _ = take(offers, count, step.pv_kw)
        start_kw, eur_per_hour = start_kw + step.pv_kw, eur_per_hour + covering_eur_per_hour
    count = _offer_import(offers, count, step, import_price, buyable_kw, rules.breach_cost)
    return Market(count, start_kw, eur_per_hour, pv_kw, least_kw, most_kw)


@inlined
def _power_range(step: Step, rules: Rules) -> tuple[float, float]:
    span_kw = (rules.capacity_kwh - rules.low_kwh) / step.hours
    charge_kw = min(rules.max_charge_kw, span_kw / rules.charge_efficiency)
    discharge_kw = min(rules.max_discharge_kw, span_kw * rules.discharge_efficiency)
    if rules.firm_limits:
        charge_kw = min(charge_kw, max(0.0, step.max_import_kw + step.pv_kw - step.load_kw))
        discharge_kw = min(discharge_kw, max(0.0, step.max_export_kw + step.load_kw))
    return -discharge_kw, charge_kw


@inlined
def _offer_import(
    offers: Offers, count: int, step: Step, price: float, buyable_kw: float, breach_cost: float
) -> int:
    peak_kw, limit_kw = min(max(step.peak_kw, 0.0), buyable_kw), min(step.max_import_kw, buyable_kw)
    if step.peak_price == 0:
        peak_kw = buyable_kw
    first_kw, second_kw = min(peak_kw, limit_kw), max(peak_kw, limit_kw)
    surcharge = step.peak_price if peak_kw < limit_kw else breach_cost
    count = _offer(offers, count, price, first_kw, IMPORT)
    count = _offer(offers, count, price + surcharge, second_kw - first_kw, IMPORT)
    top_price = price + step.peak_price + breach_cost
    return _offer(offers, count, top_price, buyable_kw - second_kw, IMPORT)


@inlined
def _offer(offers: Offers, count: int, price: float, kw: float, source: int) -> int:
    if kw <= 0:
        return count
    place = count
    while place > 0 and offers[place - 1]["price"] > price:
        offers[place] = offers[place - 1]
        place -= 1
    offer = offers[place]
    offer["price"], offer["kw"], offer["source"] = price, kw, source
    return count + 1


@inlined
def take(offers: Offers, count: int, wanted_kw: float) -> tuple[float, float, float]:
    """Use up the cheapest offers. Gives their EUR/h, and the kW of PV and of import in them."""
    eur_per_hour = pv_kw = bought_kw = 0.0
    for index in range(count):
        offer = offers[index]
        kw = max(0.0, min(offer["kw"], wanted_kw))
        offer["kw"] -= kw
        wanted_kw -= kw
        eur_per_hour += offer["price"] * kw
        pv_kw += kw if offer["source"] == PV else 0.0
        bought_kw += kw if offer["source"] == IMPORT else 0.0
    return eur_per_hour, pv_kw, bought_kw


@inner
def price_moves(
    step: Step, rules: Rules, variant: int, offers: Offers, moves: Points
) -> tuple[Market, int, int]:
    """Write the step's cost against the change in charge.

    Gives the market, the number of points, and the index of the point that is idle.
    """
    market = open_market(step, rules, variant, offers)
    hours, kw, eur = step.hours, market.start_kw, market.start_eur_per_hour * step.hours
    stored_per_kw, drawn_per_kw = (
        hours * rules.charge_efficiency,
        hours / rules.discharge_efficiency,
    )
    count = idle = 0
    for index in range(market.offer_count):
        price = offers[index]["price"]
        from_kw, to_kw = max(kw, market.least_kw), min(kw + offers[index]["kw"], market.most_kw)
        if from_kw < min(to_kw, 0.0):
            from_eur = eur + hours * (price * (from_kw - kw) - step.wear_cost * from_kw)
            slope = (price - step.wear_cost) * rules.discharge_efficiency
            count = idle = put(moves, count, from_kw * drawn_per_kw, from_eur, slope)
        from_kw = max(from_kw, 0.0)
        if from_kw < to_kw:
            from_eur, slope = eur + hours * price * (from_kw - kw), price / rules.charge_efficiency
            count = put(moves, count, from_kw * stored_per_kw, from_eur, slope)
        eur += hours * price * (to_kw - kw)
        kw = to_kw
    count = put(moves, count, market.most_kw * stored_per_kw, eur, 0.0)
    moves[idle]["kwh"] = 0.0
    return market, count, idle
