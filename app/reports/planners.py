"""The reports of the battery, policy, hub and tank planners."""

import numpy as np

from app.reports.page import MOST_BARS, Report, Section, Tile, horizon
from app.web.axes import Axis, number_axis
from app.web.charts import Chart, Steps, bar_chart, map_chart, step_chart
from app.web.rendering import euros, number
from solvers.arrays import Floats
from solvers.hubs import HubPlan, HubProblem
from solvers.policy import Policy, PolicyProblem
from solvers.storage import BatteryPlan, BatteryProblem
from solvers.tanks import TankPlan, TankProblem
from solvers.varying import spread

SIGNS = ["Import and charging are positive. A negative cost is income."]


def battery_report(problem: BatteryProblem, plan: BatteryPlan) -> Report:
    edges, axis, span = horizon(problem.step_minutes, steps := len(plan.soc_kwh))
    hours, battery_kw = np.diff(edges), np.array(plan.battery_kw)
    given_kwh, size_kwh = -battery_kw.clip(max=0) @ hours, problem.battery.capacity_kwh
    cycles = number(given_kwh / (size_kwh or 1))
    tiles = [
        Tile("Cost", euros(plan.cost_eur), note="less the value of what is left"),
        Tile("The battery gives", number(given_kwh), "kWh", f"{cycles} cycles"),
        Tile("Highest import", number(max(*plan.grid_kw, 0)), "kW"),
        Tile("Curtailed", number(float(hours @ plan.curtailed_kw)), "kWh"),
    ]
    flows = [
        Steps("Load", edges, spread(problem.load_kw, steps), "c0", "area"),
        Steps("PV", edges, plan.curtailed_kw - spread(problem.pv_kw, steps), "c1", "area"),
        Steps("Battery", edges, battery_kw, "c2", "area"),
        Steps("Grid", edges, plan.grid_kw, "ink"),
    ]
    charge = _charge(edges, axis, [problem.battery.initial_kwh, *plan.soc_kwh])
    table = [["Flow", "kWh"]]
    for name, flow_kw in plan.flows:
        words = name.removesuffix("_kw").replace("_", " ").capitalize().replace("Pv", "PV")
        table.append([words, number(hours @ flow_kw)])
    charts = [step_chart("Power", "kW", axis, flows), charge, _prices(problem, edges, axis)]
    sections = [Section("Flows and charge", charts), Section("Where the energy goes", table=table)]
    warnings = [f"{len(plan.violations)} step(s) pass a grid limit."] if plan.violations else []
    if plan.shortfall_kwh:
        warnings.append(f"It ends {plan.shortfall_kwh:g} kWh short of its target.")
    return Report("Battery plan", span, tiles, sections, warnings, SIGNS)


