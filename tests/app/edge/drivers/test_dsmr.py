import random
from datetime import UTC, datetime

import pytest
from dsmr_parser import telegram_specifications
from dsmr_parser.parsers import TelegramParser

from app.demo.equipment.p1 import telegram
from app.edge.drivers.base import DeviceError
from app.edge.drivers.dsmr import MOST_BYTES, Framer, checksum, decode

NOON = datetime(2026, 6, 1, 12, tzinfo=UTC)
GOOD = telegram((1.0, -2.0, 0.5), 10.0, 20.0, NOON)


def sealed(*lines):
    content = "\r\n".join(["/TST5\\meter", "", *lines, "!"]).encode()
    return content + b"%04X" % checksum(content)


def assert_same_as_dsmr_parser(frame, kind=telegram_specifications.V5):
    parsed, ours = TelegramParser(kind).parse(frame.decode() + "\r\n"), decode(frame).reading
    theirs = {name: float(it.value) for name, it in parsed if getattr(it, "unit", None)}
    net_kw = theirs["CURRENT_ELECTRICITY_USAGE"] - theirs["CURRENT_ELECTRICITY_DELIVERY"]
    assert ours.power_kw == pytest.approx(net_kw)
    for name, word in (("meter_import_kwh", "USED"), ("meter_export_kwh", "DELIVERED")):
        total_kwh = sum(theirs[f"ELECTRICITY_{word}_TARIFF_{tariff}"] for tariff in (1, 2))
        assert ours.fields[name] == pytest.approx(total_kwh, abs=1e-6)
    for phase, amps in enumerate(ours.phase_amps, 1):
        assert abs(amps) == pytest.approx(theirs[f"INSTANTANEOUS_CURRENT_L{phase}"], abs=1.01)
        assert (amps < 0) == (theirs[f"INSTANTANEOUS_ACTIVE_POWER_L{phase}_NEGATIVE"] > 0)


def test_the_checksum_has_the_check_value_of_crc_16_arc():
    assert checksum(b"123456789") == 0xBB3D


def test_a_real_meter_reads_as_in_dsmr_parser(shared):
    stream = (shared / "data/devices/p1_dsmr5_60s.bin").read_bytes()
    frames = Framer().feed(stream)
    assert len(frames) == stream.count(b"/") > 50
    for frame in frames:
        assert_same_as_dsmr_parser(frame)


@pytest.mark.parametrize("seed", range(10))
def test_the_simulated_meter_reads_as_in_dsmr_parser(seed):
    draw = random.Random(seed).uniform
    phases_kw = tuple(draw(-18, 18) for _ in range(3))
    frame = telegram(phases_kw, draw(0, 1e5), draw(0, 1e5), NOON).strip()
    assert_same_as_dsmr_parser(frame)
    assert decode(frame).reading.power_kw == pytest.approx(sum(phases_kw), abs=1e-3)


def test_a_belgian_meter_without_neutral_keeps_its_currents():
    frame = sealed(
        "0-0:96.1.4(50217)",
        *(f"1-0:{code}(000010.500*kWh)" for code in ("1.8.1", "1.8.2", "2.8.1", "2.8.2")),
        *("1-0:1.4.0(02.351*kW)", "1-0:1.6.0(260601120000S)(02.589*kW)"),
        *("1-0:1.7.0(00.000*kW)", "1-0:2.7.0(02.000*kW)"),
        *("1-0:32.7.0(230.0*V)", "1-0:52.7.0(000.0*V)", "1-0:72.7.0(230.0*V)"),
        *("1-0:31.7.0(005.10*A)", "1-0:51.7.0(005.20*A)", "1-0:71.7.0(004.90*A)"),
    )
    _, period_seconds, reading = decode(frame)
    assert (period_seconds, reading.power_kw, reading.phase_amps) == (1, -2, (-5.1, -5.2, -4.9))
    assert reading.fields == {"meter_import_kwh": 21, "meter_export_kwh": 21}


@pytest.mark.parametrize(("amps", "expected"), [("002", -2.5), ("004", -4.0)])
def test_one_phase_has_the_greater_of_its_two_currents_and_0_on_the_others(amps, expected):
    lines = ["1-0:21.7.0(00.000*kW)", "1-0:22.7.0(00.600*kW)", "1-0:32.7.0(240.0*V)"]
    assert decode(sealed(*lines, f"1-0:31.7.0({amps}*A)")).reading.phase_amps == (expected, 0, 0)


def test_what_is_missing_or_in_another_unit_is_not_0():
    lines = ["1-0:1.7.0(00377*W)", "1-0:2.7.0(00.000*kW)", "1-0:1.8.1(000001.000*kWh)"]
    reading = decode(sealed(*lines)).reading
    assert (reading.power_kw, reading.fields, reading.phase_amps) == (None, {}, (None,) * 3)


def test_dsmr_4_is_known_to_be_slow_and_older_meters_are_refused():
    assert decode(sealed("1-3:0.2.8(42)")).period_seconds == 10
    [old] = Framer().feed(b"/OLD\r\n\r\n1-0:1.7.0(0001.00*kW)\r\n!\r\n")
    with pytest.raises(DeviceError, match="no checksum"):
        decode(old)


@pytest.mark.parametrize("seed", range(30))
def test_any_start_noise_and_cuts_give_the_same_telegrams(seed):
    chance, framer, found = random.Random(seed), Framer(), []
    stream = GOOD[chance.randrange(1, 300) :] + GOOD + GOOD[:200] + b"\xff\0" + GOOD + GOOD[:99]
    while stream:
        size = chance.choice([1, 2, 7, 100, 5000])
        found += framer.feed(stream[:size])
        stream = stream[size:]
    assert found == [GOOD.strip()] * 2


def test_no_flipped_bit_gives_another_reading():
    chance, refused = random.Random(1), 0
    for place in range(len(GOOD)):
        broken = bytearray(GOOD)
        broken[place] ^= 1 << chance.randrange(8)
        for frame in Framer().feed(bytes(broken)):
            try:
                assert decode(frame) == decode(GOOD.strip())
            except DeviceError:
                refused += 1
    assert refused > 0.95 * len(GOOD)


def test_a_telegram_that_never_ends_is_dropped():
    framer = Framer()
    for piece in [b"/", *[b"x" * 1000] * 50]:
        assert framer.feed(piece) == []
        assert len(framer.unfinished) <= MOST_BYTES
    assert framer.feed(GOOD) == [GOOD.strip()]
