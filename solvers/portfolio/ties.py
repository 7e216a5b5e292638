"""Rules that tie any asset's dispatch: to its other steps, to a plant, and to the past."""

import numpy as np

from solvers.arrays import Indices
from solvers.portfolio.fields import Leaf, Link
from solvers.portfolio.part import Part
from solvers.portfolio.plant_document import PowerPlant
from solvers.portfolio.sums import Sum


def tie_steps(asset: Leaf, part: Part) -> None:
    """Hold an asset's dispatch equal within each block, or between repeats of a pattern.

    x[t] = x[the step before it in its block], or in its pattern.
    """
    if asset.constant_over:
        _tie("constant_over", part, part.grid.periods(asset.constant_over))
    if asset.repeats_every:
        _tie("repeats_every", part, part.grid.places(asset.repeats_every, asset.repeats_within))


def _tie(name: str, part: Part, classes: Indices) -> None:
    order = np.argsort(classes, kind="stable")
    follows = np.flatnonzero(np.diff(classes[order]) == 0)
    before, steps = order[follows], order[follows + 1]
    for power_kw in part.taken_kw.values():
        part.equal(name, power_kw.at(steps) - power_kw.at(before), steps)


def tie_to_plant(link: Link, part: Part, plant: PowerPlant, plant_part: Part | None) -> None:
    """Let an asset deliver only while its linked plant is on.

    delivered[t] <= its most x on[t + k], for each k of the window. Past the end it is on.
    """
    grid, own = part.program.grid, part.setting.steps
    was_on = grid.steps_in(
        plant.minutes_on if link.minutes_already is None else link.minutes_already
    )
    before, after = (
        part.window(each, "only_with") for each in (link.minutes_before, link.minutes_after)
    )
    stretch, activities = part.program.steps, _activities(link, part)
    limits = [part.program.most(activity).clip(min=0) for activity in activities]
    if np.isinf(limits).any():
        part.refuse("only_with needs a limit on what the asset delivers")
    for ahead in range(-before, after + 1):
        looked_at = own.start - stretch.start + part.steps + ahead
        is_outside = (looked_at >= len(stretch)) | ((looked_at < 0) & (looked_at >= -was_on))
        on = Sum(is_outside.astype(float))
        if plant_part:
            targets = plant_part.setting.steps.start + plant_part.steps - ahead - own.start
            on += plant_part.states["on"].gathered(targets, part.size)
        for activity, most in zip(activities, limits, strict=True):
            part.at_most("only_with", activity - on * most)


def _activities(link: Link, part: Part) -> list[Sum]:
    if link.node:
        return [-part.taken_kw[part.node(link.node)]]
    return [part.states["on"]] if "on" in part.states else [-kw for kw in part.taken_kw.values()]


def tie_to_past(part: Part, dispatch_kw: dict[str, list[float]], past_steps: int) -> None:
    """Fix an asset's dispatch in the past steps to what was done."""
    first = part.setting.steps.start
    steps = part.steps[: max(past_steps - first, 0)]
    for node, powers_kw in dispatch_kw.items():
        if node not in part.taken_kw:
            part.refuse(f"past.dispatch names the node {node!r}, which it does not touch")
        if len(powers_kw) < past_steps:
            part.refuse(f"past.dispatch has {len(powers_kw)} values, for {past_steps} past steps")
        done_kw = np.array(powers_kw)[first + steps]
        part.equal("dispatch in the past", part.taken_kw[node].at(steps) - done_kw, steps)
