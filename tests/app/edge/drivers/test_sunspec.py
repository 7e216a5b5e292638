import asyncio
import json
from importlib.resources import files

import pytest
from sunspec2.device import get_model_def
from sunspec2.modbus.client import SunSpecModbusClientDeviceTCP

from app.demo.equipment import sunspec as equipment
from app.edge.drivers.base import Command, DeviceError
from app.edge.drivers.registers import size_of
from app.edge.drivers.sunspec_models import POINTS
from tests.support.modbus import Image, drivers_of, serving, sunspec_words, visit

COMMON = {"ID": 1, "Mn": "Maker", "Md": "Box"}
INVERTER = {"ID": 103, "W": 500, "W_SF": 1}
RATING = {"ID": 121, "WMax": 1000, "WMax_SF": 1}
CAP = {"ID": 123, "WMaxLimPct": 1000, "WMaxLimPct_SF": -1, "WMaxLim_Ena": 0}
TIMED_CAP = CAP | {"WMaxLimPct_RvrtTms": 0}
STORAGE = {"ID": 124, "WChaMax": 5000, "WChaMax_SF": 0, "ChaState": 55, "ChaState_SF": 0}
STORAGE |= {"StorCtl_Mod": 0, "OutWRte": 100, "InWRte": 100, "InOutWRte_SF": 0}
METER = {"ID": 203, "W": 300, "WphA": 460, "WphB": -230, "WphC": 70, "W_SF": 1}
METER |= {"AphA": 200, "AphB": 100, "AphC": 30, "A_SF": -1}
METER |= {"TotWhImp": 7000, "TotWhExp": 2000, "TotWh_SF": 0}


def dump(shared, name):
    [registers] = json.loads((shared / "data/devices" / f"{name}.json").read_text()).values()
    return {int(address): word for address, word in registers.items()}


async def scanned_by_pysunspec2(port):
    device = SunSpecModbusClientDeviceTCP(ipaddr="127.0.0.1", ipport=port, timeout=5)
    await asyncio.to_thread(device.scan)
    device.close()
    return {each.model_id: each for each in device.model_list}


def second_opinion(image):
    async def run():
        async with serving(image) as server:
            return await scanned_by_pysunspec2(server.port)

    return asyncio.run(run())


@pytest.mark.parametrize("model_id", POINTS)
def test_every_point_stands_where_the_published_model_has_it(model_id):
    published, offset = {}, 0
    for point in get_model_def(model_id)["group"]["points"]:
        published[point["name"]] = point | {"offset": offset}
        offset += point["size"]
    for name, ours in POINTS[model_id].items():
        theirs = published[name]
        kind = theirs["type"].replace("acc", "uint").replace("enum", "uint")
        assert (ours.offset, size_of(ours.kind)) == (theirs["offset"], theirs["size"])
        assert ours.kind == kind.replace("bitfield", "uint")
        assert ours.factor == (published[theirs["sf"]]["offset"] if "sf" in theirs else None)
        assert ours.is_accumulator == theirs["type"].startswith("acc")


def test_a_real_inverter_is_read_and_capped_as_pysunspec2_sees_it(shared):
    image = Image(dump(shared, "kaco_blueplanet_86tl3"))
    abilities, reading = visit(image, Command(-4.3, 0))
    models = second_opinion(image)
    assert reading.power_kw == pytest.approx(-models[103].W.cvalue / 1000) == -4.14
    assert (abilities.role, abilities.rated_kw, abilities.timer_seconds) == ("pv", 8.6, 60)
    assert "lifts its cap" in abilities.warnings[0]
    cap = models[123]
    assert (cap.WMaxLimPct.cvalue, cap.WMaxLim_Ena.value) == (50, 1)
    assert cap.WMaxLimPct_RvrtTms.value == 60


@pytest.mark.parametrize("filler", [None, 0, 0xFFFF])
@pytest.mark.parametrize(
    ("name", "place", "power_kw"),
    [
        ("se17k_3phase", {}, -0.865),
        ("issue565_u3", {}, None),
        ("issue827_u1", {}, 5.008),
        ("issue895_u1", {}, -1.5301),
        ("issue913_u1", {}, -9.49),
        ("issue827_u1", {"ean": "main"}, -3.484),
        ("issue827_u1", {"ean": "main", "meter": 3}, -2.7397),
        ("issue895_u1", {"ean": "main"}, -0.3261),
        ("issue913_u1", {"ean": "main"}, -5.279),
    ],
)
def test_sparse_solaredge_dumps_are_read(shared, name, place, power_kw, filler):
    abilities, reading = visit(Image(dump(shared, f"solaredge/{name}"), filler), **place)
    assert reading.power_kw == pytest.approx(power_kw)
    assert not abilities.is_controlled


def test_the_sample_devices_of_pysunspec2():
    def sample(name):
        models = json.loads((files("sunspec2") / f"tests/test_data/{name}.json").read_text())
        return Image(sunspec_words(*(each for each in models["models"] if each["ID"] != 0xFFFF)))

    image = sample("device_1547")
    abilities, reading = visit(image)
    assert reading.power_kw == pytest.approx(-second_opinion(image)[701].W.cvalue / 1000) == -9.8
    assert abilities.rated_kw == 10
    with pytest.raises(DeviceError, match=r"models 1, 129\) has no model of an inverter"):
        visit(sample("inverter_123"))


