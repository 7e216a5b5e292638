"""What each controlled asset would have done without control. Times are seconds since 1970.

A course gets a sample only when it changes, so a battery's has one for ever.
"""

from bisect import bisect_right
from operator import itemgetter

from app.ledger import samples
from app.ledger.samples import Trace

# A time, and the power in kW from then on. None, as before the first sample: as it really ran.
Course = list[tuple[float, float | None]]


def with_power(course: Course, time: float, power_kw: float | None) -> Course:
    """The course with this power from `time` on, in place of what was foreseen."""
    if course and course[-1][0] >= time:
        course = [sample for sample in course if sample[0] < time]
    is_same = power_kw == (course[-1][1] if course else None)
    # A flood of posts must not make it grow without bound.
    is_crowded = len(course) > samples.MOST_SAMPLES and time - course[-1][0] < 60
    return course if is_same or is_crowded else [*course, (time, power_kw)]


def as_trace(course: Course, real: Trace, start: float, end: float) -> Trace:
    """The powers of a span, with the real ones where the course gives none."""
    times = {start, *(time for time, _ in course), *(sample[0] for sample in real)}
    trace: Trace = []
    for time in sorted(time for time in times if start <= time < end):
        power_kw = value_at(course, time)
        power_kw = samples.power_at(real, time) if power_kw is None else power_kw
        if not trace or trace[-1][1] != power_kw:
            trace.append((time, power_kw, False))
    return trace


def value_at(course: Course, time: float) -> float | None:
    place = bisect_right(course, time, key=itemgetter(0))
    return course[place - 1][1] if place else None


def lead_kwh(course: Course, real: Trace, start: float, end: float) -> float:
    """What the asset would have taken in a span, beyond what it really took."""
    alone = as_trace(course, samples.since(real, start), start, end)
    return samples.energy_kwh(alone, start, end) - samples.energy_kwh(real, start, end)
