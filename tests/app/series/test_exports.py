"""The forms in which meters, inverters and portals export."""

import json

import numpy as np
import pytest

from app.errors import InputError


def quarters(header, *rows):
    lines = (f"2024-01-13T00:{15 * at:02}Z,{row}\n" for at, row in enumerate(rows))
    return f"time,{header}\n" + "".join(lines)


def in_rows(header, *blocks):
    return f"time,{header}\n" + "".join(quarters("", *b).partition("\n")[2] for b in blocks)


def logged(*readings, entity="sensor.a"):
    rows = (f"{entity},{state},2024-01-13T00:{clock}.000Z\n" for clock, state in readings)
    return "entity_id,state,last_changed\n" + "".join(rows)


def kw(table, name):
    values = table.converted(table.find(name), "power")
    return [None if np.isnan(value) else round(value, 6) for value in values.tolist()]


@pytest.mark.parametrize(
    "title", ["Unit,Wh", "Einheit: Wh", "Values in Wh", "Export (Wh)", "Meter,Unité\n12,Wh", ",Wh"]
)
def test_a_unit_in_a_title_counts(read, title):
    assert kw(read(f"{title}\n" + quarters("value", 250, 500)), "value") == [1, 2]


@pytest.mark.parametrize(
    "title", ["Contract,80,MW", "Peak (MW),80", "Plant of 3 MW", "Sum (Wh): 7"]
)
def test_a_figure_in_a_title_gives_no_unit(read, title):
    assert kw(read(f"{title}\n" + quarters("value", 250, 500)), "value") == [250, 500]


def test_two_units_in_a_title_need_a_choice(read):
    with pytest.raises(InputError, match="title names W and Wh; give --unit"):
        kw(read("Unit: W\nUnit: Wh\n" + quarters("value", 1, 2)), "value")


@pytest.mark.parametrize(
    "name", ["UseKwh", "usekwh", "USEKWH", "useT1kWh", "kWhImport", "Import tariff 1 (kWh)"]
)
def test_a_unit_glued_to_a_name_counts(read, name):
    assert kw(read(quarters(name, 1, 2)), name) == [4, 8]


def test_a_glued_price_is_no_energy(read):
    table = read(quarters("SpotEurPerMwh", 80, 90))
    assert table.column("spot", "price") == pytest.approx([0.08, 0.09])


@pytest.mark.parametrize("name", ["GHI (W/m2)", "sun [kWh/m²]", "ghi_w_m2", "G W m-2"])
def test_irradiance_is_no_power(read, name):
    table = read(quarters(name, 600, 650))
    assert table.column(name, "plain").tolist() == [600, 650]
    with pytest.raises(InputError, match="a power is needed"):
        kw(table, name)


def test_each_meter_in_a_json_list_gets_the_unit_beside_it(read):
    def meter(kind, *values):
        rows = [{"date": f"2024-01-13 00:{15 * at:02}", "value": v} for at, v in enumerate(values)]
        return {"type": kind, "values": rows}

    meters = [meter("Production", 250, 500), meter("FeedIn", 0, 250)]
    table = read(json.dumps({"energyDetails": {"unit": "Wh", "meters": meters}}))
    assert (kw(table, "production"), kw(table, "feedin")) == ([1, 2], [0, 1])


@pytest.mark.parametrize("name", ["Verbruik", "teruglevering", "Afname", "Netzbezug", "import_t1"])
def test_metered_energy_without_a_unit_is_not_taken_as_kw(read, name):
    content = quarters(name, 1, 2)
    with pytest.raises(InputError, match=f'--unit "{name}=kWh"'):
        kw(read(content), name)
    assert read(content).column(name, "plain").tolist() == [1, 2]
    assert kw(read(content, units={name: "kWh"}), name) == [4, 8]


@pytest.mark.parametrize("name", ["load", "pv", "power_consumption"])
def test_other_columns_without_a_unit_are_kw(read, name):
    assert kw(read(quarters(name, 1, 2)), name) == [1, 2]


def test_tariff_columns_add_up_and_only_an_idle_one_is_zero(read):
    content = quarters("levering_normaal,levering_laag", "0.5,", ",", ",0.25")
    assert kw(read(content), "levering") == [2, None, 1]
    assert kw(read(content), "levering_laag") == [0, None, 1]
    assert kw(read(content, units={"levering": "kW"}), "levering") == [0.5, None, 0.25]


def test_a_tariffs_counter_that_lacks_a_reading_is_not_idle(read):
    rows = "9000,500", "9001,500", "9002,", "9002,502"
    table = read(quarters("Import T1 kWh,Import T2 kWh", *rows))
    assert kw(table, "import") == [4, None, None]


def test_registers_in_rows_become_one_series_for_each_direction(read):
    content = in_rows(
        "Register,Volume,Eenheid,Status",
        ["Afname Dag,1,kWh,Read", "Afname Nacht,,kWh,Geen verbruik", "Afname Nacht,,kWh,"],
        ["Injectie Dag,,kWh,Geen verbruik", "Injectie Nacht,2,kWh,Read"],
        ["Afname Capacitief,7,kVArh,Read", "Afname Capacitief,8,kVArh,Read"],
    )
    table = read(content)
    assert (kw(table, "afname"), kw(table, "injectie")) == ([4, 0, None], [0, 8, None])
    assert table.find("Afname Capacitief").unit is None
    assert kw(read(content, units={"Afname": "kW"}), "afname") == [1, 0, None]
    both = read(content, where={"Register": ["Afname Dag", "Afname Nacht"]})
    assert kw(both, "Volume") == [4, 0, None]


