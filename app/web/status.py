"""How a site is doing, in plain words."""

from collections.abc import Iterator
from datetime import datetime
from typing import Literal, NamedTuple
from zoneinfo import ZoneInfo

from app.state.answer import SiteAnswer
from app.web.rendering import age, number
from solvers.dispatch.answer import Violation


class Remark(NamedTuple):
    level: Literal["bad", "warn", "info", "good"]
    label: str
    text: str = ""


FINE = Remark("good", "Fine")


def remarks_on(answer: SiteAnswer, now: datetime, zone: ZoneInfo) -> list[Remark]:
    """The worst first."""
    return [*_troubles(answer, now), *_warnings(answer, zone)] + [
        Remark("info", "Note", f"{each.id or 'The site'}: {each.message}.")
        for each in answer.notices
    ]


def verdict(remarks: list[Remark]) -> Remark:
    return remarks[0] if remarks and remarks[0].level != "info" else FINE


def over_the_limit(violation: Violation) -> str:
    holder = {"site": "The site", "ean": "EAN", "circuit": "Circuit"}[violation.scope]
    kind = violation.limit.removeprefix("max_").removesuffix("_kw").replace("_", " ")
    return (
        f"{holder}{f' {violation.id}' if violation.id else ''} is {number(violation.excess_kw)} kW "
        f"over its {kind} limit of {number(violation.limit_kw)} kW, "
        "and no asset that is free to move can mend that."
    )


def _troubles(answer: SiteAnswer, now: datetime) -> Iterator[Remark]:
    if answer.valid_until < now:
        since = age((now - answer.computed_at).total_seconds())
        yield Remark(
            "bad", "No setpoints", f"The last setpoints are {since} old, and have expired."
        )
    if answer.status == "fallback":
        yield Remark("bad", "Fallback", f"The site could not be solved ({answer.reason}).")
    for violation in answer.violations:
        yield Remark("bad", "Over limit", over_the_limit(violation))


def _warnings(answer: SiteAnswer, zone: ZoneInfo) -> Iterator[Remark]:
    if answer.paused_until:
        until = f"{answer.paused_until.astimezone(zone):%a %H:%M}"
        yield Remark("warn", "Paused", f"Every asset is at its fallback until {until}.")
    if answer.stale:
        names = ", ".join(answer.stale[:8]) + " and others" * (len(answer.stale) > 8)
        text = (
            f"No recent data from {names}. An asset is then held, and a load counts as last read."
        )
        yield Remark("warn", "Stale data", text)
    for name, error_kw in answer.not_following_kw.items():
        way = f"{number(abs(error_kw))} kW {'above' if error_kw > 0 else 'below'}"
        yield Remark("warn", "Not following", f"{name} is {way} its setpoint.")
    for name, short_kwh in answer.shortfall_kwh.items():
        yield Remark(
            "warn", "Will fall short", f"{name} will lack {number(short_kwh)} kWh at its deadline."
        )
    for name, pin in answer.pins.items():
        until = f"{pin.until.astimezone(zone):%a %H:%M}"
        yield Remark(
            "warn", "Pinned", f"{name} is held at {number(pin.power_kw)} kW until {until}."
        )
