import itertools
import random

import pytest

from tests.support.checker import assets_of, cost_parts, excesses_kw
from tests.support.sites import (
    AwkwardSites,
    assert_same_optimum,
    flexible,
    load,
    one_meter,
    pieces,
    shuffled,
    solved,
    subset_sum,
)

approx = pytest.approx


def machine(name, kw, cost=0.3):
    return flexible(name, 0, kw, kw, cost, allowed_kw=[[0, 0], [kw, kw]])


def charger(name):
    return flexible(name, 0, 16, 16, 0.4, allowed_kw=[[0, 0], [5, 16]])


def test_two_chargers_fill_their_fuse():
    circuits = [{"id": "fuse", "max_import_kw": 17, "assets": ["a", "b"]}]
    answer = solved(one_meter(charger("a"), charger("b"), ean={"circuits": circuits}))
    assert (answer.status, answer.setpoints_kw) == ("optimal", {"a": 8.5, "b": 8.5})


def test_one_charger_stops_when_two_do_not_fit():
    answer = solved(one_meter(charger("a"), charger("b"), max_import_kw=9))
    assert sorted(answer.setpoints_kw.values()) == [0, 9]


def test_export_above_import_is_not_earned_on_both_at_once():
    contract = {"import_price": 0.05, "export_price": 0.10}
    answer = solved(one_meter(load("l", 10), flexible("b", -50, 50, 0, 0.07), ean=contract))
    assert (answer.setpoints_kw["b"], answer.cost.total) == (-50, approx(3.5 - 4))


def test_a_dear_piece_is_crossed_for_the_cheap_one_behind_it():
    asset = flexible("a", 0, 100, 100, pieces((10, 0.5), (90, 0.01)))
    assert solved(one_meter(asset, ean={"supplier_cost": 0.1})).setpoints_kw == {"a": 0}


def test_a_gap_can_put_a_limit_out_of_reach():
    site = one_meter(load("pv", -7), machine("m", 10), max_import_kw=1, max_export_kw=1)
    answer = solved(site)
    assert (answer.status, answer.setpoints_kw["m"]) == ("over_limit", 10)
    assert [(v.limit, v.excess_kw) for v in answer.violations] == [("max_import_kw", 2)]


def test_the_same_machine_rests_every_minute():
    dice, answers = random.Random(1), set()
    for minute in range(200):
        assets = load("l", dice.uniform(50.1, 59.9)), *(machine(name, 10) for name in "abcde")
        site = one_meter(*assets, max_import_kw=90, transport_cost=dice.uniform(0, 0.2))
        setpoints_kw = solved(shuffled(site, minute)).setpoints_kw
        answers.add(tuple(setpoints_kw[name] for name in "abcde"))
    assert answers == {(0, 0, 10, 10, 10)}


def test_a_machine_stays_on_when_stopping_gains_nothing():
    site = one_meter(machine("m", 10), ean={"supplier_cost": 0.1}, transport_cost=0.2)
    assert solved(site).setpoints_kw == {"m": 10}


def test_a_huge_bound_beside_a_gap_costs_no_precision():
    assets = machine("m", 10), flexible("b", -1e12, 1e12, 0, 0.1)
    assert solved(one_meter(*assets, max_import_kw=9.9)).setpoints_kw == approx(
        {"m": 10, "b": -0.1}
    )


@pytest.mark.parametrize("seed", range(300))
def test_agrees_with_the_integer_program(seed):
    document = AwkwardSites(seed).site()
    ours = solved(document, time_budget_seconds=60)
    assert ours.gap == 0
    assert_same_optimum(document, ours, solved(document, "reference"), 1e-7)
    assert (
        solved(shuffled(document, seed), time_budget_seconds=60).setpoints_kw == ours.setpoints_kw
    )


@pytest.mark.parametrize("seed", range(60))
def test_agrees_with_trying_every_whole_number(seed):
    """With whole numbers throughout, some optimum is in whole numbers too."""
    sites = AwkwardSites(seed, most_assets=2, most_eans=2)
    sites.is_round, sites.scales_kw = True, [1]
    document = sites.site()
    choices = {asset["id"]: whole_powers_kw(asset) for asset in assets_of(document)}
    tried = [dict(zip(choices, kw, strict=True)) for kw in itertools.product(*choices.values())]
    fitting = [each for each in tried if max(excesses_kw(document, each).values()) <= 0]
    answer = solved(document)
    assert (answer.status == "optimal") == bool(fitting)
    if fitting:
        lowest = min(sum(cost_parts(document, each).values()) for each in fitting)
        assert answer.cost.total == approx(lowest)


def whole_powers_kw(asset):
    if "measured_kw" in asset:
        return [asset["measured_kw"]]
    ranges = asset.get("allowed_kw", [[asset["min_kw"], asset["max_kw"]]])
    asset["allowed_kw"] = [[round(low), round(high)] for low, high in ranges]
    return sorted({kw for low, high in asset["allowed_kw"] for kw in range(low, high + 1)})


def test_a_subset_with_the_sum_is_found():
    sizes_kw = random.Random(2).sample(range(20, 200), 60)
    answer = solved(subset_sum(sizes_kw, sum(sizes_kw[:25])), time_budget_seconds=60)
    assert (answer.status, answer.cost.total) == ("optimal", approx(0.1 * sum(sizes_kw[:25])))


@pytest.mark.parametrize("budget_seconds", [0, 0.02])
def test_the_end_of_the_budget_gives_checked_setpoints_and_a_true_gap(budget_seconds):
    dice = random.Random(3)
    sizes_kw = [dice.uniform(20, 200) for _ in range(60)]
    target_kw = sum(sizes_kw[:25])
    answer = solved(subset_sum(sizes_kw, target_kw), time_budget_seconds=budget_seconds)
    assert answer.status == "feasible"
    assert answer.cost.total - answer.gap <= 0.1 * target_kw + 1e-9 < answer.cost.total


@pytest.mark.parametrize("seed", range(40))
def test_with_no_time_at_all_the_gap_still_holds(seed):
    document = AwkwardSites(seed, most_assets=12).site()
    rushed, best = solved(document, time_budget_seconds=0), solved(document, time_budget_seconds=60)
    if not rushed.violations:
        noise = 1e-7 * (1 + abs(best.cost.total))
        assert (
            rushed.cost.total - rushed.gap - noise <= best.cost.total <= rushed.cost.total + noise
        )
    assert rushed.gap > 0 or len(rushed.violations) == len(best.violations)


def test_a_rushed_answer_is_no_worse_than_the_greedy_one():
    dice = random.Random(4)
    machines = [machine(f"m{index}", dice.uniform(20, 200)) for index in range(60)]
    site = one_meter(*machines, max_import_kw=3000)
    rushed, greedy = (solved(site, each, time_budget_seconds=0) for each in ("auto", "greedy"))
    assert rushed.cost.total <= greedy.cost.total
    assert rushed.grid_kw > 2980