def test_tariffs_in_rows_side_by_side_are_added(read):
    day, night = ["Offtake Day,1", "Offtake Day,"], ["Offtake Night,", "Offtake Night,2"]
    assert kw(read(in_rows("register,kWh", day, night)), "offtake") == [4, 8]


def test_a_register_without_a_unit_asks_for_one(read):
    content = in_rows("type,value", ["Afname,1", "Afname,2"], ["Injectie,0", "Injectie,1"])
    with pytest.raises(InputError, match="--unit"):
        kw(read(content, where={"type": "Afname"}), "value")
    assert kw(read(content, units={"value": "kWh"}), "injectie") == [0, 4]


def test_a_direction_with_one_row_for_each_time_splits_nothing(read):
    assert kw(read(quarters("mode,grid_kw", "import,1", "export,-2")), "grid") == [1, -2]


def test_stacked_headers_take_the_rows_that_tell_columns_apart(read):
    above = ",A,A,B,B\n,Total,Power,Total,Power\n,Counter,Analog,Counter,Analog\n"
    table = read(above + quarters("kWh,kW,kWh,kW", "1,4,5,8", "2,4,7,8"))
    names = [column.clean_name for column in table.columns]
    assert names == ["a_total_counter_kw", "a_power_kw", "b_total_counter_kw", "b_power_kw"]
    assert kw(table, "b_total_counter") == [8]


def test_a_merged_header_names_all_its_columns(read):
    table = read(",Hall,,Office,\n" + quarters("in kW,out kW,in kW,out kW", "1,2,3,4", "1,2,3,4"))
    assert kw(table, "office_out") == [4, 4]


@pytest.mark.parametrize("mark", ["  - ", " -", "- ", "\xa0-\xa0", "  \u2013  "])
def test_spaces_in_a_range_do_not_matter(read, mark):
    rows = (f"13/01/2024 0{hour}:00{mark}13/01/2024 0{hour + 1}:00,{hour}\n" for hour in (1, 2))
    assert kw(read("mtu,load\n" + "".join(rows)), "load") == [1, 2]


def test_a_power_logged_on_change_is_held_and_averaged(read):
    content = logged(("00:00", 3000), ("05:00", 6000), ("20:07", "unavailable"), ("30:00", 1000))
    content += "sensor.a,0,2024-01-13T00:47:13.000Z\n"
    assert kw(read(content, units={"state": "W"}, step_minutes=15), "state") == [5, None, 1]
    with pytest.raises(InputError, match="--step"):
        read(content)


def test_a_counter_logged_on_change_keeps_its_energy_and_a_reset_is_a_gap(read):
    content = logged(("00:00", 10), ("07:11", "unknown"), ("30:00", 12), ("45:09", 0))
    table = read(content, units={"state": "kWh-counter"}, step_minutes=15)
    assert kw(table, "state") == [4, 4, None]


def test_a_rising_state_without_a_unit_is_not_averaged(read):
    with pytest.raises(InputError, match="state=kWh-counter"):
        kw(read(logged(("00:00", 1), ("07:11", 2), ("30:00", 3)), step_minutes=15), "state")


def test_each_sensor_gets_a_column_and_its_own_unit(read):
    content = logged(("00:00", 10), ("30:00", 12)) + logged(
        ("00:00", 500), ("31:10", 0), entity="sensor.b"
    )
    table = read(content, units={"sensor.a": "kWh-counter", "sensor.b": "W"}, step_minutes=15)
    assert (kw(table, "sensor.a"), kw(table, "sensor.b")) == ([4, 4], [0.5, 0.5])


def test_even_steps_are_merged_with_their_energy_and_their_gaps(read):
    table = read(quarters("a_kwh,b_kw", "1,2", "2,4", "3,", "4,1"), step_minutes=30)
    assert (kw(table, "a"), kw(table, "b")) == ([6, 14], [3, None])


@pytest.mark.parametrize(
    ("days", "cause"),
    [("10-26 10-27 10-28 10-29", "daily totals"), ("01-01 02-01 03-01", "monthly totals")],
)
def test_totals_of_uneven_days_are_named(read, days, cause):
    with pytest.raises(InputError, match=cause):
        read("date,kWh\n" + "".join(f"2024-{day},1\n" for day in days.split()))


@pytest.mark.parametrize("units", [",-,-", "-,,n/a", ",-,V", ",,W/m²"])
def test_a_row_of_units_that_names_no_power_is_passed_over(read, units):
    assert kw(read(quarters(f"load,other\n{units}", "1,5", "2,5")), "load") == [1, 2]


def test_a_register_is_named_without_its_meters_number_and_flags(read):
    power = ["871000000000000001,Elektriciteit,1,true"] * 2
    table = read(in_rows("EAN,Type,Verbruik,Piek", power, ["871000000000000002,Gas,3,0"] * 2))
    assert [column.name for column in table.columns] == ["Elektriciteit", "Gas"]
