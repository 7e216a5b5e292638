"""A meter's columns for day and night, as one series for each direction."""

from collections import defaultdict
from dataclasses import replace

import numpy as np

from app.series.table import Column
from app.series.units import parse_unit, split_unit
from app.series.words import DUTCH_METERED, is_other_quantity, names_direction, without_tariff

# Two tariffs both run only in a step that holds the switch between them.
MOST_SHARE_TOGETHER = 0.1


def with_idle_tariffs_as_zero(columns: list[Column], notes: list[str]) -> list[Column]:
    changed: dict[int, Column] = {}
    for group in filter(_take_turns, _by_direction(columns).values()):
        is_read = ~np.isnan([each.values for each in group]).all(axis=0)
        unit = parse_unit("kWh") if _are_dutch_kwh(group) else None
        for each in group:
            is_idle = is_read & np.isnan(each.values)
            if is_idle.any():
                notes.append(f"{each.name!r} is 0 where it is empty and another tariff runs")
            if unit:
                notes.append(f"{each.name!r} names no unit: a tariff's register is taken as kWh")
            values = np.where(is_idle, 0.0, each.values)
            changed[id(each)] = replace(
                each, values=values, unit=each.unit or unit, is_numeric=True
            )
    return [changed.get(id(each), each) for each in columns]


def with_tariffs_added(columns: list[Column], notes: list[str]) -> list[Column]:
    """Each direction's total comes after the columns of the file, which stay."""
    taken = {split_unit(each.name)[0] for each in columns}
    totals = []
    for name, group in _by_direction(columns).items():
        unit = group[0].unit
        is_alike = len({each.unit and each.unit[:2] for each in group}) == 1
        is_energy = unit is not None and unit.kind == "energy"
        if name not in taken and is_alike and (is_energy or _take_turns(group)):
            notes.append(f"{name!r} is {' + '.join(repr(each.name) for each in group)}")
            values = np.sum([each.values for each in group], axis=0)
            totals.append(replace(group[0], name=name, values=values))
    return [*columns, *totals]


def _by_direction(columns: list[Column]) -> dict[str, list[Column]]:
    groups = defaultdict(list)
    for column in columns:
        stem = split_unit(column.name)[0]
        is_flow = column.quantity != "price" and not is_other_quantity(stem)
        if is_flow and names_direction(stem) and without_tariff(stem) != stem:
            groups[without_tariff(stem)].append(column)
    return {
        name: group
        for name, group in groups.items()
        if len(group) > 1 and not any(each.fault for each in group)
    }


def _take_turns(group: list[Column]) -> bool:
    if any(each.is_counter for each in group):
        return False
    running = (np.nan_to_num([each.values for each in group]) != 0).sum(axis=0)
    return bool((running > 1).mean() <= MOST_SHARE_TOGETHER)


def _are_dutch_kwh(group: list[Column]) -> bool:
    """Dutch and Flemish portals give kWh, with decimals. Whole numbers may as well be Wh."""
    if any(each.unit or not DUTCH_METERED.search(each.name.lower()) for each in group):
        return False
    values = np.nan_to_num([each.values for each in group])
    return bool((values % 1).any() or not values.any())
