import json
import random

import numpy as np
import pytest

from app.cli import main
from app.control.budget import Budget
from app.explaining.stateless import solve_site
from app.explaining.why import why_of
from solvers.dispatch import Site

PV = {"id": "pv", "min_kw": -100, "max_kw": 0, "optimum_kw": -100, "deviation_cost": 0.02}
CAR = {"id": "car", "min_kw": 0, "max_kw": 11, "optimum_kw": 11, "deviation_cost": 0.4}
STORE = {"id": "store", "min_kw": -20, "max_kw": 20, "deviation_cost": 0.1}
LOAD = {"id": "load", "measured_kw": 50}


def site(*assets, ean=(), **fields):
    return {"eans": [{"id": "main", "assets": list(assets), **dict(ean)}], **fields}


CASES = {
    "Curtailed by 50 kW: "
    "the export limit is reached, and this is the cheapest asset to move.": site(
        PV, max_export_kw=50
    ),
    "Curtailed by 50 kW: more output would cost 0.10 EUR/kWh, and curtailing costs 0.02.": site(
        PV, LOAD, ean={"export_price": -0.1}
    ),
    "Held back by 11 kW: "
    "power costs 0.55 EUR/kWh at the meter, and is worth 0.40 to this asset.": site(
        CAR, ean={"import_price": 0.5}, transport_cost=0.05
    ),
    "Held back by 6 kW: the import limit is reached, and cheaper moves were not enough.": site(
        CAR, STORE, LOAD, max_import_kw=35
    ),
    "Held back by 3 kW: "
    "the import limit of EAN 'main' is reached, "
    "and this is one of the cheapest assets to move.": site(
        CAR, CAR | {"id": "van"}, ean={"max_import_kw": 16}
    ),
    "Held back by 11 kW: the contract import limit is passed even so.": site(
        CAR, LOAD, contract_import_kw=40
    ),
    "Held back by 11 kW: its next allowed power would pass the import limit of circuit 'c'.": site(
        CAR | {"allowed_kw": [[0, 0], [4, 11]]},
        ean={"circuits": [{"id": "c", "max_import_kw": 3, "assets": ["car"]}]},
    ),
    "Held back by 6 kW: more import would raise the month's peak.": site(
        CAR, LOAD, peak_price_per_kw=3, month_peak_kw=55
    ),
    "Gives 20 kW more: power is worth 0.30 EUR/kWh at the meter, and costs this asset 0.10.": site(
        STORE, LOAD, ean={"import_price": 0.3}
    ),
    "Takes 20 kW more: taking power earns 0.30 EUR/kWh, and costs this asset 0.10.": site(
        STORE, LOAD, ean={"import_price": -0.3, "export_price": -0.3}
    ),
    "Held back by 5 kW: "
    "power costs 0.10 EUR/kWh at the meter, and is worth 0.10 to this asset.": site(
        CAR | {"deviation_cost": {"polynomial": [0, 0.01]}}, ean={"import_price": 0.1}
    ),
    "At 7 kW: its optimum of 11 kW is outside what it can do now.": site(CAR | {"max_kw": 7}),
}


@pytest.mark.parametrize(("sentence", "document"), CASES.items(), ids=range(len(CASES)))
def test_the_first_asset_gets_its_reason(sentence, document):
    parsed = Site.model_validate(document)
    assert solve_site(parsed, None, Budget(1.0)).answer.reasons[parsed.assets[0].id] == sentence


@pytest.mark.parametrize("seed", range(30))
def test_the_chosen_point_is_the_lowest_of_the_curve_and_each_move_has_a_reason(seed):
    dice = random.Random(seed)
    extras = [
        {},
        {"allowed_kw": [[0, 0], [5, 11]]},
        {"deviation_cost": {"polynomial": [0.1, 0.02]}},
    ]
    assets = [PV, STORE, LOAD, *(CAR | {"id": f"car{n}"} | extras[seed % 3] for n in range(3))]
    ean = {
        "import_price": dice.uniform(-0.2, 0.6),
        "export_price": dice.uniform(-0.3, 0.1),
        "quarter_kwh": 2,
    }
    quarter = {"settlement": "quarter", "quarter_elapsed_minutes": 5} if seed % 2 else {}
    parsed = Site.model_validate(
        site(*assets, ean=ean, max_export_kw=dice.uniform(0, 30), **quarter)
    )
    answer = solve_site(parsed, None, Budget(1.0)).answer
    curve = why_of(parsed, answer, {}).curve
    assert np.interp(answer.grid_kw, curve.power_kw, curve.cost_eur_per_hour) == pytest.approx(
        answer.cost.total, abs=1e-3
    )
    assert min(curve.cost_eur_per_hour) >= answer.cost.total - 1e-6
    moved = {
        each.id
        for each in parsed.assets
        if each.controllable and abs(answer.setpoints_kw[each.id] - each.optimum_kw) > 1e-3
    }
    assert answer.reasons.keys() == moved


def test_the_command_the_route_and_a_stored_site_give_the_same_reasons(
    service, office, tmp_path, capsys
):
    (tmp_path / "site.json").write_text(json.dumps(office))
    with pytest.raises(SystemExit):
        main(["solve", str(tmp_path / "site.json")])
    service.put(office)
    reasons = service.http.post("/v1/solve", json=office).json()["reasons"]
    assert reasons == service.get("/why")["reasons"]
    assert f"charger: {reasons['charger']}" in capsys.readouterr().out


def test_a_pin_old_data_and_a_ramp_are_reasons_too(service, office):
    office["eans"][0]["assets"][1]["ramp_kw_per_minute"] = 5
    service.put(office)
    assert "its ramp" in service.get("/why")["reasons"]["charger"]
    service.tick(600)
    assert service.get("/why")["reasons"]["charger"] == "Held at 0 kW: its data is too old."
    service.http.put("/v1/sites/hq/pins/charger", json={"power_kw": 0, "minutes": 5})
    assert "pinned" in service.get("/why")["reasons"]["charger"]


def test_what_if_moves_the_setpoints_and_stores_nothing(service, office):
    service.put(office)
    before = service.controller.store.site("hq")
    assert service.get("/why", max_import_kw=70)["setpoints_kw"]["charger"] == 10
    assert service.get("/why", import_price=0.6)["setpoints_kw"]["charger"] == 0
    assert service.controller.store.site("hq") == before
    for query in ({"ean": "mian"}, {"max_import_kw": -1}, {"import_price": "nan"}):
        assert service.http.get("/v1/sites/hq/why", params=query).status_code == 422
