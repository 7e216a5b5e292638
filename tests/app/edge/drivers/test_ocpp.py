"""The driver against npm's ocpp-rpc as a charger, the simulated charger, and bare sockets."""

import asyncio
import json
import os
import shutil
import socket
import ssl
import subprocess
from contextlib import asynccontextmanager
from datetime import UTC, datetime
from functools import wraps
from pathlib import Path

import pytest
from websockets.asyncio.client import connect
from websockets.exceptions import ConnectionClosed, InvalidStatus

from app.demo.equipment.charger import Charger
from app.edge.config import setup_of
from app.edge.drivers import ocpp_calls
from app.edge.drivers.base import Command, Context, DeviceError, Reading
from app.edge.drivers.ocpp_configuration import INTERVAL, MEASURANDS, RATE_UNITS, STACK_LEVEL
from app.edge.drivers.ocpp_listener import MOST_FRAME_BYTES
from app.edge.drivers.ocpp_samples import CURRENT, ENERGY, POWER
from app.edge.station import Station
from app.errors import InputError

SCRIPT = Path(__file__).parent / "ocpp_rpc" / "charger.js"


@pytest.fixture
def ocpp_rpc(monkeypatch):
    if not (shutil.which("node") and os.environ.get("KWARTIER_TEST_OCPP_RPC")):
        reason = "needs Node.js and npm's ocpp-rpc: source .ci/services.sh && provide_ocpp_rpc"
        (pytest.fail if os.environ.get("CI") == "true" else pytest.skip)(reason)
    monkeypatch.setenv("NODE_PATH", os.environ["KWARTIER_TEST_OCPP_RPC"])


@pytest.fixture
def url():
    with socket.create_server(("127.0.0.1", 0)) as free:
        return f"ws://127.0.0.1:{free.getsockname()[1]}"


def in_a_loop(test):
    @wraps(test)
    def run(**arguments):
        asyncio.run(asyncio.wait_for(test(**arguments), 30))

    return run


def drivers_of(url, *devices, **context):
    common = {"driver": "ocpp", "address": url, "charger_id": "CP1"}
    listed = [common | {"asset": f"car{n}"} | each for n, each in enumerate(devices)]
    document = {"site": "http://127.0.0.1/v1/sites/hq", "devices": listed}
    return setup_of(document, Context(**context)).drivers


async def until(condition):
    while not condition():
        await asyncio.sleep(0.02)


def stamp():
    return datetime.now(UTC).isoformat()


class StrictCharger:
    def __init__(self, process):
        self.process, self.calls, self.faults, self._answers = process, [], [], asyncio.Queue()

    async def listen(self):
        keep = {"call": self.calls.append, "fault": self.faults.append}
        async for line in self.process.stdout:
            kind, value = json.loads(line)
            keep.get(kind, self._answers.put_nowait)(value)

    async def call(self, action, **payload):
        self.process.stdin.write(json.dumps([action, payload]).encode() + b"\n")
        answer = await self._answers.get()
        assert "error" not in answer
        return answer

    async def boot(self):
        return await self.call("BootNotification", chargePointVendor="Acme", chargePointModel="2")

    async def status(self, status, connector=1):
        await self.call(
            "StatusNotification", connectorId=connector, errorCode="NoError", status=status
        )

    async def start(self):
        start = {"connectorId": 1, "idTag": "card", "meterStart": 50_000, "timestamp": stamp()}
        return await self.call("StartTransaction", **start)

    async def taken(self, action):
        """After a heartbeat, all that it has printed before is in."""
        await self.call("Heartbeat")
        return [payload for name, payload in self.calls if name == action]

    async def profiles(self):
        return [each["csChargingProfiles"] for each in await self.taken("SetChargingProfile")]


@asynccontextmanager
async def strict_charger(driver, **options):
    await driver.listener.start()
    settings = driver.settings
    password = settings.password and settings.password.get_secret_value()
    known = {"url": settings.address, "id": "CP1", "password": password}
    options = known | {"configuration": {}, "measurands": [ENERGY, POWER]} | options
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}
    process = await asyncio.create_subprocess_exec("node", SCRIPT, json.dumps(options), **pipes)
    charger = StrictCharger(process)
    listening = asyncio.create_task(charger.listen())
    try:
        assert (await charger.boot())["status"] == "Accepted"
        yield charger
    finally:
        process.stdin.close()
        await listening
        await process.wait()
    assert charger.faults == []


def periods(profile):
    listed = profile["chargingSchedule"]["chargingSchedulePeriod"]
    return [(each["startPeriod"], each["limit"]) for each in listed]


def dial(url, charger_id="CP1", **options):
    return connect(f"{url}/{charger_id}", subprotocols=["ocpp1.6"], proxy=None, **options)


