"""Tables 1.1 and 2.1 of Wouter Zwinkels, "Optimization of import of assets within a network"
(2025), on our seeded sites and beside the printed figures."""

from collections.abc import Sequence
from statistics import fmean
from typing import NamedTuple

from benchmarks.measure import require_equal
from benchmarks.sites import SCENARIOS, thesis_site
from solvers.dispatch import Site, solve

# Far more than any of these sites takes: the tables compare answers, not speed.
BUDGET_SECONDS = 60.0
# HiGHS keeps its constraints and integers only to 1e-6.
RELATIVE_TOLERANCE = 1e-6


class Costs(NamedTuple):
    """In EUR/h."""

    unoptimized: float
    greedy: float
    exact: float
    ilp: float


class Table(NamedTuple):
    title: str
    sites: int
    pieces: int
    printed_percent: dict[str, tuple[float, ...]]
    """The thesis's savings by column: one for each scenario, and then their mean."""


TABLES = (
    Table(
        "Table 1.1: linear costs",
        sites=500,
        pieces=1,
        printed_percent={"Thesis": (44.96, 44.96, 46.75, 51.82, 41.91, 46.08)},
    ),
    Table(
        "Table 2.1: three random pieces each way",
        sites=100,
        pieces=3,
        printed_percent={
            "Thesis greedy": (50.46, 49.54, 49.73, 51.92, 42.42, 48.61),
            "Thesis ILP": (51.73, 50.80, 51.14, 53.30, 43.95, 50.18),
        },
    ),
)


def site_costs(seed: int, ean_sizes: Sequence[int], pieces: int) -> Costs:
    problem = Site.model_validate(thesis_site(seed, ean_sizes, pieces)).compile()
    greedy, exact, ilp = (
        solve(problem, method=method, time_budget_seconds=BUDGET_SECONDS).cost
        for method in ("greedy", "auto", "reference")
    )
    try:
        require_equal(exact.total, ilp.total, RELATIVE_TOLERANCE)
    except AssertionError as error:
        place = f"thesis_site({seed}, {ean_sizes}, {pieces})"
        raise SystemExit(f"exact and ILP differ on {place}: {error}") from None
    return Costs(exact.unoptimized, greedy.total, exact.total, ilp.total)


def mean_costs(table: Table, ean_sizes: Sequence[int]) -> Costs:
    sites = [site_costs(seed, ean_sizes, table.pieces) for seed in range(table.sites)]
    return Costs(*map(fmean, zip(*sites, strict=True)))


def savings_percent(costs: Costs) -> list[float]:
    return [100 * (1 - cost / costs.unoptimized) for cost in costs[1:]]


def markdown(table: Table) -> str:
    means = [mean_costs(table, ean_sizes) for ean_sizes in SCENARIOS.values()]
    savings = [savings_percent(costs) for costs in means]
    savings.append([fmean(column) for column in zip(*savings, strict=True)])
    names = ["+".join(map(str, ean_sizes)) for ean_sizes in SCENARIOS.values()] + ["mean"]
    costs = [[f"{cost:.2f}" for cost in row] for row in means] + [[""] * len(Costs._fields)]
    printed = zip(*table.printed_percent.values(), strict=True)

    header = ["Assets", "Unoptimized", "Greedy", "Exact", "ILP"]
    header += ["Greedy saves", "Exact saves", "ILP saves", *table.printed_percent]
    rows = [header, ["---"] + ["--:"] * (len(header) - 1)]
    for name, cells, ours, theirs in zip(names, costs, savings, printed, strict=True):
        rows.append([name, *cells, *(f"{percent:.2f} %" for percent in (*ours, *theirs))])
    lines = "\n".join(f"| {' | '.join(row)} |" for row in rows)
    return f"## {table.title}\n\nMean cost in EUR/h of {table.sites} sites a row.\n\n{lines}\n"


if __name__ == "__main__":
    for each in TABLES:
        print(markdown(each), flush=True)
