"""The local guard: it holds the connection's limits and each phase's current, second by second.

It takes the setpoints, works out what the meter would show under them, and cuts them as far as a
limit needs. It never moves an asset the other way. It reads no clock.

A meter and the assets are not read at the same moment. So a reading only gives a range for the load
that is not ours, as in the service. During a cut, that load is taken at its worst of the last
seconds, which makes the cut quick and its release slow.
"""

from collections import deque
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from math import inf
from typing import NamedTuple

from app.edge.drivers.base import PHASE_VOLTS, Role

# A meter's reading may be this much older than it seems, and a device takes as long to move.
LAG_SECONDS = 1.5
# The load is taken at its worst of this long.
WORST_SECONDS = 5.0
# Once it acts, it aims at this share of the limit. The service may use the limit in full.
AIM_SHARE = 0.99
# In kW or in A: rounding, and a meter's last digit.
NOISE = 0.05
# In kW or in A: from here on, a meter plainly runs the other way.
OTHER_WAY = 1.0
# A car that had to be stopped waits this long, to spare its contactor.
REST_SECONDS = 60.0
# An asset that is this far above its command for this long is not counted on.
REFUSAL_KW, REFUSAL_SECONDS = 1.0, 4.0
# PV within this share of its cap is held by it.
CAPPED_SHARE = 0.97


class Limits(NamedTuple):
    import_kw: float = inf
    export_kw: float = inf
    phase_amps: float = inf


class Grid(NamedTuple):
    """What the meters show together. None is unknown."""

    read_at: float
    power_kw: float | None
    phase_amps: Sequence[float | None] = (None, None, None)


class Lever(NamedTuple):
    """An asset that the guard can move."""

    role: Role
    wanted_kw: float
    """Its setpoint. For PV without a cap, its rating."""
    measured_kw: float | None
    fallback_kw: float = 0.0
    lowest_kw: float = 0.0
    """How far a battery may be discharged to relieve the import."""
    least_kw: float = 0.0
    phases: Sequence[int] = (1, 2, 3)
    is_reachable: bool = True
    read_at: float = inf


class _Flow(NamedTuple):
    """One limit: on the connection, which is phase 0, or on a phase; and on one direction."""

    phase: int
    sign: int
    limit: float

    def of(self, lever: Lever) -> float:
        """What each kW of an asset adds to it."""
        if not self.phase:
            return self.sign
        return self.sign * (self.phase in lever.phases) * 1000 / PHASE_VOLTS / len(lever.phases)


@dataclass
class _Track:
    """An asset's recent past."""

    command_kw: float
    powers_kw: deque[tuple[float, float]] = field(default_factory=deque)
    followed_at: float = -inf
    stopped_at: float = -inf
    changed_at: float = -inf
    is_cut: bool = False


