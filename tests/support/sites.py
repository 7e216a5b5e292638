"""Small documents written by hand, and seeded random ones that seek out the awkward cases."""

import copy
import random

import pytest

from solvers.dispatch import Site, solve
from tests.support.checker import check, size_kw


def load(name, measured_kw):
    return {"id": name, "measured_kw": measured_kw}


def flexible(name, min_kw, max_kw, optimum_kw=0, deviation_cost=0, **more):
    bounds = {"min_kw": min_kw, "max_kw": max_kw}
    return {"id": name, **bounds, "optimum_kw": optimum_kw, "deviation_cost": deviation_cost} | more


def pieces(*pairs):
    return [{"kw": kw, "cost": cost} for kw, cost in pairs]


def one_meter(*assets, ean=None, **site):
    return {"eans": [{"id": "main", "assets": list(assets), **(ean or {})}], **site}


def solved(document, method="auto", **options):
    """The answer, after the checker has replayed it."""
    answer = solve(Site.model_validate(document).compile(), method, **options).answer()
    check(document, answer)
    return answer


def shuffled(document, seed):
    dice, document = random.Random(seed), copy.deepcopy(document)
    dice.shuffle(document["eans"])
    for ean in document["eans"]:
        dice.shuffle(ean["assets"])
        dice.shuffle(ean.get("circuits", []))
    return document


class RandomSites:
    """Half of the seeds draw round numbers, so that prices tie and limits fall on corners."""

    def __init__(self, seed, most_assets=6, most_eans=4):
        self.dice = random.Random(seed)
        self.most_assets, self.most_eans = most_assets, most_eans
        self.is_round = self.chance(0.5)
        self.scales_kw = self.dice.choice([[1], [1], [1e-3], [1e5], [1e-3, 1, 1e5]])

    def chance(self, share):
        return self.dice.random() < share

    def kw(self, low, high):
        size = self.dice.randint(low, high) if self.is_round else self.dice.uniform(low, high)
        return size * self.dice.choice(self.scales_kw)

    def price(self, low=0):
        return self.dice.randint(low, 4) / 10 if self.is_round else self.dice.uniform(low / 10, 0.4)

    def side(self):
        if self.chance(0.5):
            return self.price()
        costs = sorted(self.price() for _ in range(self.dice.randint(1, 3)))
        return pieces(*((self.kw(0, 4), cost) for cost in costs))

    def asset(self, name):
        if self.chance(0.2):
            return load(name, self.kw(-10, 10))
        min_kw, max_kw = sorted([self.kw(-10, 3), self.kw(-3, 10)])
        cost = self.side() if self.chance(0.5) else {"down": self.side(), "up": self.side()}
        return flexible(name, min_kw, max_kw, self.kw(-8, 8), cost)

    def limits(self, share):
        fields = ("max_import_kw", "max_export_kw")
        return {field: self.kw(0, 15) for field in fields if self.chance(share)}

    def circuits(self, name, members):
        if not members or self.chance(0.5):
            return []
        inside = members[: self.dice.randint(1, len(members))]
        circuit = {"id": name, "assets": inside, **self.limits(0.7)}
        beside = self.circuits(name + "b", members[len(inside) :])
        return [circuit, *self.circuits(name + "i", inside), *beside]

    def contract(self):
        if self.chance(0.4):
            return {"supplier_cost": self.price()}
        export_price, import_price = sorted([self.price(-3), self.price(-3)])
        return {"import_price": import_price, "export_price": export_price}

    def ean(self, name):
        names = [f"{name}-{index}" for index in range(self.dice.randint(1, self.most_assets))]
        parts = {
            "assets": list(map(self.asset, names)),
            "circuits": self.circuits(name + "c", names),
        }
        return {"id": name, **self.contract(), **self.limits(0.25), **parts}

    def site(self):
        eans = [self.ean(f"e{index}") for index in range(self.dice.randint(1, self.most_eans))]
        return {"transport_cost": self.price(), **self.limits(0.6), "eans": eans}


class AwkwardSites(RandomSites):
    """Pieces in any order, on/off ranges and concave meters."""

    def side(self):
        return pieces(*((self.kw(0, 4), self.price()) for _ in range(self.dice.randint(1, 3))))

    def asset(self, name):
        asset = super().asset(name)
        if "min_kw" in asset and self.chance(0.5):
            low_kw, high_kw = asset["min_kw"], asset["max_kw"]
            shares = (
                (0, 0.25, 0.5, 0.75, 1) if self.is_round else [self.dice.random() for _ in "abcd"]
            )
            points = [min(low_kw + share * (high_kw - low_kw), high_kw) for share in shares]
            asset["allowed_kw"] = [
                sorted(self.dice.choices(points, k=2)),
                [points[0]] * 2,
                [points[-1]] * 2,
            ]
        return asset

    def contract(self):
        return {"import_price": self.price(-3), "export_price": self.price(-3)}


class Polynomials:
    """Mixed into a generator, it makes half of the sides smooth."""

    def side(self):
        if self.chance(0.5):
            return super().side()
        scale_kw = 5 * max(self.scales_kw)
        return {"polynomial": [self.price() / scale_kw**n for n in range(self.dice.randint(2, 4))]}


class SmoothSites(Polynomials, RandomSites):
    pass


class MixedSites(Polynomials, AwkwardSites):
    pass


def subset_sum(sizes_kw, target_kw):
    """The thesis's proof of hardness: a move pays only when it goes all the way."""
    assets = [
        flexible(f"a{index:02}", 0, kw, 0, pieces((kw / 100, 9.9), (kw * 0.99, 0.001 / 0.99)))
        for index, kw in enumerate(sizes_kw)
    ]
    return one_meter(load("pv", -target_kw), *assets, ean={"supplier_cost": 0.101})


def assert_same_optimum(document, ours, other, relative=1e-9):
    noise = 1e-9 + relative / 1000 * size_kw(document)
    assert ours.cost.total == pytest.approx(other.cost.total, rel=relative, abs=noise)
    excesses_kw = pytest.approx([each.excess_kw for each in other.violations], abs=noise)
    assert [violation.excess_kw for violation in ours.violations] == excesses_kw