@in_a_loop
async def test_a_session_becomes_the_readings_of_its_own_connector(ocpp_rpc, url):
    left, right = drivers_of(url, {"password": "a:b"}, {"password": "a:b", "connector": 2})
    async with strict_charger(left) as charger:
        abilities, _ = await asyncio.gather(left.connect(), right.connect())
        assert (abilities.description, abilities.least_kw) == ("Acme 2, connector 1", 4.14)
        with pytest.raises(DeviceError, match="no status of connector 1"):
            await left.read()
        await charger.status("Available", connector=2)
        await charger.call("Authorize", idTag="card")
        session = {"transactionId": (await charger.start())["transactionId"]}
        values = [{"value": "52.5", "unit": "kWh"}, {"value": "7000", "measurand": POWER}]
        sample = {"timestamp": stamp(), "sampledValue": values}
        await charger.call("MeterValues", connectorId=1, meterValue=[sample], **session)
        reading = await left.read()
        assert (reading.power_kw, reading.fields) == (7, {"connected": True, "soc_kwh": 2.5})
        assert await right.read() == Reading(0, {"connected": False, "soc_kwh": 0})
        await charger.call("StopTransaction", meterStop=53_000, timestamp=stamp(), **session)
        assert await left.read() == Reading(0, {"connected": False, "soc_kwh": 3})
        await charger.call("DataTransfer", vendorId="Acme")
        await charger.call("FirmwareStatusNotification", status="Idle")


@in_a_loop
async def test_a_setpoint_reverts_in_a_second_period_unless_it_is_final(ocpp_rpc, url):
    (driver,) = drivers_of(url, {})
    async with strict_charger(driver, configuration={STACK_LEVEL: "8"}) as charger:
        await driver.connect()
        for command in [(11, 4.14), (11, 4.14), (4.1, 4.14), (0, 0), (0, 0), (7, 0, True)]:
            await driver.write(Command(*command))
        profiles = await charger.profiles()
        assert [periods(each) for each in profiles] == [
            [(0, 15.9), (180, 6)],
            [(0, 15.9), (180, 6)],
            [(0, 0), (180, 6)],
            [(0, 0)],
            [(0, 10.1)],
        ]
        assert {(it["chargingProfileId"], it["stackLevel"]) for it in profiles} == {(101, 8)}
        for tenths in range(60, 321):
            await driver.write(Command(tenths * 0.069, 0))
        limits = [periods(each)[0][1] for each in (await charger.profiles())[5:]]
        assert limits == [tenths / 10 for tenths in range(60, 321)]


@in_a_loop
async def test_a_relative_profile_in_watts_on_one_phase_and_its_refusal(ocpp_rpc, url):
    (driver,) = drivers_of(url, {"phases": [2], "profile_kind": "relative", "timer_seconds": None})
    async with strict_charger(driver, configuration={RATE_UNITS: "W"}, refuses=True) as charger:
        assert (await driver.connect()).least_kw == 1.38
        with pytest.raises(DeviceError, match="'Rejected' to a profile in W at stack level 0"):
            await driver.write(Command(2.0009, 0))
        (profile,) = await charger.profiles()
        assert profile["chargingProfileKind"] == "Relative"
        assert profile["chargingSchedule"] == {
            "chargingRateUnit": "W",
            "chargingSchedulePeriod": [{"startPeriod": 0, "limit": 2000, "numberPhases": 1}],
        }


@in_a_loop
async def test_measurands_are_tried_one_by_one_and_settings_are_written_once(ocpp_rpc, url):
    (driver,) = drivers_of(url, {})
    known = {INTERVAL: "60", MEASURANDS: ENERGY}
    async with strict_charger(driver, configuration=known, measurands=[ENERGY, CURRENT]) as charger:
        await driver.connect()
        await driver.connect()
        assert [each["value"] for each in await charger.taken("ChangeConfiguration")] == [
            "5",
            f"{ENERGY},{POWER}",
            f"{ENERGY},{CURRENT}",
            f"{ENERGY},{CURRENT},{POWER}",
        ]


@in_a_loop
async def test_a_dry_run_changes_nothing_and_lets_cars_charge(ocpp_rpc, url):
    (driver,) = drivers_of(url, {"use_soc": True}, may_write=False)
    async with strict_charger(driver, configuration={INTERVAL: "60"}) as charger:
        assert "it reports only every 60 s" in (await driver.connect()).warnings
        assert (await charger.start())["idTagInfo"] == {"status": "Accepted"}
        sample = {"timestamp": stamp(), "sampledValue": [{"value": "41", "measurand": "SoC"}]}
        await charger.call("MeterValues", connectorId=1, meterValue=[sample])
        assert await driver.read() == Reading(None, {"connected": True, "soc_percent": 41})
        with pytest.raises(DeviceError):
            await driver.write(Command(7, 0))
        await charger.call("Heartbeat")
        assert {action for action, _ in charger.calls} == {"GetConfiguration", "TriggerMessage"}


