import pytest
from hypothesis import given, settings, strategies as st

from app.edge.drivers.ocpp_charger import Charger
from app.edge.drivers.ocpp_connector import Connector
from app.edge.drivers.ocpp_samples import Sample


def charging():
    connector = Connector()
    connector.start(7, register_kwh=100)
    return connector


@settings(derandomize=True, database=None, deadline=None, max_examples=50)
@given(st.permutations(range(1, 7)))
def test_the_newest_sample_counts_in_whatever_order_they_come(times):
    connector = charging()
    for time in times:
        connector.note_samples([Sample(time, 2 * time, 100 + time)], 7, now=8)
    assert (connector.power(8, 15), connector.stay_kwh) == ((12, 2), 6)


def test_an_old_power_is_none_while_charging_and_zero_while_suspended():
    connector = charging()
    connector.note_samples([Sample(0, 11)], 7, now=600)
    assert connector.power(600, 15) == (None, 0)
    connector.note_samples([Sample(600, 11)], 7, now=600)
    connector.note_status("SuspendedEV")
    assert connector.power(601, 15) == (0, 0)


def test_a_power_that_lingers_after_a_stop_is_zero():
    connector = charging()
    connector.stop(register_kwh=104)
    for transaction_id in (7, None):
        connector.note_samples([Sample(5, 11, 105)], transaction_id, now=5)
    assert (connector.power(5, 15), connector.stay_kwh) == ((0, 0), 4)


def test_power_comes_from_the_register_if_none_is_told():
    connector = charging()
    connector.note_samples([Sample(0, None, 100), Sample(1, None, 100.01)], 7, now=1)
    assert connector.power(1, 15)[0] is None
    connector.note_samples([Sample(36, None, 100.11)], 7, now=36)
    assert connector.power(36, 15)[0] == pytest.approx(11)


def test_a_transaction_that_outlives_a_restart_has_a_power_but_no_known_energy():
    connector = Connector()
    connector.note_samples([Sample(0, 11, 500), Sample(5, 11, 501)], 42, now=5)
    assert (connector.is_connected, connector.transaction_id) == (True, 42)
    assert (connector.power(5, 15), connector.stay_kwh) == ((11, 0), None)


def test_a_register_that_drops_to_zero_for_a_moment_adds_nothing():
    connector = charging()
    connector.note_samples([Sample(1, 7, 101), Sample(2, 7, 0), Sample(3, 7, 102)], 7, now=3)
    assert connector.stay_kwh == 2


def test_samples_count_again_after_the_clock_is_set_back():
    connector = charging()
    connector.note_samples([Sample(3600, 11)], 7, now=0)
    connector.note_samples([Sample(40, 5)], 7, now=40)
    assert connector.power(40, 15) == (5, 0)


@pytest.mark.parametrize(("reason", "stay_kwh"), [("Local", 3), ("EVDisconnected", 0)])
def test_a_stay_goes_on_over_transactions_until_the_car_leaves(reason, stay_kwh):
    charger = Charger(password=None)
    connector = charger.connectors[1] = Connector()
    started = charger.answer("StartTransaction", {"connectorId": 1, "meterStart": 0}, now=0)
    charger.answer("StopTransaction", started | {"meterStop": 3000, "reason": reason}, now=1)
    charger.answer("StartTransaction", {"connectorId": 1, "meterStart": 3000}, now=2)
    assert (connector.is_connected, connector.stay_kwh) == (True, stay_kwh)