@pytest.mark.parametrize("base", [40_000, 0, 50_000])
def test_hollow_and_unknown_models_are_passed_over(base):
    models = COMMON, {"ID": 122}, {"ID": 103}, {"ID": 113, "W": 1500.0}, {"ID": 124}, {"ID": 704}
    abilities, reading = visit(Image(sunspec_words(*models, RATING, CAP, base=base)))
    assert (reading.power_kw, reading.fields) == (-1.5, {})
    assert (abilities.role, abilities.is_controlled, abilities.timer_seconds) == ("pv", True, None)


@pytest.mark.parametrize("longest", [125, 8, 2])
@pytest.mark.parametrize(("invert", "sign"), [(False, 1), (True, -1)])
def test_a_meter_behind_an_inverter_gives_counters_and_signed_currents(invert, sign, longest):
    image = Image(sunspec_words(COMMON, INVERTER, COMMON, METER), longest=longest)
    _, reading = visit(image, ean="main", invert=invert)
    assert reading.power_kw == 3 * sign
    assert reading.phase_amps == pytest.approx((20 * sign, -10 * sign, 3 * sign))
    counters = reading.fields["meter_import_kwh"], reading.fields["meter_export_kwh"]
    assert counters == (7, 2)[::sign]


def test_a_counter_of_zero_and_a_missing_current_are_left_out():
    meter = METER | {"TotWhExp": 0, "AphC": None}
    _, reading = visit(Image(sunspec_words(COMMON, meter)), ean="main")
    assert (reading.fields, reading.phase_amps[2]) == ({"meter_import_kwh": 7}, None)


def test_a_scale_factor_that_moves_between_two_requests_gives_no_power():
    image = Image(sunspec_words(COMMON, METER), longest=2)
    factors = iter(range(1000))
    image.after_read = lambda: image.words.update({40_070 + 22: next(factors) % 11})
    assert visit(image, ean="main")[1].power_kw is None


def test_what_is_not_there_is_named():
    with pytest.raises(DeviceError, match="no SunSpec marker"):
        visit(Image({0: 1, 1: 2}))
    with pytest.raises(DeviceError, match=r"Maker Box \(models 1, 103\) has no meter"):
        visit(Image(sunspec_words(COMMON, INVERTER)), ean="main")


def writes_of(cap, *commands, **settings):
    """As offsets in model 123."""
    image = Image(sunspec_words(COMMON, cap, INVERTER, RATING))
    visit(image, *commands, **settings)
    return [(address - 40_070, *words) for address, words in image.writes]


def test_the_timer_is_set_once_and_fed_and_a_final_command_switches_it_off():
    cap, final = Command(-2.9, 0), Command(0, 0, is_final=True)
    fed, ended = [(5, 290), (9, 1)], [(7, 0), (5, 0), (9, 1)]
    assert writes_of(TIMED_CAP, cap, cap, final, final) == [(7, 60), *fed, *fed, *ended]


@pytest.mark.parametrize("cap", [CAP, CAP | {"WMaxLimPct": None}])
def test_without_a_timer_nothing_is_repeated(cap):
    assert writes_of(cap, Command(-5, 0), Command(-5, 0)) == [(5, 500), (9, 1)]


def test_no_cap_switches_the_cap_off_and_a_least_cap_avoids_standby():
    commands = Command(0, 0), Command(None, 0)
    assert writes_of(CAP, *commands, least_percent=1) == [(5, 10), (9, 1), (5, 1000), (9, 0)]


def test_nothing_is_written_in_a_dry_run():
    image = Image(sunspec_words(COMMON, INVERTER, RATING, TIMED_CAP))
    with pytest.raises(DeviceError, match="switched off"):
        visit(image, Command(-1, 0), may_write=False)
    assert image.writes == []


def test_an_inverter_with_pv_and_storage_is_steered_only_once_its_role_is_given():
    image = Image(sunspec_words(COMMON, INVERTER, RATING, CAP, STORAGE, {"ID": 120, "DERTyp": 82}))
    assert not visit(image)[0].is_controlled
    _, reading = visit(image, Command(1, 0), role="battery")
    assert (reading.power_kw, reading.fields) == (None, {"soc_percent": 55})
    storage = second_opinion(image)[124]
    assert (storage.InWRte.cvalue, storage.OutWRte.cvalue) == (20, -20)


@pytest.mark.parametrize(
    ("make", "asked_kw", "reverted_kw"),
    [
        (lambda: equipment.Inverter(100, lambda: 80), -30, -5),
        (lambda: equipment.Inverter(100, lambda: 80, model=123), -30, -80),
        (lambda: equipment.Battery(100, 50, 40), 20, -5),
        (lambda: equipment.Battery(100, 50, 40, model=124), -20, 0),
    ],
)
def test_equipment_follows_reverts_and_keeps_a_final_command(
    make, asked_kw, reverted_kw, monkeypatch
):
    clock = [0.0]
    monkeypatch.setattr(equipment, "monotonic", lambda: clock[0])
    device = make()

    async def power_kw_after(driver, command, seconds):
        await driver.write(command)
        clock[0] += seconds
        assert (await driver.read()).power_kw == pytest.approx(device.power_kw)
        return device.power_kw

    async def run():
        port = await device.start()
        [driver] = drivers_of({"address": f"tcp://127.0.0.1:{port}"})
        assert bool((await driver.connect()).warnings) == (reverted_kw != -5)
        assert (await scanned_by_pysunspec2(port))[1].Mn.value == "Kwartier"
        for seconds, expected_kw in [(59, asked_kw), (59, asked_kw), (61, reverted_kw)]:
            power_kw = await power_kw_after(driver, Command(asked_kw, -5), seconds)
            assert power_kw == pytest.approx(expected_kw)
        assert await power_kw_after(driver, Command(-7, -7, True), 600) == pytest.approx(-7)
        await driver.close()
        await device.stop()

    asyncio.run(run())
