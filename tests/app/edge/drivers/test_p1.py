import asyncio
import os
import ssl
from contextlib import asynccontextmanager
from datetime import UTC, datetime

import pytest

from app.demo.equipment import p1 as equipment
from app.edge.agent import state_of
from app.edge.checking import check
from app.edge.config import setup_of
from app.edge.drivers import p1
from app.edge.drivers.base import Context, DeviceError
from app.errors import InputError


def telegram(power_kw):
    return equipment.telegram((power_kw, 0, 0), 1, 2, datetime(2026, 1, 1, tzinfo=UTC))


def meter_at(address, **more):
    device = {"ean": "main", "driver": "p1", "address": address} | more
    return setup_of({"site": "http://127.0.0.1/v1/sites/hq", "devices": [device]}, Context())


@asynccontextmanager
async def serving(handle, tls=None):
    async with await asyncio.start_server(handle, "127.0.0.1", 0, ssl=tls) as server:
        yield f"127.0.0.1:{server.sockets[0].getsockname()[1]}"


def checked(content):
    def send_and_close(_, writer):
        writer.write(content)
        writer.close()

    async def run():
        async with serving(send_and_close) as address:
            return await check(meter_at(f"tcp://{address}"))

    return asyncio.run(run())[0]


def dongle(status, body, requests):
    async def answer(reader, writer):
        requests.append((await reader.readuntil(b"\r\n\r\n")).decode())
        head = b"HTTP/1.1 %d X\r\nConnection: close\r\nContent-Length: %d\r\n\r\n"
        writer.write(head % (status, len(body)) + body)
        writer.close()

    return answer


def test_a_real_stream_sent_at_once_gives_a_state_post(shared):
    station = checked((shared / "data/devices/p1_dsmr5_60s.bin").read_bytes())
    fields = state_of([station])["eans"]["main"]
    assert 0.3 < fields["measured_kw"] < 0.5
    assert fields["meter_import_kwh"] == pytest.approx(6657.46, abs=0.01)


def test_of_a_burst_the_newest_good_telegram_counts():
    broken = telegram(3).replace(b"03.000", b"09.000")
    assert checked(telegram(1) + telegram(2) + broken).reading.power_kw == 2


@pytest.mark.parametrize(
    ("content", "cause"),
    [(telegram(3).replace(b"03.0", b"09.0"), "fails the checksum"), (b"\xf0" * 99, "115200 baud")],
    ids=["checksum", "noise"],
)
def test_a_bad_stream_is_no_reading_and_says_why(content, cause):
    station = checked(content)
    assert station.reading is None
    assert cause in station.fault


def test_a_serial_port_is_read():
    async def run(ours, theirs):
        checking = asyncio.create_task(check(meter_at(os.ttyname(theirs))))
        while not checking.done():
            os.write(ours, telegram(-2.3))
            await asyncio.wait([checking], timeout=0.1)
        return checking.result()[0]

    ends = os.openpty()
    try:
        assert asyncio.run(run(*ends)).reading.phase_amps == (-10, 0, 0)
    finally:
        for end in ends:
            os.close(end)


def test_a_missing_serial_port_is_named(tmp_path):
    [station] = asyncio.run(check(meter_at(f"{tmp_path}/tty")))
    assert station.fault == f"cannot open {tmp_path}/tty: No such file or directory"


def test_the_simulated_meter_counts_hangs_and_returns(monkeypatch):
    monkeypatch.setattr(equipment, "PERIOD_SECONDS", 0.02)

    async def run():
        meter = equipment.P1Meter(lambda: (90.0, 0.0, 0.0))
        [driver] = meter_at(f"tcp://127.0.0.1:{await meter.start()}").drivers
        await driver.connect()
        first, meter.hangs = await driver.read(), True
        with pytest.raises(TimeoutError):
            await asyncio.wait_for(read_all(driver), 0.2)
        meter.hangs = False
        assert (await driver.read()).fields["meter_import_kwh"] > first.fields["meter_import_kwh"]
        await meter.stop()
        with pytest.raises(DeviceError, match="closed"):
            await read_all(driver)
        await driver.close()

    async def read_all(driver):
        for _ in range(4):
            await driver.read()

    asyncio.run(run())


def test_a_homewizard_that_repeats_itself_gives_one_reading(monkeypatch):
    monkeypatch.setattr(p1, "GRACE_SECONDS", -0.7)
    requests = []

    async def run():
        async with serving(dongle(200, telegram(4), requests)) as address:
            [driver] = meter_at(f"http://{address}").drivers
            await driver.connect()
            assert (await driver.read()).power_kw == 4
            with pytest.raises(DeviceError, match="repeats an old telegram"):
                await driver.read()
            await driver.close()

    asyncio.run(run())
    assert requests[0].startswith("GET /api/v1/telegram ")


@pytest.mark.parametrize(("status", "cause"), [(403, "switch on the local"), (200, "no telegram")])
def test_a_homewizard_without_a_telegram_says_why(status, cause):
    async def run():
        async with serving(dongle(status, b"{}", [])) as address:
            return await check(meter_at(f"http://{address}"))

    assert cause in asyncio.run(run())[0].fault


def test_homewizard_v2_gets_the_token_only_under_the_given_authority(certificate):
    own, other, requests = certificate("own"), certificate("other"), []
    tls = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
    tls.load_cert_chain(own, own.with_suffix(".key"))

    async def run(ca_file):
        async with serving(dongle(200, telegram(4), requests), tls) as address:
            return (await check(meter_at(f"https://{address}", token="AB", ca_file=ca_file)))[0]

    assert "CERTIFICATE_VERIFY_FAILED" in asyncio.run(run(other)).fault
    assert not requests
    assert asyncio.run(run(own)).reading.power_kw == 4
    assert requests[0].startswith("GET /api/telegram ")
    assert "Authorization: Bearer AB\r\n" in requests[0]


@pytest.mark.parametrize(
    ("address", "more", "cause"),
    [
        ("tcp://127.0.0.1", {}, "should be like /dev/ttyUSB0"),
        ("http://127.0.0.1", {"token": "AB"}, "https://"),
        ("https://127.0.0.1", {"token": "AB"}, "ca_file"),
        ("https://127.0.0.1", {"token_file": "absent"}, "token_file cannot be read"),
        ("tcp://127.0.0.1:1", {"ean": None, "asset": "pv"}, "grid meter"),
    ],
)
def test_bad_settings_are_refused(address, more, cause):
    with pytest.raises(InputError, match=cause):
        meter_at(address, **more)
