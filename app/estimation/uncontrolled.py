"""Estimate what a site's assets would do now without control: their twins run with no setpoint.

That is the backtest's uncontrolled run, a step at a time. A twin is made anew at each step, from
the latest readings. All that is remembered is the lead: how much more a car or a switched load
would have taken by now than it really has.
"""

from collections.abc import Collection
from math import inf

from app.devices.kinds import AnyDevice, twin_of
from app.estimation.site import SiteEstimate
from app.ledger import courses
from app.ledger.open_quarters import Ledger
from app.ledger.uncontrolled import Rates
from app.state.context import StepContext


def count_leads(ledger: Ledger, estimate: SiteEstimate, time: float) -> None:
    """Bring the leads up to `time`. A new task starts level."""
    earlier, ledger.leads = ledger.leads, {}
    for name, device in estimate.devices.items():
        if (task := device.task) is None:
            continue
        was_task, counted_at, lead_kwh = earlier.get(name, (task, time, 0.0))
        if was_task != task:
            lead_kwh = 0.0
        elif counted_at < time:
            course, real = ledger.courses.get(name, []), ledger.powers.get(name, [])
            lead_kwh += courses.lead_kwh(course, real, counted_at, time)
        ledger.leads[name] = task, time, lead_kwh


def record_courses(
    ledger: Ledger, estimate: SiteEstimate, uncapped: Collection[str], context: StepContext
) -> None:
    """Enter what each controlled asset would do from now on. PV with no cap is as it runs."""
    time = context.time
    for name, device in estimate.devices.items():
        is_controlled = device.asset.controllable and name not in uncapped
        if not (is_controlled or name in ledger.courses):
            continue
        power_kw, hours = _run(device, ledger, context) if is_controlled else (None, inf)
        course = courses.with_power(ledger.courses.get(name, []), time, power_kw)
        if hours < inf:
            # It stops by itself, also if no next step comes.
            course = courses.with_power(course, time + 3600 * hours, 0.0)
        ledger.courses[name] = course
        if (worth := _worth(name, context)) is not None or name in ledger.worth:
            ledger.worth[name] = courses.with_power(ledger.worth.get(name, []), time, worth)


def rates_of(estimate: SiteEstimate) -> Rates:
    """What the assets' own energy costs, apart from the bill."""
    devices = estimate.devices.items()
    return {
        "wear": {name: storage.wear_cost for name, it in devices if (storage := it.storage)},
        "subsidy": {name: -it.subsidy for name, it in devices if it.subsidy},
    }


def _run(device: AnyDevice, ledger: Ledger, context: StepContext) -> tuple[float | None, float]:
    """The power that it would take, and for how many hours."""
    lead = ledger.leads.get(device.id)
    if (alone := device.left_alone(lead[2] if lead else 0.0)) is None:
        return None, inf
    hours = context.tick.total_seconds() / 3600
    power_kw = twin_of(alone.asset, context.now).run(None, context.now, hours)
    return power_kw, max(alone.need_kwh / power_kw, hours) if power_kw > 0 else inf


def _worth(name: str, context: StepContext) -> float | None:
    guidance = context.guidance
    if not (guidance and (planned := guidance.targets.get(name)) and planned.worth):
        return None
    return planned.worth[min(guidance.step_at(context.time), len(planned.worth) - 1)]
