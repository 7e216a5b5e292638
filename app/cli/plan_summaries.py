"""The answers of the battery, policy, hub and tank planners, as tables for a person."""

from collections.abc import Iterator

import numpy as np
from rich.table import Table

from app.cli.terminal import console, figure, table
from solvers.arrays import Floats
from solvers.hubs import HubPlan, HubProblem
from solvers.policy import Policy, PolicyProblem
from solvers.storage import BatteryPlan, BatteryProblem
from solvers.storage.document import as_arrays
from solvers.tanks import TankPlan, TankProblem

# Two days of quarters, also when the clock goes back.
MOST_ROWS = 200
MOST_VIOLATIONS = 20
MOST_STEPS = 100
MOST_TANKS = 20
LEVELS_SHOWN = 5


def print_battery_plan(problem: BatteryProblem, plan: BatteryPlan) -> None:
    console().print(_battery_steps(problem, plan), "", *_battery_remarks(problem, plan), sep="\n")


def _battery_steps(problem: BatteryProblem, plan: BatteryPlan) -> Table:
    horizon, _ = as_arrays(problem)
    columns: dict[str, tuple[Floats | list[float], int]] = {
        "Import\nEUR/kWh": (horizon.import_price, 3),
        "Export\nEUR/kWh": (horizon.export_price, 3),
        "Load\nkW": (horizon.load_kw, 1),
        "PV\nkW": (horizon.pv_kw, 1),
        "Curtailed\nkW": (plan.curtailed_kw, 1),
        "Battery\nkW": (plan.battery_kw, 1),
        "Grid\nkW": (plan.grid_kw, 1),
        "Stored\nkWh": (plan.soc_kwh, 1),
    }
    rows = table([], ["Step", *columns])
    for step in range(min(len(plan.soc_kwh), MOST_ROWS)):
        rows.add_row(str(step), *(figure(row[step], digits) for row, digits in columns.values()))
    return rows


def _battery_remarks(problem: BatteryProblem, plan: BatteryPlan) -> Iterator[str]:
    if len(plan.soc_kwh) > MOST_ROWS:
        yield f"These are the first {MOST_ROWS} of {len(plan.soc_kwh)} steps; --json gives all."
    yield f"Status: {plan.status}. The plan costs {figure(plan.cost_eur)} EUR."
    if worth_eur := problem.battery.final_value * plan.soc_kwh[-1]:
        yield f"That counts {figure(worth_eur)} EUR as the value of what is left in the battery."
    if plan.gap_eur:
        yield f"Not proven: a better plan could save at most {plan.gap_eur:.4g} EUR."
    if plan.steps_under_floor:
        yield f"The battery starts under its floor, for {plan.steps_under_floor} step(s)."
    if plan.shortfall_kwh:
        yield f"The battery ends {plan.shortfall_kwh:g} kWh short of its target."
    for breach in plan.violations[:MOST_VIOLATIONS]:
        yield f"Over the limit: step {breach.step}, {breach.limit}, by {breach.excess_kw:g} kW."
    if len(plan.violations) > MOST_VIOLATIONS:
        yield f"And {len(plan.violations) - MOST_VIOLATIONS} more steps; --json gives all."


def print_policy(problem: PolicyProblem, policy: Policy) -> None:
    shown = np.linspace(0, len(policy.levels_kwh) - 1, LEVELS_SHOWN).round().astype(int)
    headings = [f"Grid kW at\n{figure(policy.levels_kwh[level], 1)} kWh" for level in shown]
    rows = table([], ["Step", *headings, "Full battery\nsaves EUR"])
    for step, grid_kw in enumerate(policy.grid_kw[:MOST_STEPS]):
        powers = (figure(grid_kw[level]) for level in shown)
        rows.add_row(str(step), *powers, figure(policy.value_eur[step][-1]))
    costs = table(["Policy"], ["Expected EUR"])
    costs.add_row(f"constant, {problem.constant_kw:g} kW", figure(policy.constant_cost_eur))
    best_kw = figure(policy.best_constant_kw)
    costs.add_row(f"best constant, {best_kw} kW", figure(policy.best_constant_cost_eur))
    costs.add_row("by step and level", figure(policy.expected_cost_eur))
    remark = f"--json gives all {len(policy.grid_kw)} steps at {len(policy.levels_kwh)} levels"
    remark += ", and at each level of the tank." if policy.hydrogen else "."
    console().print(rows, "", costs, "", remark, sep="\n")


def print_hub_plan(problem: HubProblem, plan: HubPlan) -> None:
    rows = table(["Member"], ["Alone EUR", "Share EUR", "Saves EUR"])
    amounts = [(name, each.alone_eur, each.share_eur) for name, each in plan.members.items()]
    amounts.append(("Total", plan.cost_eur + plan.saving_eur, plan.cost_eur))
    for name, alone_eur, share_eur in amounts:
        rows.add_row(name, figure(alone_eur), figure(share_eur), figure(alone_eur - share_eur))
    flows = f"{figure(min(plan.grid_kw), 1)} to {figure(max(plan.grid_kw), 1)} kW"
    remark = (
        f"Status: {plan.status}. Split: {problem.split}. Together they take {flows} from the grid."
    )
    console().print(rows, "", remark, *plan.warnings, sep="\n")


def print_tank_plan(problem: TankProblem, plan: TankPlan) -> None:
    rows = table(["Tank"], ["kW", "Starts in step", "After hours"])
    for tank, step in zip(problem.tanks[:MOST_TANKS], plan.start_steps, strict=False):
        hours = step * problem.step_minutes / 60
        rows.add_row(tank.id, figure(tank.power_kw), str(step), figure(hours))
    remarks = [
        f"The pool takes {figure(plan.energy_kwh, 1)} kWh, "
        f"and at most {figure(max(plan.load_kw), 1)} kW.",
        f"Its squared error q2 is {100 * plan.q2:.3g} % of the target's.",
    ]
    if plan.cost_eur is not None:
        remarks.append(f"It costs {figure(plan.cost_eur)} EUR.")
    if spread := plan.uncertain_q2:
        remarks.append(
            f"With uncertain durations expect {100 * spread.expected:.3g} %, and on nine days of "
            f"ten {100 * spread.low:.3g} to {100 * spread.high:.3g} %."
        )
    if len(problem.tanks) > MOST_TANKS or problem.days > 1:
        remarks.append(f"--json gives all {len(problem.tanks):,} tanks, on {problem.days} day(s).")
    console().print(rows, "", *remarks, *plan.warnings, sep="\n")
