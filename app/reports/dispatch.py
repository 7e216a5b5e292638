"""The report of `kwartier solve`."""

from app.explaining.why import Why
from app.reports.page import MOST_BARS, Report, Section, Tile
from app.web.charts import bar_chart
from app.web.curve_chart import curve_chart
from app.web.rendering import euros, number
from app.web.status import over_the_limit
from solvers.dispatch import Answer


def dispatch_report(answer: Answer, why: Why) -> Report:
    cost, curve, names = answer.cost, curve_chart(why), list(why.optimum_kw)[:MOST_BARS]
    direction = "Grid export" if answer.grid_kw < 0 else "Grid import"
    baseline = "every asset at its optimum, limits ignored"
    tiles = [
        Tile(direction, number(abs(answer.grid_kw)), "kW"),
        Tile("Cost", euros(cost.total), "an hour"),
        Tile("Unoptimized", euros(cost.unoptimized), "an hour", baseline),
        Tile("Saving", euros(cost.unoptimized - cost.total), "an hour"),
    ]
    powers_kw = {
        "optimum": ([why.optimum_kw[name] for name in names], "grey"),
        "setpoint": ([why.setpoints_kw[name] for name in names], "c2"),
    }
    table = [["Asset", "Optimum, kW", "Setpoint, kW"]]
    for name, kw in why.setpoints_kw.items():
        table.append([name, number(why.optimum_kw.get(name)), number(kw)])
    sentences = [f"{name}: {reason}" for name, reason in why.reasons.items()]
    sentences = sentences or ["Every asset is at its optimum."]
    sections = [
        Section("Why these setpoints", [curve] if curve else [], sentences=sentences),
        Section("Setpoints", [bar_chart("Power", "kW", names, powers_kw)] if names else [], table),
    ]
    warnings = [over_the_limit(each) for each in answer.violations]
    if answer.gap:
        warnings.append(f"Not proven: better setpoints could save {answer.gap:.4g} EUR/h.")
    return Report("Dispatch", "for one minute", tiles, sections, warnings, ["Import is positive."])
