"""Why a portfolio has no plan, in terms of its nodes, assets and steps."""

from collections.abc import Iterable, Iterator
from contextlib import suppress
from time import monotonic
from typing import Any

import numpy as np

from solvers.arrays import Floats, Indices
from solvers.linear import NoSolutionError, run
from solvers.portfolio.grid import Grid, told
from solvers.portfolio.modes import Built
from solvers.portfolio.program import Program, Rule
from solvers.portfolio.solving import solve_model

# An asset's own rule gives way only when no flow at any node could keep it.
OWN_RULE_PENALTY = 1e4
# Of an asset's rules, those that restate its physics are the last to be blamed.
PHYSICS = {"level", "starts and stops"}
NOISE = 1e-6
# HiGHS does not take a model with a factor of this size.
LARGEST_FACTOR = 1e15
MOST_TOLD = 4
SECONDS = 20.0


def explain(built: Built, error: NoSolutionError) -> str:
    """Say in words why the solver found no plan, and what to change."""
    if "time" in str(error).lower():
        return "no plan was found within the time limit: allow more, or split the horizon"
    with suppress(NoSolutionError):
        if owners := _extreme_owners(built.program):
            return f"the figures of {_listed(owners)} lie too far apart in size: check their units"
        if "unbounded" in str(error).lower() and (owners := _unlimited_owners(built.program)):
            return f"the value has no limit, through {_listed(owners)}: give one of them a limit"
        if conflicts := list(_conflicts(built)):
            return f"no dispatch meets every rule: {_listed(conflicts, '; ')}"
    return f"no plan was found, and the solver says {error}: check for figures of extreme size"


def _extreme_owners(program: Program) -> list[str]:
    matrix = program.model.arrays().matrix.tocoo()
    is_extreme = np.zeros(program.model.row_count, bool)
    is_extreme[matrix.row[~(np.abs(matrix.data) < LARGEST_FACTOR)]] = True
    owners = [
        f"node {rule.owner!r}" if rule.is_balance else rule.owner
        for rule in program.rules
        if is_extreme[rule.rows].any()
    ]
    # Only the costs of a robust plan stand in rows that are nobody's.
    return owners or ["the costs"] * bool(is_extreme.any())


def _unlimited_owners(program: Program) -> list[str]:
    """Search a direction in which the cost falls for ever."""
    highs = program.model.highs()
    model = highs.getLp()
    model.integrality_, model.offset_ = [], 0.0
    model.col_lower_ = np.where(np.isinf(model.col_lower_), -1.0, 0.0)
    model.col_upper_ = np.where(np.isinf(model.col_upper_), 1.0, 0.0)
    model.row_lower_ = np.where(np.isinf(model.row_lower_), -np.inf, 0.0)
    model.row_upper_ = np.where(np.isinf(model.row_upper_), np.inf, 0.0)
    highs.passModel(model)
    if (ray := run(highs)).cost > -1e-9:
        return []
    moves = np.abs(ray.values) > 1e-9
    return [block.owner for block in program.blocks if block.owner and moves[block.variables].any()]


def _conflicts(built: Built) -> Iterator[str]:
    """Let every rule give way at a cost, and see which do."""
    program, grid = built.program, built.program.grid
    slacks = [_loosen(program, rule) for rule in program.rules]
    highs = program.model.highs(mip_rel_gap=0.01)
    _charge_only(highs, program, slacks)
    solved = solve_model(highs, program.model.integers(), monotonic() + SECONDS)
    pressing = [
        f"the {rule.name} of {rule.owner}"
        for rule in program.rules
        if not rule.is_balance
        and rule.name not in PHYSICS
        and np.abs(solved.duals[rule.rows]).max() > NOISE
    ]
    for rule, (under, over) in zip(program.rules, slacks, strict=True):
        if rule.is_balance:
            yield from _imbalances(built, rule, solved.values[under], solved.values[over], pressing)
        elif (broken := solved.values[under] + solved.values[over] > NOISE).any():
            yield f"{rule.owner} cannot keep its {rule.name} {_steps(rule.steps[broken], grid)}"


def _loosen(program: Program, rule: Rule) -> tuple[Indices, Indices]:
    under, over = (program.model.variables(np.zeros(len(rule.rows)), np.inf) for _ in range(2))
    program.model.add(rule.rows, under, 1.0)
    program.model.add(rule.rows, over, -1.0)
    return under, over


def _charge_only(highs: Any, program: Program, slacks: list[tuple[Indices, Indices]]) -> None:
    import highspy  # slow to import: see solvers.libraries

    costs = np.zeros(program.model.variable_count)
    for rule, pair in zip(program.rules, slacks, strict=True):
        own = OWN_RULE_PENALTY * (100 if rule.name in PHYSICS else 1)
        costs[np.concatenate(pair)] = 1.0 if rule.is_balance else own
    assert highs.changeColsCost(len(costs), np.arange(len(costs)), costs) == highspy.HighsStatus.kOk
    highs.changeObjectiveOffset(0.0)


def _imbalances(
    built: Built, rule: Rule, surplus: Floats, shortage: Floats, pressing: list[str]
) -> Iterator[str]:
    names = [repr(part.name) for part in built.scenarios[0].parts if rule.owner in part.taken_kw]
    for amounts, verb in ((shortage, "lacks"), (surplus, "cannot place")):
        if (is_off := amounts > NOISE).any():
            steps = _steps(rule.steps[is_off], built.program.grid)
            yield (
                f"node {rule.owner!r} (with {_listed(names)}) {verb} a flow of up to "
                f"{amounts.max():.6g} {steps}"
                + (f", given {_listed(pressing)}" if pressing else "")
            )


def _steps(steps: Indices, grid: Grid) -> str:
    runs = np.split(steps, 1 + np.flatnonzero(np.diff(steps) != 1))
    texts = [f"{each[0]}" if len(each) == 1 else f"{each[0]} to {each[-1]}" for each in runs]
    return f"in step {_listed(texts)} (from {told(grid.edges[steps[0]])})"


def _listed(texts: Iterable[str], separator: str = ", ") -> str:
    distinct = list(dict.fromkeys(texts))
    more = [f"and {len(distinct) - MOST_TOLD} more"] if len(distinct) > MOST_TOLD else []
    return separator.join(distinct[:MOST_TOLD] + more)
