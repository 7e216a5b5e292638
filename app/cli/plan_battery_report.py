"""One battery plan, as a table for a person."""

from collections.abc import Iterator

from rich.table import Table

from app.cli.terminal import console, figure, table
from solvers.arrays import Floats
from solvers.storage import BatteryPlan, BatteryProblem
from solvers.storage.document import as_arrays

# Two days of quarters, also when the clock goes back.
MAX_ROWS = 200
MAX_VIOLATIONS = 20


def print_battery_plan(problem: BatteryProblem, plan: BatteryPlan) -> None:
    console().print(_steps(problem, plan), "", *_remarks(problem, plan), sep="\n")


def _steps(problem: BatteryProblem, plan: BatteryPlan) -> Table:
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
    for step in range(min(len(plan.soc_kwh), MAX_ROWS)):
        rows.add_row(str(step), *(figure(row[step], digits) for row, digits in columns.values()))
    return rows


def _remarks(problem: BatteryProblem, plan: BatteryPlan) -> Iterator[str]:
    if len(plan.soc_kwh) > MAX_ROWS:
        yield f"These are the first {MAX_ROWS} of {len(plan.soc_kwh)} steps; --json gives all."
    yield f"Status: {plan.status}. The plan costs {figure(plan.cost_eur)} EUR."
    if worth_eur := problem.battery.final_value * plan.soc_kwh[-1]:
        yield f"That counts {figure(worth_eur)} EUR as the value of what is left in the battery."
    if plan.gap_eur:
        yield f"Not proven: a better plan could save at most {plan.gap_eur:.4g} EUR."
    if plan.steps_under_floor:
        yield f"The battery starts under its floor, for {plan.steps_under_floor} step(s)."
    if plan.shortfall_kwh:
        yield f"The battery ends {plan.shortfall_kwh:g} kWh short of its target."
    for breach in plan.violations[:MAX_VIOLATIONS]:
        yield f"Over the limit: step {breach.step}, {breach.limit}, by {breach.excess_kw:g} kW."
    if len(plan.violations) > MAX_VIOLATIONS:
        yield f"And {len(plan.violations) - MAX_VIOLATIONS} more steps; --json gives all."
