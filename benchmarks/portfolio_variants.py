"""Small portfolios in EAO's JSON, one for each parameter that its reference cases leave out.

Those on which the two differ by design, listed in docs/portfolios.md, are not here.
"""

from datetime import datetime, timedelta

import numpy as np

START = datetime(2025, 1, 6)  # noqa: DTZ001 (EAO's times have no zone)
HOURS = 48


def at(hours: float) -> dict:
    time = START + timedelta(hours=hours)
    return {"__class__": "datetime", "__tz__": None, "__value__": str(time)}


def asset(kind: str, name: str, nodes: str, **fields: object) -> dict:
    named = {"nodes": [{"__class__": "Node", "name": each} for each in nodes.split()]}
    head = {"__class__": "Asset", "asset_type": kind, "name": name}
    return head | (named if nodes else {}) | fields


def spans(*rows: tuple[float, float, float]) -> dict:
    starts, ends, values = zip(*rows, strict=True)
    return {"start": list(map(at, starts)), "end": list(map(at, ends)), "values": list(values)}


def series(seed: int) -> str:
    dice, hours = np.random.default_rng(seed), np.arange(HOURS + 1)
    spot = 45 + 55 * np.sin(hours / 3.1 + seed) + dice.normal(0, 18, len(hours))
    columns = [spot, dice.uniform(1, 5, len(hours)), -dice.uniform(1, 4, len(hours))]
    rows = (
        ",".join([at(hour)["__value__"], *(f"{each[hour]:.3f}" for each in columns)])
        for hour in hours.tolist()
    )
    return "\n".join(["time,spot,sun,load", *rows])


def portfolio(*assets: dict, freq: str = "h", unit: str = "h") -> dict:
    grid = {"start": at(0), "end": at(HOURS), "freq": freq, "main_time_unit": unit}
    markets = [
        asset("SimpleContract", "market", "power", price="spot", min_cap=-99.0, max_cap=99.0),
        asset("SimpleContract", "boiler", "heat", price=40.0, min_cap=0.0, max_cap=99.0),
        asset("SimpleContract", "homes", "heat", min_cap="load", max_cap="load"),
        asset("SimpleContract", "gas", "gas", price=20.0, min_cap=0.0, max_cap=99.0),
    ]
    timegrid = {"__class__": "Timegrid", **grid}
    return {"__class__": "Portfolio", "assets": [*markets, *assets], "timegrid": timegrid}


def contract(**fields: object) -> dict:
    return asset(
        "Contract", "a", "power", **{"price": 50.0, "min_cap": -2.0, "max_cap": 5.0} | fields
    )


def storage(nodes: str = "power", **fields: object) -> dict:
    usual = {"size": 6.0, "cap_in": 2.0, "cap_out": 3.0, "eff_in": 0.9}
    return asset("Storage", "a", nodes, **usual | fields)


def renewable(**fields: object) -> dict:
    usual = {"profile": "sun", "market_price": "spot", "fixed_price": -30.0}
    return asset("RenewableAsset", "a", "power", **usual | fields)


def plant(kind: str = "Plant", nodes: str = "power gas", **fields: object) -> dict:
    usual = {"min_cap": 3.0, "max_cap": 9.0, "price": 5.0, "fuel_efficiency": 0.5}
    return asset(kind, "a", nodes, **usual | fields)


def chp(kind: str = "CHPAsset", **fields: object) -> dict:
    return plant(kind, "power heat gas", **{"conversion_factor_power_heat": 0.3} | fields)


def cable(**fields: object) -> dict:
    usual = {"min_cap": 0.0, "max_cap": 2.0, "efficiency": 2.5}
    return asset("ExtendedTransport", "a", "power heat", **usual | fields)


