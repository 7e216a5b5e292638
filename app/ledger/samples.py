"""Readings in time, and the energy that they add up to. Times are seconds since 1970."""

from bisect import bisect_right
from itertools import pairwise
from operator import itemgetter

from app.quarters import quarter_start

# Past this many samples, the oldest are joined.
MOST_SAMPLES = 150

# A time, the power in kW from then on, and whether that is only the setpoint.
Trace = list[tuple[float, float, bool]]
# A time, and a meter's counter in kWh.
Counter = list[tuple[float, float]]

_time = itemgetter(0)


def with_sample(trace: Trace, time: float, power_kw: float, *, is_assumed: bool = False) -> Trace:
    """Add a sample, which may come late or twice. A reading also corrects the last setpoint."""
    place = bisect_right(trace, time, key=_time)
    before = trace[:place]
    same_time = before.pop() if before and before[-1][0] == time else None
    if not is_assumed and before and before[-1][2]:
        before[-1] = before[-1][0], power_kw, False
    # A setpoint is decided after the reading of the same moment, and so outlasts it.
    sample = same_time if same_time and same_time[2] > is_assumed else (time, power_kw, is_assumed)
    return _bounded([*before, sample, *trace[place:]])


def _bounded(trace: Trace) -> Trace:
    """Join the two nearest samples within a quarter, which keeps its energy."""
    if len(trace) <= MOST_SAMPLES:
        return trace
    spans = [
        (end[0] - start[0], index)
        for index, (start, end) in enumerate(zip(trace, trace[2:], strict=False))
        if quarter_start(start[0]) == quarter_start(end[0])
    ]
    if not spans:
        return trace
    seconds, index = min(spans)
    start = trace[index][0]
    mean_kw = energy_kwh(trace, start, trace[index + 2][0]) * 3600 / seconds
    return [*trace[:index], (start, mean_kw, False), *trace[index + 2 :]]


def energy_kwh(trace: Trace, start: float, end: float, *, imported: bool = False) -> float:
    """The energy of a span. Each sample holds until the next, and the first also before it."""
    total = 0.0
    for index in range(len(trace) - 1, -1, -1):
        time, power_kw, _ = trace[index]
        begin = max(time, start) if index else start
        if begin < end:
            total += (max(power_kw, 0.0) if imported else power_kw) * (end - begin)
            end = begin
        if time <= start:
            break
    return total / 3600


def power_at(trace: Trace, time: float) -> float:
    """The power that holds at `time`. The first sample also holds before it."""
    return trace[max(bisect_right(trace, time, key=_time) - 1, 0)][1] if trace else 0.0


def longest_silence(trace: Trace, start: float, end: float) -> float:
    """The greatest age that the data reached. Before the first sample it counts from the start."""
    times = [sample[0] for sample in since(trace, start) if sample[0] < end]
    if not times or times[0] > start:
        times.insert(0, start)
    return max(later - earlier for earlier, later in pairwise([*times, end]))


def since(samples: list, start: float) -> list:  # type: ignore[type-arg]
    """The samples from the one that holds at `start`."""
    return samples[max(bisect_right(samples, start, key=_time) - 1, 0) :]


def until(trace: Trace, time: float) -> Trace:
    """The samples up to `time`. If all are later, the last one stands for now."""
    return trace[: bisect_right(trace, time, key=_time)] or [
        (time, *each[1:]) for each in trace[-1:]
    ]


def _without_dips(counter: Counter) -> Counter:
    """A counter that falls and comes back was misread, not reset: its way back is no energy."""
    kept: Counter = []
    fall = 0
    for reading in counter:
        if fall and reading[1] >= kept[fall - 1][1]:
            del kept[fall:]
            fall = 0
        elif not fall and kept and reading[1] < kept[-1][1]:
            fall = len(kept)
        kept.append(reading)
    return kept


def with_count(counter: Counter, time: float, count_kwh: float) -> Counter:
    """Add a reading of a counter, which may come late or twice."""
    counter = sorted([*(each for each in counter if each[0] != time), (time, count_kwh)])
    counter = _without_dips(counter)
    # A reading in the middle of a quarter adds nothing to those around it.
    for index in range(1, len(counter) - 1 if len(counter) > MOST_SAMPLES else 0):
        earlier, middle, later = counter[index - 1 : index + 2]
        is_rising = earlier[1] <= middle[1] <= later[1]
        if is_rising and quarter_start(earlier[0]) == quarter_start(later[0]):
            return counter[:index] + counter[index + 1 :]
    return counter


def counted_kwh(counter: Counter, start: float, end: float, most_kw: float) -> float | None:
    """What the counter rose by. None if it does not span the time, or was reset or jumped in it."""
    if not counter or counter[0][0] > start or counter[-1][0] < end:
        return None
    total_kwh = 0.0
    for (earlier, from_kwh), (later, to_kwh) in pairwise(since(counter, start)):
        if earlier >= end:
            break
        # The 1 kWh is for a counter that shows whole numbers.
        if not 0 <= to_kwh - from_kwh <= 1 + most_kw * (later - earlier) / 3600:
            return None
        total_kwh += (
            (to_kwh - from_kwh) * (min(later, end) - max(earlier, start)) / (later - earlier)
        )
    return total_kwh
