"""Plan the members together and alone, and split the bill.

The models are those of section 3 of Herpain, Onderwater, Hulshof, Poppelaars, van der Mei and van
Mourik, "Multi-commodity Energy Networks" (2024).
"""

import functools
from collections.abc import Iterator

import numpy as np

from solvers.arrays import Floats
from solvers.fields import listed
from solvers.hubs.answer import HubPlan, MemberShare
from solvers.hubs.document import HubProblem
from solvers.hubs.groups import Groups, Schedule, as_one_meter
from solvers.hubs.network import as_network
from solvers.hubs.sharing import proportional_eur, shapley_eur, spared_eur

DECIMALS = 6
# Of the costs at stake: a loss this small is the solver's own noise.
NOISE = 1e-7
NOISE_KWH = 1e-4


def plan_hub(problem: HubProblem) -> HubPlan:
    """The cheapest joint schedule, and each member's share of its cost."""
    groups, is_one_meter = Groups(problem), problem.is_one_meter
    everyone = tuple(range(len(problem.members)))

    def schedule_of(numbers: tuple[int, ...]) -> Schedule:
        group = groups.of(numbers)
        return as_one_meter(group) if is_one_meter else as_network(problem, group)

    together = schedule_of(everyone)
    alone = [schedule_of((number,)) for number in everyone] if everyone[1:] else [together]
    known_eur: dict[tuple[int, ...], float] = {
        (number,): each.cost_eur for number, each in enumerate(alone)
    }
    known_eur |= {(): 0.0, everyone: together.cost_eur}

    @functools.cache
    def cost_of(numbers: tuple[int, ...]) -> float:
        return known_eur[numbers] if numbers in known_eur else schedule_of(numbers).cost_eur

    alone_eur = np.array([each.cost_eur for each in alone])
    if problem.split == "shapley":
        shares_eur = shapley_eur(cost_of, len(everyone), problem.permutations, problem.seed)
    else:
        shares_eur = proportional_eur(alone_eur, together.cost_eur)
    return _answer(problem, together, alone, spared_eur(shares_eur, alone_eur))


def _answer(
    problem: HubProblem, together: Schedule, alone: list[Schedule], shares_eur: Floats
) -> HubPlan:
    alone_eur = np.array([each.cost_eur for each in alone])
    saving_eur = alone_eur.sum() - together.cost_eur
    is_fair = bool(saving_eur >= -NOISE * (1 + np.abs(alone_eur).sum()))
    each_member = zip(problem.members, listed(alone_eur), listed(shares_eur), strict=True)
    status = "optimal" if together.is_proven else "feasible"
    series = {
        name: _listed(getattr(together, name))
        for name in HubPlan.model_fields.keys() & Schedule._fields
        if name != "cost_eur"
    }
    return HubPlan.model_validate(
        series
        | {
            "status": "over_limit" if together.excess_kw.any() else status,
            "cost_eur": listed(np.array([together.cost_eur]))[0],
            "saving_eur": listed(np.array([saving_eur]), DECIMALS)[0],
            "members": {
                member.id: MemberShare(
                    alone_eur=own,
                    share_eur=share,
                    demand_kw=_listed(together.demand_kw.get(member.id)),
                )
                for member, own, share in each_member
            },
            "nobody_pays_more": is_fair,
            "warnings": list(_warnings(problem, together, alone, 0.0 if is_fair else -saving_eur)),
        }
    )


def _warnings(
    problem: HubProblem, together: Schedule, alone: list[Schedule], loss_eur: float
) -> Iterator[str]:
    if loss_eur:
        has_limit = problem.max_import_kw is not None or problem.max_export_kw is not None
        yield (
            f"Together costs {loss_eur:.2f} EUR more than alone"
            f"{', through the joint limit' * has_limit}: no split can spare every member."
        )
    if (steps := np.flatnonzero(together.excess_kw)).size:
        most_kw = together.excess_kw.max()
        yield f"{steps.size} step(s) from step {steps[0]} pass a limit, by up to {most_kw:g} kW."
    if (short_kwh := problem.battery.final_kwh - together.soc_kwh[-1]) > NOISE_KWH:
        yield f"The battery ends {short_kwh:g} kWh short of final_kwh."
    if len(alone) > 1:
        yield from _warnings_alone(problem, alone)


def _warnings_alone(problem: HubProblem, alone: list[Schedule]) -> Iterator[str]:
    finals_kwh = problem.battery.final_kwh * problem.battery_shares()
    for member, schedule, final_kwh in zip(problem.members, alone, finals_kwh, strict=True):
        if schedule.excess_kw.any():
            yield f"Alone, {member.id!r} cannot keep its limits. Its cost alone leaves that out."
        if final_kwh - schedule.soc_kwh[-1] > NOISE_KWH:
            yield (
                f"Alone, {member.id!r} cannot reach its part of final_kwh. "
                "Its cost alone leaves that out."
            )


def _listed(values: Floats | None) -> list[float] | None:
    return None if values is None else listed(values, DECIMALS)