@in_a_loop
async def test_a_charger_that_dials_anew_gets_its_profile_again(ocpp_rpc, url):
    (driver,) = drivers_of(url, {"timer_seconds": None})
    station = Station(driver)
    station.ask(Command(6.9, 0))
    running = asyncio.create_task(station.run())
    async with strict_charger(driver) as old:
        await station.wait_until_written()
        async with strict_charger(driver) as new:
            await until(lambda: station.writes == 2)
            assert [periods(each) for each in await new.profiles()] == [[(0, 10)]]
        with pytest.raises(AssertionError, match="error"):
            await old.call("Heartbeat")
    running.cancel()


@in_a_loop
async def test_the_simulated_charger_follows_and_reverts_when_it_hangs(url, monkeypatch):
    (driver,) = drivers_of(url, {"timer_seconds": 2})
    charger = Charger(url, "CP1", max_kw=11)
    await charger.start()
    await driver.connect()
    await driver.write(Command(6.9, 0))
    assert charger.power_kw == pytest.approx(6.9)
    charger.hangs = True
    monkeypatch.setattr(ocpp_calls, "CALL_SECONDS", 0.1)
    with pytest.raises(TimeoutError):
        await driver.write(Command(11, 0))
    await until(lambda: charger.power_kw == 0)
    driver.max_age_seconds = 0.1
    with pytest.raises(TimeoutError):
        await driver.read()
    await charger.stop()


@pytest.mark.parametrize(
    ("login", "charger_id", "fault"),
    [
        ("", "CP1", "without the right password"),
        ("CP1:wrong@", "CP1", "without the right password"),
        ("CP2:secret@", "CP1", "without the right password"),
        ("CP2:secret@", "CP2", r"no charger has dialled ws://127.0.0.1:\d+/CP1"),
    ],
)
@in_a_loop
async def test_only_a_known_id_with_its_password_gets_in(url, login, charger_id, fault):
    (driver,) = drivers_of(url, {"password": "secret", "dial_seconds": 0.01})
    await driver.listener.start()
    with pytest.raises(InvalidStatus, match="401"):
        await dial(url.replace("//", f"//{login}"), charger_id)
    with pytest.raises(DeviceError, match=fault):
        await driver.connect()


@in_a_loop
async def test_junk_is_passed_over_and_a_huge_frame_ends_the_connection(url):
    (driver,) = drivers_of(url, {})
    await driver.listener.start()
    async with dial(url) as line:
        for junk in ["", "[]", "[" * 9999, b"\xff", '[3,"x",{}]', "[3,[],{}]", '[4,"x",1,2]']:
            await line.send(junk)
        await line.send('[2,"a","Dance",{}]')
        assert json.loads(await line.recv())[:3] == [4, "a", "NotImplemented"]
        await line.send('[2,"b","MeterValues",7]')
        assert json.loads(await line.recv())[:3] == [4, "b", "FormationViolation"]
        await line.send(" " * (MOST_FRAME_BYTES + 1))
        with pytest.raises(ConnectionClosed):
            await line.recv()


@in_a_loop
async def test_it_speaks_tls_and_reads_a_password_from_a_file(url, tmp_path, certificate):
    certificate("cert")
    (tmp_path / "password").write_text("secret\n")
    files = {"certificate_file": "cert.pem", "key_file": "cert.key", "password_file": "password"}
    (driver,) = drivers_of(url.replace("ws:", "wss:"), files, folder=tmp_path)
    await driver.listener.start()
    trust = ssl.create_default_context(cafile=tmp_path / "cert.pem")
    async with dial(url.replace("ws://", "wss://CP1:secret@"), ssl=trust) as line:
        await line.send('[2,"a","Heartbeat",{}]')
        assert "currentTime" in json.loads(await line.recv())[2]


@in_a_loop
async def test_a_port_is_named_while_it_is_taken(url):
    (first,), (second,) = drivers_of(url, {}), drivers_of(url, {"dial_seconds": 0.01})
    await first.listener.start()
    with pytest.raises(DeviceError, match=r"cannot listen on 127.0.0.1:\d+: Address already"):
        await second.connect()
    await first.listener.stop()
    with pytest.raises(DeviceError, match="no charger has dialled"):
        await second.connect()


@pytest.mark.parametrize(
    ("devices", "fault"),
    [
        ([{"address": "ws://0.0.0.0:9000"}], "not loopback, so give password"),
        ([{"address": "tcp://127.0.0.1:9000"}], "like ws://0.0.0.0:9000"),
        ([{"address": "wss://127.0.0.1:9000"}], "certificate_file go together"),
        ([{"address": "wss://127.0.0.1:9000", "certificate_file": "no.pem"}], "no.pem: No such"),
        ([{"password_file": "missing"}], "password_file cannot be read"),
        ([{"profile_kind": "relative"}], "timer_seconds: null"),
        ([{}, {}], "'car1': another device is connector 1"),
        ([{}, {"connector": 2, "password": "x"}], "another password"),
    ],
)
def test_bad_settings_are_refused_with_their_cause(devices, fault):
    with pytest.raises(InputError, match=fault):
        drivers_of("ws://127.0.0.1:9000", *devices)
