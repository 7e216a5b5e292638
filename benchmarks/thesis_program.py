"""The linear program of the thesis's section 1.1, on PuLP with CBC as the thesis runs it."""

import pulp

from benchmarks.sites import Document


def cost_by_pulp(site: Document) -> float:
    model = pulp.LpProblem("dispatch", pulp.LpMinimize)
    costs, nets = [], []

    def pay_for_largest(price: float, *amounts: object) -> None:
        largest = model.add_variable(f"largest{len(costs)}")
        for amount in amounts:
            model.addConstraint(largest >= amount)
        costs.append(price * largest)

    for ean in site["eans"]:
        powers = []
        for asset in ean["assets"]:
            powers.append(model.add_variable(asset["id"], asset["min_kw"], asset["max_kw"]))
            deviation = powers[-1] - asset["optimum_kw"]
            pay_for_largest(asset["deviation_cost"], deviation, -deviation)
        nets.append(pulp.lpSum(powers))
        pay_for_largest(ean["supplier_cost"], nets[-1], -nets[-1])
    grid = pulp.lpSum(nets)
    pay_for_largest(site["transport_cost"], grid, 0)
    model.addConstraint(grid <= site["max_import_kw"])
    model.addConstraint(grid >= -site["max_export_kw"])
    model.setObjective(pulp.lpSum(costs))
    model.solve(pulp.PULP_CBC_CMD(msg=False))
    return float(pulp.value(model.objective))