class Guard:
    def __init__(self) -> None:
        self._tracks: dict[str, _Track] = {}
        self._loads: dict[tuple[int, int], deque[tuple[float, float]]] = {}
        self._acting: set[tuple[int, int]] = set()
        self.is_blind = False
        """Whether a limit has no reading."""

    def cut(
        self, levers: Mapping[str, Lever], grid: Grid | None, limits: Limits, time: float
    ) -> dict[str, float]:
        """The powers of the assets that cannot have their setpoint now."""
        for name, lever in levers.items():
            self._note(name, lever, time)
        self.is_blind, powers_kw = (
            False,
            {name: self._start_kw(name, it, time) for name, it in levers.items()},
        )
        # Import comes last, and so has the last word.
        for flow in _flows(limits):
            shown = grid and (grid.phase_amps[flow.phase - 1] if flow.phase else grid.power_kw)
            if grid is None or shown is None:
                self._freeze(flow, levers, powers_kw)
            else:
                load = self._load(flow, flow.sign * shown, grid.read_at, levers, time)
                self._relieve(flow, load, levers, powers_kw, time)
        for name, lever in levers.items():
            track = self._tracks[name]
            if abs(powers_kw[name] - track.command_kw) > REFUSAL_KW:
                track.changed_at = time
            track.command_kw, track.is_cut = powers_kw[name], powers_kw[name] != lever.wanted_kw
        return {name: kw for name, kw in powers_kw.items() if self._tracks[name].is_cut}

    def _note(self, name: str, lever: Lever, time: float) -> None:
        track = self._tracks.setdefault(name, _Track(lever.fallback_kw, followed_at=time))
        power_kw = self._present_kw(name, lever)
        track.powers_kw.append((time, power_kw))
        while track.powers_kw[0][0] < time - 15:
            track.powers_kw.popleft()
        is_short = lever.role != "battery" and abs(power_kw) < abs(track.command_kw)
        if lever.is_reachable and (is_short or abs(power_kw - track.command_kw) <= REFUSAL_KW):
            track.followed_at = time

    def _present_kw(self, name: str, lever: Lever) -> float:
        """A device that seldom reports is taken to follow, until it says otherwise."""
        track = self._tracks[name]
        is_outdated = lever.is_reachable and lever.role != "pv" and lever.read_at < track.changed_at
        return track.command_kw if lever.measured_kw is None or is_outdated else lever.measured_kw

    def _start_kw(self, name: str, lever: Lever, time: float) -> float:
        return 0.0 if time - self._tracks[name].stopped_at < REST_SECONDS else lever.wanted_kw

    def _freeze(
        self, flow: _Flow, levers: Mapping[str, Lever], powers_kw: dict[str, float]
    ) -> None:
        """With no reading, nothing adds more to a flow than its fallback would."""
        self.is_blind = True
        for name, lever in levers.items():
            if (share := flow.of(lever)) and share * powers_kw[name] > max(
                share * lever.fallback_kw, 0
            ):
                powers_kw[name] = lever.fallback_kw if share * lever.fallback_kw > 0 else 0.0

    def _load(
        self, flow: _Flow, shown: float, read_at: float, levers: Mapping[str, Lever], time: float
    ) -> float:
        """What the flow would be with every lever at 0, at its worst of the last seconds."""
        low = high = shown
        for name, lever in levers.items():
            parts = [flow.of(lever) * kw for kw in _around(self._tracks[name].powers_kw, read_at)]
            low, high = low - max(parts), high - min(parts)
        loads = self._loads.setdefault(flow[:2], deque([(time, high)]))
        # One that must have risen is taken at its most: each cut widens the next range.
        loads.append(
            (time, high if loads[-1][1] < low - NOISE else min(max(loads[-1][1], low), high))
        )
        # An old load only slows a release. It must not hold up the relief of the other direction.
        is_held = flow[:2] in self._acting and shown > -OTHER_WAY
        while len(loads) > 1 and not (is_held and loads[0][0] >= time - WORST_SECONDS):
            loads.popleft()
        return max(load for _, load in loads)

    def _relieve(
        self,
        flow: _Flow,
        load: float,
        levers: Mapping[str, Lever],
        powers_kw: dict[str, float],
        time: float,
    ) -> None:
        counted_kw = {
            name: self._counted_kw(name, it, powers_kw[name], flow, time)
            for name, it in levers.items()
        }
        total = load + sum(flow.of(levers[name]) * kw for name, kw in counted_kw.items())
        if total <= (AIM_SHARE * flow.limit if flow[:2] in self._acting else flow.limit + NOISE):
            self._acting.discard(flow[:2])
            return
        self._acting.add(flow[:2])
        excess = total - AIM_SHARE * flow.limit
        for name, end_kw in _in_order(flow, levers):
            lever, share, from_kw = levers[name], flow.of(levers[name]), counted_kw[name]
            if excess <= 0 or share * (from_kw - end_kw) <= 0:
                continue
            to_kw = end_kw if share * (from_kw - end_kw) <= excess else from_kw - excess / share
            if 0 <= to_kw < lever.least_kw:
                to_kw = 0.0
                if self._tracks[name].command_kw > 0:
                    self._tracks[name].stopped_at = time
            if share * to_kw < share * powers_kw[name]:
                powers_kw[name] = to_kw
            if self._follows(name, lever, time):
                excess, counted_kw[name] = excess - share * (from_kw - to_kw), to_kw

    def _follows(self, name: str, lever: Lever, time: float) -> bool:
        return lever.is_reachable and time - self._tracks[name].followed_at <= REFUSAL_SECONDS

    def _counted_kw(
        self, name: str, lever: Lever, power_kw: float, flow: _Flow, time: float
    ) -> float:
        """What an asset may make of a power, at its worst for this flow."""
        present_kw, track = self._present_kw(name, lever), self._tracks[name]
        if lever.role == "pv":
            # There may be more sun only where our own cap hides it.
            is_hidden = track.is_cut and present_kw <= CAPPED_SHARE * track.command_kw
            power_kw = power_kw if is_hidden and flow.sign < 0 else max(power_kw, present_kw)
        elif lever.role != "battery" and flow.sign < 0:
            power_kw = min(power_kw, present_kw)
        if self._follows(name, lever, time):
            return power_kw
        return max(power_kw, present_kw, key=lambda kw: flow.sign * kw)


def _flows(limits: Limits) -> list[_Flow]:
    flows = []
    for sign, limit_kw in ((-1, limits.export_kw), (1, limits.import_kw)):
        flows += [
            _Flow(0, sign, limit_kw),
            *(_Flow(phase, sign, limits.phase_amps) for phase in (1, 2, 3)),
        ]
    return [each for each in flows if each.limit < inf]


def _in_order(flow: _Flow, levers: Mapping[str, Lever]) -> list[tuple[str, float]]:
    """Each move that may relieve a flow: batteries to rest, the others to 0, batteries beyond."""
    batteries = [name for name, lever in levers.items() if lever.role == "battery"]
    others = [name for name, lever in levers.items() if lever.role != "battery"]
    # PV adds nothing to an import, nor a charger to an export.
    others = [name for name in others if (levers[name].role == "pv") == (flow.sign < 0)]
    moves = [(name, 0.0) for name in batteries + others]
    return moves + [(name, levers[name].lowest_kw) for name in batteries if flow.sign > 0]


def _around(powers_kw: Iterable[tuple[float, float]], read_at: float) -> list[float]:
    """What an asset may have been taking when a meter was read."""
    found_kw: list[float] = []
    for time, power_kw in powers_kw:
        if time < read_at - LAG_SECONDS:
            found_kw.clear()
        if time <= read_at + LAG_SECONDS or not found_kw:
            found_kw.append(power_kw)
    return found_kw
