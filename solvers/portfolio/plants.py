"""Plants and CHP.

output = power + power_per_heat x heat, and heat <= max_heat_per_power x power
min x on <= output <= max x on, except in a start or stop profile
|output[t] - output[t-1]| <= ramp dt, except in a profile
fuel = output / efficiency + idle_fuel x on + start_fuel x start / dt
"""

from collections.abc import Iterable

import numpy as np

from solvers.arrays import Floats
from solvers.portfolio.commitment import Commitment, Phase, commit, is_switched
from solvers.portfolio.part import Part
from solvers.portfolio.plant_document import PowerPlant
from solvers.portfolio.rules import limit_takes
from solvers.portfolio.sums import Sum, nothing

# The fuel is the output divided by the efficiency.
LEAST_EFFICIENCY = 1e-6


def add_plant(plant: PowerPlant, part: Part, *, is_watched: bool) -> None:
    """Add a plant or a CHP to the model: its output, heat, fuel and costs.

    A plant that another asset is linked to needs its switch, whatever its own fields say.
    """
    state = commit(plant, part) if is_watched or is_switched(plant) else None
    low_kw, high_kw = part.amounts("min_kw"), part.amounts("max_kw")
    part.require_order(np.where(high_kw > 0, low_kw, 0.0), high_kw, "min_kw and max_kw")
    phases = [*state.starting, *state.stopping] if state else []
    top_kw = high_kw.clip(min=max((phase.high_kw for phase in phases), default=0.0))
    power_kw = part.variables("power", np.zeros(part.size), top_kw)
    heat_kw = _heat(plant, part, power_kw, top_kw)
    output_kw = power_kw + heat_kw * part.amounts("power_per_heat")
    part.take(plant.node, -power_kw)
    part.pay(output_kw * (part.values("cost") * part.hours))
    if plant.fuel_node:
        part.take(plant.fuel_node, output_kw * (1 / part.values("efficiency", 1, LEAST_EFFICIENCY)))
    limit_takes(part, output_kw, plant.takes)
    if plant.ramp_kw_per_hour is not None:
        _limit_ramp(plant, part, output_kw, state, max(top_kw.max(), plant.initial_kw))
    if state is None:
        part.at_most("max_kw", output_kw - part.fixed(high_kw))
        return
    _limit_output(part, state, output_kw, heat_kw, (low_kw, high_kw))
    _pay_for_running(plant, part, state, power_kw)
    if plant.corners_kw:
        _keep_within_corners(plant.corners_kw, part, state, power_kw, heat_kw)


def _heat(plant: PowerPlant, part: Part, power_kw: Sum, top_kw: Floats) -> Sum:
    if not plant.heat_node:
        return nothing(part.size)
    share, loss = part.amounts("max_heat_per_power", np.inf), part.amounts("power_per_heat")
    with np.errstate(divide="ignore", invalid="ignore"):
        most_kw = np.nan_to_num(np.fmin(share * top_kw, top_kw / loss), posinf=np.inf)
    if plant.corners_kw:
        most_kw = np.minimum(most_kw, max(heat for _, heat in plant.corners_kw))
    if np.isinf(most_kw).any():
        part.refuse("nothing limits its heat where power_per_heat is 0: give max_heat_per_power")
    heat_kw = part.variables("heat", np.zeros(part.size), most_kw)
    if plant.max_heat_per_power is not None:
        part.at_most("max_heat_per_power", heat_kw - power_kw * share)
    part.take(plant.heat_node, -heat_kw)
    part.pay(heat_kw * (part.values("heat_cost") * part.hours))
    return heat_kw


def _limit_output(
    part: Part, state: Commitment, output_kw: Sum, heat_kw: Sum, bounds_kw: tuple[Floats, Floats]
) -> None:
    phases = [*state.starting, *state.stopping]
    runs_freely = state.on - _any_of(phases, part)
    low_kw = sum((each.is_now * each.low_kw for each in phases), runs_freely * bounds_kw[0])
    high_kw = sum((each.is_now * each.high_kw for each in phases), runs_freely * bounds_kw[1])
    part.at_most("min_kw", low_kw - output_kw)
    part.at_most("max_kw", output_kw - high_kw)
    if heated := [phase for phase in phases if not np.isnan(phase.high_heat_kw)]:
        free_kw = (state.on - _any_of(heated, part)) * part.program.most(heat_kw)
        low_kw = sum((each.is_now * each.low_heat_kw for each in heated), nothing(part.size))
        high_kw = sum((each.is_now * each.high_heat_kw for each in heated), free_kw)
        part.at_most("heat in a profile", low_kw - heat_kw)
        part.at_most("heat in a profile", heat_kw - high_kw)


def _limit_ramp(
    plant: PowerPlant, part: Part, output_kw: Sum, state: Commitment | None, top_kw: float
) -> None:
    before_kw = output_kw.earlier() + part.fixed((part.steps == 0) * plant.initial_kw)
    rise_kw = fall_kw = part.fixed((plant.ramp_kw_per_hour or 0.0) * part.hours)
    if state:
        rise_kw += _any_of(state.starting, part) * top_kw
        stops = (state.stop.earlier(-lead) for lead in range(len(state.stopping)))
        fall_kw += sum(stops, nothing(part.size)) * top_kw
    part.at_most("ramp_kw_per_hour", output_kw - before_kw - rise_kw)
    part.at_most("ramp_kw_per_hour", before_kw - output_kw - fall_kw)


def _pay_for_running(plant: PowerPlant, part: Part, state: Commitment, power_kw: Sum) -> None:
    part.pay(state.start * part.values("start_cost"))
    part.pay(state.on * (part.values("running_cost") * part.hours))
    if plant.fuel_node:
        part.take(plant.fuel_node, state.on * part.amounts("idle_fuel_kw"))
        part.take(plant.fuel_node, state.start * (part.amounts("start_fuel_kwh") / part.hours))
    if plant.low_load_cost:
        is_low = part.switches("low load")
        part.at_most("low_load_kw", (state.on - is_low) * part.amounts("low_load_kw") - power_kw)
        part.pay(is_low * (part.amounts("low_load_cost") * part.hours))


def _keep_within_corners(
    corners_kw: list[tuple[float, float]],
    part: Part,
    state: Commitment,
    power_kw: Sum,
    heat_kw: Sum,
) -> None:
    """Each side is a x power + b x heat + c x on <= 0, so off is the origin."""
    from scipy.spatial import ConvexHull, QhullError  # slow to import: see solvers.libraries

    if state.starting or state.stopping:
        part.refuse("corners_kw cannot be combined with a start or stop profile")
    part.reserve(len(corners_kw) * max(len(corners_kw), part.size), "corners_kw")
    try:
        sides = ConvexHull(corners_kw).equations
    except QhullError:
        part.refuse("corners_kw lie on one line: for a fixed ratio, use a contract with nodes")
    depth_kw = (np.array(corners_kw) @ sides[:, :2].T + sides[:, 2]).max(axis=1)
    if depth_kw.min() < -1e-6 * np.max(corners_kw):
        part.refuse(f"corners_kw is not convex: {list(corners_kw[depth_kw.argmin()])} lies inside")
    for of_power, of_heat, offset in sides.tolist():
        part.at_most("corners_kw", power_kw * of_power + heat_kw * of_heat + state.on * offset)


def _any_of(phases: Iterable[Phase], part: Part) -> Sum:
    return sum((phase.is_now for phase in phases), nothing(part.size))
