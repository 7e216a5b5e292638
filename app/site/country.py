"""A site's country, which gives its public holidays."""

import functools
import re
from collections.abc import Container
from datetime import date
from importlib.resources import files


def known_country(code: str | None) -> str | None:
    """The code as it is, or a ValueError if no holidays are known for it."""
    if code is not None and _holidays_of(code) is None:
        raise ValueError(
            f"no public holidays are known for {code!r}: write a code like NL or DE-BY"
        )
    return code


def public_holidays(country: str | None, timezone: str) -> Container[date]:
    """Of the country, or else of the time zone's. None at all for a zone like UTC."""
    holidays = _holidays_of(country or _countries().get(timezone, ""))
    return () if holidays is None else holidays


@functools.lru_cache(256)
def _holidays_of(code: str) -> Container[date] | None:
    # Imported here, as a site that is only solved needs no calendar.
    import holidays

    if not (match := re.fullmatch(r"([A-Z]{2})(?:-(\w{1,3}))?", code)):
        return None
    try:
        return holidays.country_holidays(match[1], subdiv=match[2])
    except NotImplementedError:
        return None


@functools.cache
def _countries() -> dict[str, str]:
    table = files("tzdata").joinpath("zoneinfo", "zone.tab").read_text("utf-8")
    return {zone: code for code, zone in re.findall(r"^(\w\w)\t\S+\t(\S+)", table, re.MULTILINE)}
