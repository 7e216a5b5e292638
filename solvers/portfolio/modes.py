"""The model of some steps, in each of the three modes.

deterministic: the cost under the series
two-stage:     the mean cost over the series and the samples, which share the near steps
robust:        the highest cost over the samples, which share all steps
"""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from solvers.arrays import Floats
from solvers.portfolio.columns import uses
from solvers.portfolio.document import Portfolio
from solvers.portfolio.grid import Grid
from solvers.portfolio.part import Setting
from solvers.portfolio.program import Program
from solvers.portfolio.scenario import Scenario, add_scenario
from solvers.portfolio.sums import Sum, nothing
from solvers.portfolio.ties import tie_to_past

Course = Mapping[str, Floats]


class Built(NamedTuple):
    """The model of some steps, with the scenarios in it."""

    program: Program
    scenarios: list[Scenario]
    steps: range


def courses_of(portfolio: Portfolio, grid: Grid) -> list[Course]:
    """The columns of each scenario. A sample takes what it lacks from the series."""
    series = {name: np.array(values) for name, values in portfolio.series.items()}
    known = grid.step_from(portfolio.future_from) if portfolio.future_from else 0
    samples: list[Course] = [
        series | {name: np.append(series[name][:known], each[name][known:]) for name in each}
        for each in portfolio.samples
    ]
    return samples if portfolio.mode == "robust" else [series, *samples]


def build(portfolio: Portfolio, grid: Grid, courses: list[Course], steps: range) -> Built:
    """Build the model of these steps, with the objective of the portfolio's mode."""
    program, is_robust = Program(grid, steps), portfolio.mode == "robust"
    shared_steps = grid.step_from(portfolio.future_from) if portfolio.future_from else grid.steps
    setting = Setting(program, {}, steps, portfolio.discount_rate, shared_steps, len(courses) > 1)
    adapts = is_robust and _differ_in_volume(portfolio, courses)
    scenarios = [
        add_scenario(portfolio.assets, setting._replace(series=course), adapts=adapts)
        for course in courses
    ]
    parts = [part for scenario in scenarios for part in scenario.parts]
    for part in parts if portfolio.past else ():
        assert portfolio.past
        done_kw = portfolio.past.dispatch.get(part.name, {})
        tie_to_past(part, done_kw, grid.step_from(portfolio.past.until))
    if is_robust:
        _minimise_the_worst(program, scenarios)
    else:
        for part in parts:
            program.minimise(part.cost_eur * (1 / len(scenarios)))
    return Built(program, scenarios, steps)


def _differ_in_volume(portfolio: Portfolio, courses: list[Course]) -> bool:
    names = {str(use.value) for use in uses(portfolio.assets) if not use.is_money}
    return any(
        not np.array_equal(course[name], courses[0][name])
        for name in names & courses[0].keys()
        for course in courses
    )


def _minimise_the_worst(program: Program, scenarios: list[Scenario]) -> None:
    worst_eur = Sum.of(program.variables("", np.array([-np.inf]), np.array([np.inf])).variables)
    program.minimise(worst_eur)
    for scenario in scenarios:
        costs_eur = (part.cost_eur.gathered(0 * part.steps, 1) for part in scenario.parts)
        program.rows(sum(costs_eur, nothing(1)) - worst_eur, -np.inf, 0.0)
