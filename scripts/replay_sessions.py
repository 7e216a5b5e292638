"""Replay real charging sessions through the car device, behind one fuse and at real prices.

The sessions are those of the two fast chargers of EPFL's Distributed Electrical Systems Laboratory
(MIT licence). Each car asks for the energy that it really took, within its real stay and at no more
than its real highest power. Prices are those of the same date and hour in the series' year.
"""

import argparse
import csv
import sys
from collections.abc import Iterator
from dataclasses import dataclass, replace
from datetime import UTC, datetime, timedelta
from pathlib import Path
from typing import Any
from zoneinfo import ZoneInfo

from python_calamine import CalamineError, CalamineWorkbook

from app.simulation import Plant, Run
from app.twins import Charger, Fields, Visit

ZONE = ZoneInfo("Europe/Zurich")
MINUTE, HOUR = timedelta(minutes=1), timedelta(hours=1)
PLUGS = ("CCS1", "CCS2")
MIN_CHARGE_KW = 4.14
TOLERANCE_KWH = 0.01

Session = tuple[str, Visit]
# By month, day and hour, in EUR/kWh.
Prices = dict[tuple[int, int, int], float]


@dataclass
class Tally:
    cars: int = 0
    full: int = 0
    short_and_reported: int = 0
    short_in_silence: int = 0
    reported_only_in_last_minute: int = 0
    wanted_kwh: float = 0.0
    missing_kwh: float = 0.0
    largest_misreport_kwh: float = 0.0
    """Between a car's last report and what it lacked."""
    highest_kw: float = 0.0

    def add(self, visit: Visit, reports_kwh: list[float]) -> None:
        missing_kwh = visit.target_kwh - visit.soc_kwh
        is_short, is_reported = missing_kwh > TOLERANCE_KWH, reports_kwh[-1] > 0
        self.cars += 1
        self.full += not is_short
        self.short_and_reported += is_short and is_reported
        self.short_in_silence += is_short and not is_reported
        self.reported_only_in_last_minute += is_short and is_reported and not any(reports_kwh[:-1])
        self.wanted_kwh += visit.target_kwh
        self.missing_kwh += missing_kwh
        misreport_kwh = abs(missing_kwh - reports_kwh[-1])
        self.largest_misreport_kwh = max(self.largest_misreport_kwh, misreport_kwh)


def read_sessions(path: Path) -> list[Session]:
    rows: list[list[Any]] = CalamineWorkbook.from_path(path).get_sheet_by_index(0).to_python()
    sessions = [_session(dict(zip(rows[0], row, strict=True))) for row in rows[1:]]
    return sorted(sessions, key=lambda session: session[1].arrival)


def _session(row: Fields) -> Session:
    arrival = row["Arrival"].replace(tzinfo=ZONE).astimezone(UTC)
    departure = arrival + row["Stay (min)"] * MINUTE
    return row["CCS"], Visit(arrival, departure, row["Energy (Wh)"] / 1000, row["Pmax (W)"] / 1000)


def read_prices(path: Path) -> Prices:
    with path.open(encoding="utf-8-sig", newline="") as file:
        rows = ((datetime.fromisoformat(row["time"]), row) for row in csv.DictReader(file))
        return {_hour_of(time): float(row["day_ahead_eur_mwh"]) / 1000 for time, row in rows}


def _hour_of(time: datetime) -> tuple[int, int, int]:
    return time.month, time.day, time.hour


def busy_spells(sessions: list[Session]) -> Iterator[list[Session]]:
    """Sessions that overlap. Between the spells there is nothing to decide."""
    spell: list[Session] = []
    for plug, visit in sessions:
        if spell and visit.arrival >= max(each.departure for _, each in spell):
            yield spell
            spell = []
        # A stay counts its last minute in full, even if the next car came within it.
        free_from = max([visit.arrival, *(each.departure for name, each in spell if name == plug)])
        delay = free_from - visit.arrival
        spell.append((plug, replace(visit, arrival=free_from, departure=visit.departure + delay)))
    if spell:
        yield spell


def document(start: datetime, prices: Prices, fuse_kw: float) -> Fields:
    first = start.replace(minute=0)
    values = [prices[_hour_of(first + hour * HOUR)] for hour in range(12)]
    car = {"kind": "car", "max_charge_kw": 175, "min_charge_kw": MIN_CHARGE_KW, "connected": False}
    ean = {
        "id": "station",
        "import_price": {"start": first.isoformat(), "step_minutes": 60, "values": values},
        "circuits": [{"id": "fuse", "max_import_kw": fuse_kw, "assets": list(PLUGS)}],
        "assets": [car | {"id": plug} for plug in PLUGS],
    }
    return {"settlement": "quarter", "eans": [ean]}


def replay_spell(spell: list[Session], prices: Prices, fuse_kw: float, tally: Tally) -> None:
    start, end = spell[0][1].arrival, max(visit.departure for _, visit in spell)
    visits = {plug: [visit for name, visit in spell if name == plug] for plug in PLUGS}
    chargers = {plug: Charger(visits[plug], MIN_CHARGE_KW) for plug in PLUGS}
    run = Run(Plant(document(start, prices, fuse_kw), start, chargers), start)
    ticks = run.ticks((end - start) // MINUTE)
    tally.highest_kw = max(tally.highest_kw, *(tick.grid_kw for tick in ticks))
    for plug, visit in spell:
        stay = (tick for tick in ticks if visit.arrival <= tick.time < visit.departure)
        tally.add(visit, [tick.answer.shortfall_kwh.get(plug, 0.0) for tick in stay])


def replay(sessions: list[Session], prices: Prices, fuse_kw: float) -> Tally:
    tally = Tally()
    for spell in busy_spells(sessions):
        replay_spell(spell, prices, fuse_kw, tally)
    return tally


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("sessions", type=Path, help="EPFL's workbook of sessions")
    parser.add_argument("prices", type=Path, help="a year of time and day_ahead_eur_mwh, as CSV")
    parser.add_argument("--fuse-kw", type=float, default=120.0)
    arguments = parser.parse_args()
    try:
        sessions, prices = read_sessions(arguments.sessions), read_prices(arguments.prices)
    except KeyError as error:
        parser.error(f"the column {error} is missing")
    except (OSError, ValueError, CalamineError) as error:
        parser.error(f"cannot read {arguments.sessions} and {arguments.prices}: {error}")
    tally = replay(sessions, prices, arguments.fuse_kw)
    for name, value in vars(tally).items():
        print(f"{name:30}{value:.6g}")
    is_sound = not tally.short_in_silence and tally.highest_kw <= arguments.fuse_kw + 1e-6
    sys.exit(0 if is_sound else "a car left short with no report, or the fuse was overloaded")


if __name__ == "__main__":
    main()