ORDERS = {"start": [at(1), at(5), at(40)], "end": [at(9), at(7), at(60)]}
ORDERS |= {"capa": [2.0, -1.0, 3.0], "price": [30.0, 70.0, 10.0]}
STARTS = {"start_ramp_lower_bounds": [1.0, 2.0], "start_ramp_upper_bounds": [1.5, 2.5]}
STOPS = {"shutdown_ramp_lower_bounds": [1.0, 2.0]}
RESTARTS = STARTS | {"shutdown_ramp_lower_bounds": [1.5], "ramp": 3.0, "start_costs": 9.0}
VARIANTS = {
    "contract window": portfolio(contract(start=at(5), end=at(30), wacc=0.5)),
    "contract intervals": portfolio(contract(price=spans((0, 20, 30.0), (20, 48, 60.0)))),
    "contract ramps": portfolio(contract(ramp_up=2.0, ramp_down=9.0)),
    "contract ramps, varying caps": portfolio(contract(ramp_up=6.0, ramp_down=9.0, max_cap="sun")),
    "contract takes": portfolio(contract(max_take=spans((-10, 20, 9.0), (20, 60, -5.0)))),
    "contract coarse": portfolio(contract(freq="6h", extra_costs=3.0)),
    "contract periodic": portfolio(contract(periodicity="12h")),
    "contract patterns": portfolio(contract(periodicity="6h", periodicity_duration="D")),
    "finer grid": portfolio(contract(ramp_up=2.0, ramp_down=40.0), freq="15min"),
    "coarser grid": portfolio(storage(), freq="2h"),
    "days as unit": portfolio(storage(cap_in=30.0, cap_out=40.0), unit="d"),
    "storage blocks": portfolio(storage(block_size="12h", start_level=2.0, end_level=2.0)),
    "storage blocks, unequal": portfolio(storage(block_size="12h", start_level=1.0, end_level=4.0)),
    "storage cycles": portfolio(storage(max_cycles_no=1.0, max_cycles_freq="20h")),
    "storage levels": portfolio(storage(max_level="sun", inflow=0.5, cost_store=0.7)),
    "storage holding": portfolio(storage(wacc=0.4, cost_store=0.2, start_level=3.0)),
    "storage two nodes": portfolio(storage("power heat", cost_out=2.0)),
    "storage ramps": portfolio(storage(ramp_up=7.0, ramp_down=2.0)),
    "storage ramps, one side": portfolio(
        storage(ramp_up=7.0, ramp_down=4.0, no_zero_transition_within_ramp=True)
    ),
    "storage coarse": portfolio(storage(freq="4h")),
    "storage periodic": portfolio(storage(periodicity="D")),
    "storage window": portfolio(storage(start=at(7), end=at(31), start_level=2.0)),
    "transport takes": portfolio(cable(max_take=spans((0, 24, 5.0)), costs=2.0)),
    "transport backwards": portfolio(cable(min_cap=-2.0, max_cap=0.0, costs=2.0, efficiency=0.9)),
    "transport two ways": portfolio(cable(min_cap=-2.0, efficiency=0.9)),
    "renewable fixed": portfolio(renewable(controllable=False)),
    "renewable difference": portfolio(renewable(cfd_type=True, n_hour_rule_payment=2)),
    "renewable stop": portfolio(renewable(n_hour_rule_delivery=2, controllable=False)),
    "renewable short": portfolio(renewable(short_position=True)),
    "renewable short difference": portfolio(renewable(short_position=True, cfd_type=True)),
    "orders": portfolio(asset("OrderBook", "a", "power", orders=ORDERS, wacc=0.5)),
    "plant discounted": portfolio(plant(wacc=0.9, start_costs=80.0, running_costs=9.0)),
    "plant running": portfolio(
        plant(time_already_running=2, min_runtime=9, last_dispatch=6.0, ramp=3.0, start_costs=50.0)
    ),
    "plant resting": portfolio(plant(time_already_off=1, min_downtime=9, start_fuel=3.0)),
    "plant ramp alone": portfolio(plant(min_cap=0.0, ramp=2.0, last_dispatch=4.0)),
    "plant takes": portfolio(plant(max_take=spans((0, 48, 90.0)))),
    "plant start profile": portfolio(plant(ramp=3.0, **STARTS)),
    "plant stop profile": portfolio(plant(ramp=3.0, **STOPS)),
    "plant profiles": portfolio(plant(min_runtime=3, **STARTS, **STOPS)),
    "plant profiles, ramp": portfolio(plant(ramp=2.5, **STARTS, **STOPS)),
    "plant profiles, rest 1": portfolio(
        plant(min_downtime=1, time_already_off=3, **STARTS, **STOPS)
    ),
    "plant profiles, rest 2": portfolio(
        plant(min_downtime=2, time_already_off=3, **STARTS, **STOPS)
    ),
    "plant profiles, running": portfolio(
        plant(time_already_running=9, last_dispatch=8.0, ramp=3.0, **STARTS, **STOPS)
    ),
    "plant late": portfolio(plant(start=at(5), end=at(40), min_runtime=4, **STOPS)),
    "chp polygon, no minimum": portfolio(
        chp("CHP_PQ_diagram", min_cap=0.0, pq_polygon=[[3, 0], [8, 0], [7, 3], [4, 2]])
    ),
    "contract coarse, varying caps": portfolio(contract(freq="6h", max_cap="sun")),
    "contract periodic, varying caps": portfolio(contract(periodicity="6h", max_cap="sun")),
    "plant in its start": portfolio(plant(time_already_running=1, last_dispatch=1.0, **STARTS)),
    "plant fine profile": portfolio(plant(ramp_freq="30min", **STARTS)),
    "plant coarse profile": portfolio(plant(ramp_freq="2h", **STARTS)),
    "chp restarts": portfolio(chp(min_runtime=9, **RESTARTS)),
    "chp restarts, rest 1": portfolio(chp(min_runtime=9, min_downtime=1, **RESTARTS)),
    "chp restarts, rest 2": portfolio(
        chp(min_runtime=9, min_downtime=2, time_already_off=5, **RESTARTS)
    ),
    "chp heat": portfolio(chp(heat_price=4.0, max_share_heat=0.4, wacc=0.9, extra_costs=1.0)),
    "chp low load": portfolio(
        chp("CHPAsset_with_min_load_costs", min_load_threshhold=5.0, min_load_costs=20.0)
    ),
    "chp polygon": portfolio(chp("CHP_PQ_diagram", pq_polygon=[[3, 0], [8, 0], [7, 3], [4, 2]])),
    "scaled contract": portfolio(
        asset("ScaledAsset", "a", "", base_asset=contract(wacc=0.9), fix_costs=9.0, max_scale=3.0)
    ),
}
