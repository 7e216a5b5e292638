"""One dispatch, as tables for a person."""

from rich.table import Table

from app.cli.terminal import console, figure, table
from solvers.dispatch import Site, Solution


def print_dispatch(site: Site, solution: Solution) -> None:
    output = console()
    output.print(_assets(site, solution), "", _costs(solution), "", sep="\n")
    direction = "exports" if solution.grid_kw < 0 else "imports"
    output.print(f"Status: {solution.status}. The site {direction} {abs(solution.grid_kw):.2f} kW.")
    if solution.gap > 0:
        output.print(f"Not proven: better setpoints could save at most {solution.gap:.4g} EUR/h.")
    for violation in solution.violations:
        place = f"{violation.scope} {violation.id!r}" if violation.id else violation.scope
        output.print(
            f"Over the limit: {place}, {violation.limit} {violation.limit_kw:g}, "
            f"by {violation.excess_kw:g} kW."
        )
    if round(solution.cost.unoptimized - solution.cost.total, 2) < 0:
        output.print("The saving is negative because the unoptimized site ignores its limits.")


def _assets(site: Site, solution: Solution) -> Table:
    rows = table(["EAN", "Asset"], ["Optimum kW", "Setpoint kW", "Deviation EUR/h"])
    members = [(ean, asset) for ean in site.eans for asset in ean.assets]
    results = zip(members, solution.power_kw, solution.deviation_eur_per_hour, strict=True)
    for (ean, asset), power_kw, cost_eur_per_hour in results:
        optimum = figure(asset.optimum_kw) if asset.controllable else "fixed"
        rows.add_row(ean.id, asset.id, optimum, figure(power_kw), figure(cost_eur_per_hour))
    return rows


def _costs(solution: Solution) -> Table:
    cost = solution.cost
    rows = table(["Cost"], ["EUR/h"])
    for name, eur_per_hour in {
        "Deviation": cost.deviation,
        "Supplier": cost.supplier,
        "Transport": cost.transport,
        **({"Peak": cost.peak} if cost.peak else {}),
        **({"Tax": cost.tax} if cost.tax else {}),
        "Total": cost.total,
        "Unoptimized": cost.unoptimized,
        "Saving": cost.unoptimized - cost.total,
    }.items():
        rows.add_row(name, figure(eur_per_hour))
    return rows
