"""Draw docs/merging-curves.svg. Every line and chosen point comes from the solver."""

from itertools import pairwise
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib import pyplot, rc_context

from solvers.dispatch import CostCurve, Problem, Site, cost_curve, solve

Fields = dict[str, Any]

PICTURE = Path(__file__).parents[1] / "docs" / "merging-curves.svg"
# Middle tones, which show on a light page and on a dark one.
INK = "#7b838d"
COLOURS = {"pv": "#c98a00", "battery": "#2f86e0", "chiller": "#1fa06b"}
CHOICES = {"machine off": ((0, 0), "#a56be0"), "machine on": ((60, 80), "#e0603a")}
STYLE: Any = {
    **dict.fromkeys(("text.color", "axes.edgecolor", "axes.labelcolor"), INK),
    **dict.fromkeys(("xtick.color", "ytick.color"), INK),
    **dict.fromkeys(("axes.spines.top", "axes.spines.right", "legend.frameon"), False),
    "axes.titlelocation": "left",
    "axes.titleweight": "bold",
    "font.size": 11,
    "lines.linewidth": 2.5,
    "svg.hashsalt": "kwartier",
}


def asset(name: str, bounds_kw: tuple[float, float], optimum_kw: float, cost: object) -> Fields:
    powers_kw = {"min_kw": bounds_kw[0], "max_kw": bounds_kw[1], "optimum_kw": optimum_kw}
    return {"id": name, **powers_kw, "deviation_cost": cost}


CHILLER_DOWN = [{"kw": 30, "cost": 0.08}, {"kw": 40, "cost": 0.4}]
ASSETS = [
    asset("pv", (-50, 0), -50, 0.1),
    asset("battery", (-30, 30), 0, {"down": 0.25, "up": 0.03}),
    asset("chiller", (40, 120), 100, {"down": CHILLER_DOWN, "up": 0.2}),
]


def problem(assets: list[Fields], **contract: float) -> Problem:
    return Site.model_validate({"eans": [{"id": "main", **contract, "assets": assets}]}).compile()


def draw_assets(axes: Any) -> None:
    axes.set(title="1. Each asset's cost", xlabel="asset's power, kW", ylabel="cost, EUR/h")
    for each in ASSETS:
        curve = cost_curve(problem([each]))
        axes.plot(*curve[:2], color=COLOURS[each["id"]], label=each["id"], marker="o", ms=4)
    axes.legend(loc="upper left", labelcolor="linecolor")


def draw_merge(axes: Any) -> None:
    axes.set(title="2. Merged by price, under a meter", xlabel="meter's net import, kW")
    metered = problem(ASSETS, import_price=0.15, export_price=-0.05)
    curve = cost_curve(metered)
    points = zip(curve.power_kw, curve.cost_eur_per_hour, strict=True)
    for name, ends in zip(curve.asset_ids, pairwise(points), strict=True):
        axes.plot(*zip(*ends, strict=True), color=COLOURS[name], marker="o", ms=4)
    point_out(axes, "the meter's kink", (0, costs_at(curve, 0)), (8, 75))
    mark_optimum(axes, metered)
    axes.set_ylim(bottom=0)


def draw_envelope(axes: Any) -> None:
    axes.set(title="3. Non-convex: the lowest choice", xlabel="meter's net import, kW")
    others, contract = ASSETS[:2], {"import_price": 0.15, "export_price": -0.05}
    curves = []
    for label, (bounds_kw, colour) in CHOICES.items():
        curve = cost_curve(problem([*others, asset("machine", bounds_kw, 80, 0.06)], **contract))
        axes.plot(*curve[:2], color=colour, label=label)
        curves.append(curve)
    net_kw = np.linspace(curves[0].power_kw[0], curves[-1].power_kw[-1], 2000)
    lowest = np.min([costs_at(curve, net_kw) for curve in curves], axis=0)
    axes.plot(net_kw, lowest, color=INK, lw=10, alpha=0.35, zorder=1, label="lower envelope")
    machine = asset("machine", (0, 80), 80, 0.06)
    machine["allowed_kw"] = [list(bounds_kw) for bounds_kw, _ in CHOICES.values()]
    mark_optimum(axes, problem([*others, machine], **contract))
    axes.set_ylim(0, 1.35 * np.max(lowest))
    axes.legend(loc="upper center")


def costs_at(curve: CostCurve, power_kw: Any) -> Any:
    return np.interp(power_kw, *curve[:2], left=np.inf, right=np.inf)


def mark_optimum(axes: Any, site: Problem) -> None:
    solution = solve(site)
    point = solution.grid_kw, solution.cost.total
    axes.plot(*point, marker="o", ms=13, mfc="none", mec=INK, mew=2)
    point_out(axes, f"chosen: {solution.grid_kw:g} kW", point, (28, -17))


def point_out(axes: Any, text: str, point: tuple[float, float], offset: tuple[int, int]) -> None:
    line = {"arrowstyle": "-", "color": INK, "shrinkB": 7, "relpos": (0, 0.5 * (offset[1] < 0))}
    axes.annotate(text, point, offset, textcoords="offset points", arrowprops=line)


def main() -> None:
    with rc_context(STYLE):
        figure, panels = pyplot.subplots(1, 3, figsize=(12, 4), layout="constrained")
        for draw, axes in zip((draw_assets, draw_merge, draw_envelope), panels, strict=True):
            draw(axes)
        figure.savefig(PICTURE, transparent=True, metadata={"Date": None, "Creator": None})


if __name__ == "__main__":
    main()
