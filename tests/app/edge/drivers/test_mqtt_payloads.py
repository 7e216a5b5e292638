import json
import random
from datetime import UTC, datetime

import pytest

from app.edge.drivers.base import DeviceError
from app.edge.drivers.mqtt_payloads import setpoint_payload, value_in
from app.edge.drivers.mqtt_settings import Point, SetpointPoint

NOON = datetime(2026, 6, 1, 12, tzinfo=UTC)


@pytest.mark.parametrize(
    ("payload", "path"),
    [(b" 1500\n", None), (b'"1.5e3"', None), (b'{"a": [0, {"w": "1500"}]}', "a.1.w")],
)
def test_a_value_is_scaled(payload, path):
    assert value_in(payload, Point(topic="t", path=path, scale=-0.001)) == -1.5


@pytest.mark.parametrize("path", [None, "w"])
@pytest.mark.parametrize(
    "payload",
    [
        *(b"", b"unavailable", b"nan", b"1e999", b"true", b"\xff", b"1,5", b'{"w": null}'),
        *(b'{"w": false}', b'{"w": NaN}', b'{"w": [1]}', b"[1]"),
        pytest.param(b"[" * 50_000, id="deep"),
        pytest.param(b'{"w": %s}' % (b"9" * 5000), id="digits"),
        pytest.param(b" " * 70_000 + b"1", id="long"),
    ],
)
def test_what_is_no_number_is_no_value(payload, path):
    with pytest.raises(DeviceError):
        value_in(payload, Point(topic="t", path=path))


def test_a_setpoint_in_json_says_when_it_ends():
    point = SetpointPoint(topic="t", path="ac.w", scale=-0.001, timer_seconds=60)
    expected = {"ac": {"w": -4100}, "fallback": 1000, "valid_until": "2026-06-01T12:01:00Z"}
    assert json.loads(setpoint_payload(point, 4.1, -1, NOON)) == expected


def test_a_setpoint_reads_back_and_is_never_rounded_up():
    chance = random.Random(0)
    for _ in range(500):
        scale, decimals = chance.choice([1, -1, 0.001, 0.69]), chance.randrange(4)
        path, power_kw = chance.choice([None, "a", "a.b"]), chance.uniform(-99, 99)
        point = SetpointPoint(topic="t", path=path, scale=scale, decimals=decimals)
        sent_kw = value_in(setpoint_payload(point, power_kw, 0, NOON).encode(), point)
        assert sent_kw * power_kw >= 0
        assert -1e-6 <= abs(power_kw) - abs(sent_kw) <= abs(scale) / 10**decimals
