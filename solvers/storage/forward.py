"""From the first step to the last: the move that is cheapest together with all that follows."""

import numpy as np

from solvers.arrays import Floats
from solvers.jit import inlined, kernel_no_alloc
from solvers.storage.backward import Marks, Workspace, extent
from solvers.storage.curves import Points, locate
from solvers.storage.step import (
    Market,
    Offers,
    Rules,
    Step,
    price_moves,
    step_at,
    take,
    variant_count,
)

# The rows of a schedule.
BATTERY_KW, GRID_KW, SOC_KWH, PV_KW, EXCESS_KW, BOUGHT_KW = range(6)
ROWS = 6
# A smaller gain is rounding noise, and no reason to move. Likewise a smaller power.
WORTHWHILE_EUR = 1e-10
NOISE_KW = 1e-9


@kernel_no_alloc
def follow(
    table: Floats,
    rules: Rules,
    work: Workspace,
    marks: Marks,
    span: tuple[int, int],
    soc_kwh: float,
    schedule: Floats,
) -> tuple[float, float]:
    """Schedule the steps whose curves are in the pool. Gives the last charge, and their cost."""
    cost_eur = 0.0
    for at in range(span[0], span[1]):
        step, later = step_at(table, at), work.pool[extent(marks, at + 1)]
        best_eur, best_kwh, start_kwh = np.inf, soc_kwh, soc_kwh
        step_eur = 0.0
        for variant in range(variant_count(step)):
            market, count, idle = price_moves(step, rules, variant, work.offers, work.moves)
            eur, end_kwh = _best_move(later, work.moves[:count], idle, start_kwh, rules.floor_kwh)
            is_smaller = abs(end_kwh - start_kwh) < abs(best_kwh - start_kwh)
            if eur < best_eur + (WORTHWHILE_EUR if is_smaller else -WORTHWHILE_EUR):
                best_eur, best_kwh = eur, end_kwh
                battery_kw = _power_kw(end_kwh - start_kwh, step, rules, market)
                step_eur = _settle(step, market, work.offers, battery_kw, schedule[:, at])
        schedule[SOC_KWH, at] = soc_kwh = best_kwh
        cost_eur += step_eur
    return soc_kwh, cost_eur


@inlined
def _best_move(
    later: Points, moves: Points, idle: int, soc_kwh: float, floor_kwh: float
) -> tuple[float, float]:
    """The lowest cost, counted from `later` at the present charge, and where it ends."""
    here = locate(later, soc_kwh)
    up_eur, up_kwh = _walk_up(later, here, moves, idle, soc_kwh)
    down_eur, down_kwh = _walk_down(later, here, moves, idle, soc_kwh, floor_kwh)
    eur, kwh = (up_eur, up_kwh) if up_eur < down_eur else (down_eur, down_kwh)
    return moves[idle]["eur"] + eur, kwh


@inlined
def _walk_up(
    later: Points, index: int, moves: Points, move: int, soc_kwh: float
) -> tuple[float, float]:
    eur, kwh, best_eur, best_kwh = 0.0, soc_kwh, 0.0, soc_kwh
    while move < len(moves) - 1 and index < len(later) - 1:
        move_end_kwh, point_kwh = soc_kwh + moves[move + 1]["kwh"], later[index + 1]["kwh"]
        next_kwh = min(move_end_kwh, point_kwh)
        eur += (moves[move]["slope"] + later[index]["slope"]) * (next_kwh - kwh)
        kwh = next_kwh
        if eur < best_eur - WORTHWHILE_EUR:
            best_eur, best_kwh = eur, kwh
        move += move_end_kwh <= point_kwh
        index += move_end_kwh > point_kwh
    return best_eur, best_kwh


@inlined
def _walk_down(
    later: Points, index: int, moves: Points, move: int, soc_kwh: float, floor_kwh: float
) -> tuple[float, float]:
    eur, kwh, best_eur, best_kwh = 0.0, soc_kwh, 0.0, soc_kwh
    while move > 0 and kwh > floor_kwh:
        move_end_kwh, point_kwh = soc_kwh + moves[move - 1]["kwh"], later[index]["kwh"]
        next_kwh = max(move_end_kwh, point_kwh, floor_kwh)
        eur += (moves[move - 1]["slope"] + later[index]["slope"]) * (next_kwh - kwh)
        kwh = next_kwh
        if eur < best_eur - WORTHWHILE_EUR:
            best_eur, best_kwh = eur, kwh
        move -= move_end_kwh >= point_kwh
        index -= move_end_kwh < point_kwh
    return best_eur, best_kwh


@inlined
def _power_kw(move_kwh: float, step: Step, rules: Rules, market: Market) -> float:
    if move_kwh >= 0:
        return min(move_kwh / (rules.charge_efficiency * step.hours), market.most_kw)
    return max(move_kwh * rules.discharge_efficiency / step.hours, market.least_kw)


@inlined
def _settle(step: Step, market: Market, offers: Offers, battery_kw: float, out: Floats) -> float:
    """Write the step's powers, and give its bill without any breach cost."""
    _, pv_kw, bought_kw = take(offers, market.offer_count, battery_kw - market.start_kw)
    pv_kw = min(pv_kw + market.start_pv_kw, step.pv_kw)
    grid_kw = step.load_kw + battery_kw - pv_kw
    excess_kw = max(grid_kw - step.max_import_kw, -grid_kw - step.max_export_kw)
    out[BATTERY_KW], out[GRID_KW], out[PV_KW], out[BOUGHT_KW] = (
        battery_kw,
        grid_kw,
        pv_kw,
        bought_kw,
    )
    out[EXCESS_KW] = excess_kw if excess_kw > NOISE_KW else 0.0
    return step.hours * (
        step.import_price * bought_kw
        - step.export_price * (bought_kw - grid_kw)
        + step.peak_price * max(0.0, bought_kw - max(step.peak_kw, 0.0))
        + step.wear_cost * max(0.0, -battery_kw)
        - step.pv_subsidy * pv_kw
    )
