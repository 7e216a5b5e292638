"""Replay an answer against the plain site document. Knows no solver, and imports none."""

from math import inf

import pytest


def assets_of(document):
    return [asset for ean in document["eans"] for asset in ean["assets"]]


def side_cost(side, distance_kw):
    if isinstance(side, dict):
        return sum(c * distance_kw ** (power + 1) for power, c in enumerate(side["polynomial"]))
    if not isinstance(side, list):
        return side * distance_kw
    cost = 0.0
    for piece in side[:-1]:
        used_kw = min(distance_kw, piece["kw"])
        cost += used_kw * piece["cost"]
        distance_kw -= used_kw
    return cost + distance_kw * side[-1]["cost"]


def deviation_cost(asset, power_kw):
    if "min_kw" not in asset:
        return 0.0
    side, distance_kw = asset.get("deviation_cost", 0), power_kw - asset.get("optimum_kw", 0)
    if isinstance(side, dict) and "polynomial" not in side:
        side = side.get("up" if distance_kw > 0 else "down", 0)
    return side_cost(side, abs(distance_kw))


def supplier_eur(ean, import_kwh, export_kwh):
    net_kwh = import_kwh - export_kwh
    beyond_kwh = net_kwh - ean.get("scheduled_kwh", 0)
    imbalance = beyond_kwh * ean.get("shortage_price" if beyond_kwh > 0 else "surplus_price", 0)
    if "supplier_cost" in ean:
        return ean["supplier_cost"] * (import_kwh + export_kwh) + imbalance
    return (
        import_kwh * ean.get("import_price", 0)
        - export_kwh * ean.get("export_price", 0)
        + imbalance
    )


def hours_left(document):
    return (15 - document.get("quarter_elapsed_minutes", 0)) / 60


def quarter_kwh(document, eans, setpoints_kw):
    """The import and export of some EANs at the quarter's end, if the setpoints are held."""
    before_kwh = sum(ean.get("quarter_kwh", 0) for ean in eans)
    held_kwh = hours_left(document) * sum(
        setpoints_kw[asset["id"]] for ean in eans for asset in ean["assets"]
    )
    if document.get("metering") != "registers":
        return max(before_kwh + held_kwh, 0), max(-before_kwh - held_kwh, 0)
    told = document if eans is document["eans"] else {}
    return (
        told.get("quarter_import_kwh", max(before_kwh, 0)) + max(held_kwh, 0),
        told.get("quarter_export_kwh", max(-before_kwh, 0)) + max(-held_kwh, 0),
    )


def quarter_bill_eur(document, setpoints_kw):
    eans = document["eans"]
    import_kwh = quarter_kwh(document, eans, setpoints_kw)[0]
    weighted_kw = 4 * import_kwh * document.get("peak_weight", 1)
    return {
        "supplier": sum(
            supplier_eur(ean, *quarter_kwh(document, [ean], setpoints_kw)) for ean in eans
        ),
        "transport": document.get("transport_cost", 0) * import_kwh,
        "peak": document.get("peak_price_per_kw", 0)
        * max(weighted_kw - document.get("month_peak_kw", 0), 0),
    }


def cost_parts(document, setpoints_kw):
    held = quarter_bill_eur(document, setpoints_kw)
    idle = quarter_bill_eur(document, dict.fromkeys(setpoints_kw, 0))
    taxed_kw = [max(setpoints_kw[a["id"]], 0) for a in assets_of(document) if a.get("taxed")]
    return {part: (held[part] - idle[part]) / hours_left(document) for part in held} | {
        "deviation": sum(deviation_cost(a, setpoints_kw[a["id"]]) for a in assets_of(document)),
        "tax": document.get("consumption_tax", 0) * sum(taxed_kw),
    }


def excesses_kw(document, setpoints_kw):
    """By how much each limit is passed, keyed by scope, id and field. Negative is room."""
    holders = [("site", document, list(setpoints_kw))]
    for ean in document["eans"]:
        holders.append(("ean", ean, [asset["id"] for asset in ean["assets"]]))
        holders += [("circuit", circuit, circuit["assets"]) for circuit in ean.get("circuits", [])]
    flows_kwh = quarter_kwh(document, document["eans"], setpoints_kw)
    return {
        ("site", None, field): 4 * kwh - document.get(field, inf)
        for field, kwh in zip(("contract_import_kw", "contract_export_kw"), flows_kwh, strict=True)
    } | {
        (scope, holder.get("id"), field): sign * sum(setpoints_kw[name] for name in members)
        - holder.get(field, inf)
        for scope, holder, members in holders
        for field, sign in (("max_import_kw", 1), ("max_export_kw", -1))
    }


def is_allowed(asset, power_kw):
    if "min_kw" not in asset:
        return power_kw == asset["measured_kw"]
    ranges = asset.get("allowed_kw", [[-inf, inf]])
    in_range = any(low <= power_kw <= high for low, high in ranges)
    return in_range and asset["min_kw"] <= power_kw <= asset["max_kw"]


def size_kw(document):
    fields = ("measured_kw", "min_kw", "max_kw", "optimum_kw")
    return sum(abs(asset.get(field, 0)) for asset in assets_of(document) for field in fields)


def check(document, answer):
    """Assert that the answer is allowed, and that all it says about itself is true."""
    setpoints_kw, noise = answer.setpoints_kw, 1e-9 + 1e-11 * size_kw(document)
    assert list(setpoints_kw) == [asset["id"] for asset in assets_of(document)]
    for asset in assets_of(document):
        assert is_allowed(asset, setpoints_kw[asset["id"]]), asset
    assert answer.grid_kw == pytest.approx(sum(setpoints_kw.values()), abs=noise)
    parts = cost_parts(document, setpoints_kw)
    for part, cost in (parts | {"total": sum(parts.values())}).items():
        assert getattr(answer.cost, part) == pytest.approx(cost, rel=1e-9, abs=noise), part
    reported = {(v.scope, v.id, v.limit): v.excess_kw for v in answer.violations}
    for key, excess_kw in excesses_kw(document, setpoints_kw).items():
        assert reported.get(key, 0) == pytest.approx(max(excess_kw, 0), abs=noise), key
    assert (answer.status == "over_limit") == bool(reported)