def policy_report(problem: PolicyProblem, policy: Policy) -> Report:
    edges, axis, span = horizon(problem.step_minutes, len(policy.grid_kw))
    best_kw, given_kw = number(policy.best_constant_kw), number(problem.constant_kw)
    tiles = [
        Tile("This policy", euros(policy.expected_cost_eur), note="expected cost"),
        Tile("Best constant", euros(policy.best_constant_cost_eur), note=f"at {best_kw} kW"),
        Tile("Given constant", euros(policy.constant_cost_eur), note=f"at {given_kw} kW"),
    ]
    levels = np.array(policy.levels_kwh)
    up = number_axis(levels[0], levels[-1], "by the battery's level in kWh", widens=False)
    maps = [
        map_chart(title, axis, edges, up, levels, np.array(table), "kW")
        for title, table in (("Grid power", policy.grid_kw), ("Battery power", policy.battery_kw))
    ]
    if (tank := policy.hydrogen) and tank.levels_kg[-1] > 1e-6:
        kg = np.array(tank.levels_kg)
        up = number_axis(
            0, kg[-1], "by the tank's level in kg, at a half full battery", widens=False
        )
        half_kw = np.array(tank.converter_kw)[:, :, len(levels) // 2]
        maps.append(map_chart("Electrolyser less fuel cell", axis, edges, up, kg, half_kw, "kW"))
    worth = [Steps("Full against empty", edges, [each[-1] for each in policy.value_eur], "c2")]
    values = [step_chart("Saving", "EUR", axis, worth), _prices(problem, edges, axis)]
    sections = [
        Section("What to do, by time and level", maps, are_equal=True),
        Section("The value of stored energy", values),
    ]
    return Report("Policy", span, tiles, sections, notes=SIGNS)


def hub_report(problem: HubProblem, plan: HubPlan) -> Report:
    edges, axis, span = horizon(problem.step_minutes, len(plan.grid_kw))
    tiles = [
        Tile("Each alone", euros(plan.cost_eur + plan.saving_eur)),
        Tile("Together", euros(plan.cost_eur)),
        Tile("Saving", euros(plan.saving_eur), note=f"split: {problem.split}"),
    ]
    shown = dict(list(plan.members.items())[:MOST_BARS])
    bars = {
        "Alone": ([each.alone_eur for each in shown.values()], "grey"),
        "Share together": ([each.share_eur for each in shown.values()], "c2"),
    }
    table = [["Member", "Alone", "Share", "Saves"]]
    for name, each in plan.members.items():
        saves_eur = each.alone_eur - each.share_eur
        table.append([name, euros(each.alone_eur), euros(each.share_eur), euros(saves_eur)])
    flows = [
        Steps("Battery", edges, plan.battery_kw, "c2", "area"),
        Steps("Grid", edges, plan.grid_kw, "ink"),
    ]
    if plan.converter_kw:
        flows.append(Steps("Hydrogen", edges, plan.converter_kw, "c3", "area"))
    limit_kw = problem.max_import_kw
    limits = {"joint limit": limit_kw} if isinstance(limit_kw, float) else {}
    charts = [step_chart("Power", "kW", axis, flows, limits)]
    if problem.battery.capacity_kwh:
        charts.append(_charge(edges, axis, [problem.battery.initial_kwh, *plan.soc_kwh]))
    sections = [
        Section("Members' shares", [bar_chart("Cost", "EUR", list(shown), bars)], table),
        Section("The joint schedule", [*charts, _prices(problem, edges, axis)]),
    ]
    return Report("Energy hub", span, tiles, sections, plan.warnings, SIGNS)


def tank_report(problem: TankProblem, plan: TankPlan) -> Report:
    edges, axis, span = horizon(problem.step_minutes, len(plan.load_kw))
    section = Section("Target against load", _tank_charts(problem, plan, edges, axis))
    return Report("Hot-water tanks", span, _tank_tiles(problem, plan), [section], plan.warnings)


def _tank_tiles(problem: TankProblem, plan: TankPlan) -> list[Tile]:
    cost = "" if plan.cost_eur is None else f"for {euros(plan.cost_eur)}"
    q2 = np.format_float_positional(100 * plan.q2, 2, fractional=False, trim="-")
    note = "of the squared target"
    if plan.uncertain_q2:
        note = f"{100 * plan.uncertain_q2.expected:.2g} % with uncertain durations"
    return [
        Tile("Tanks", number(len(problem.tanks), 0)),
        Tile("Energy", number(plan.energy_kwh), "kWh", cost),
        Tile("Highest load", number(max(plan.load_kw)), "kW"),
        Tile("Squared error q2", q2, "%", note),
    ]


def _tank_charts(problem: TankProblem, plan: TankPlan, edges: Floats, axis: Axis) -> list[Chart]:
    steps = len(plan.load_kw)
    loads = [
        Steps("Load", edges, plan.load_kw, "c0", "area"),
        Steps("Target", edges, plan.target_kw, "ink"),
    ]
    limits = {"limit": problem.max_import_kw} if isinstance(problem.max_import_kw, float) else {}
    charts = [step_chart("Power", "kW", axis, loads, limits)]
    if problem.target_kw is not None:
        errors = Steps("", edges, np.subtract(plan.load_kw, plan.target_kw), "c4")
        charts.append(step_chart("Load less target", "kW", axis, [errors]))
    counts = np.bincount(np.ravel(plan.daily_start_steps), minlength=steps)
    starts = Steps("", edges, counts, "c3", "area")
    charts.append(step_chart("Starts", "tanks in each step", axis, [starts]))
    if problem.import_price is not None:
        prices = Steps("", edges, spread(problem.import_price, steps), "c4")
        charts.append(step_chart("Price", "EUR/kWh", axis, [prices]))
    return charts


def _charge(edges: Floats, axis: Axis, soc_kwh: list[float]) -> Chart:
    return step_chart("Battery charge", "kWh", axis, [Steps("", edges, soc_kwh, "c2", "level")])


def _prices(problem: BatteryProblem | HubProblem, edges: Floats, axis: Axis) -> Chart:
    prices = ("Import", problem.import_price, "c4"), ("Export", problem.export_price, "c5")
    series = [
        Steps(name, edges, spread(each, len(edges) - 1), colour) for name, each, colour in prices
    ]
    return step_chart("Prices", "EUR/kWh", axis, series)
