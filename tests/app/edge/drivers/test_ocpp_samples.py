import pytest
from hypothesis import given, settings, strategies as st

from app.edge.drivers.ocpp_samples import CURRENT, POWER, UNITS, Sample, samples_of

SEEDED = settings(derandomize=True, database=None, deadline=None, max_examples=100)
JUNK = st.recursive(
    st.none() | st.floats() | st.integers() | st.text(max_size=5),
    lambda inner: st.lists(inner, max_size=2) | st.dictionaries(st.text(max_size=2), inner),
    max_leaves=3,
)


def sample_of(*values, timestamp="1970-01-01T01:00:10+01:00"):
    (sample,) = samples_of([{"timestamp": timestamp, "sampledValue": list(values)}], now=99)
    return sample


def value(measurand, number, **more):
    return {"measurand": measurand, "value": str(number)} | more


@pytest.mark.parametrize(
    ("values", "expected"),
    [
        ([{"value": "1500"}], Sample(10, register_kwh=1.5)),
        ([value(POWER, 9000), value(POWER, 2000, phase="L1")], Sample(10, 9)),
        ([value(POWER, 7000), value(POWER, 7100, location="Inlet")], Sample(10, 7)),
        ([value(CURRENT, 10, phase="L2"), value(CURRENT, 10, phase="N")], Sample(10, 2.3)),
        ([value(CURRENT, 10, phase="L1"), value("Voltage", 240, phase="L1-N")], Sample(10, 2.4)),
        ([value(CURRENT, 16)], Sample(10)),
        ([value(POWER, "NaN"), value(POWER, ""), value(POWER, -900)], Sample(10)),
        ([value(POWER, 7, unit="kvar"), value("SoC", 255)], Sample(10)),
        ([{"value": "1234", "format": "SignedData"}], Sample(10)),
    ],
)
def test_sampled_values_are_read_or_left_out(values, expected):
    assert sample_of(*values) == expected


@SEEDED
@given(
    st.lists(
        st.tuples(st.integers(0, 50_000), st.sampled_from([None, "W", "kW"]), st.booleans()),
        min_size=1,
        max_size=3,
    )
)
def test_the_phases_add_up_whatever_their_units_and_names(phases):
    values = [
        value(POWER, watts / 1000 if unit == "kW" else watts, unit=unit, phase=f"L{n}" + "-N" * to)
        for n, (watts, unit, to) in enumerate(phases, 1)
    ]
    assert sample_of(*values).power_kw == pytest.approx(sum(each[0] for each in phases) / 1000)


@SEEDED
@given(
    JUNK | st.datetimes().map(str),
    st.lists(
        st.fixed_dictionaries(
            {"value": JUNK | st.floats().map(str), "measurand": st.sampled_from(list(UNITS))},
            optional={"unit": JUNK, "phase": JUNK | st.just("L1")},
        )
        | JUNK,
        max_size=4,
    ),
)
def test_junk_never_becomes_an_impossible_number(timestamp, values):
    time, *numbers = sample_of(*values, timestamp=timestamp)
    assert abs(time) < 1e12
    assert all(each is None or 0 <= each < 1e10 for each in numbers)
