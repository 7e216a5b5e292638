"""Whether the sun can be up at a site, of which only the time zone is known."""

import functools
import re
from importlib.resources import files
from math import cos, radians, sin, tau

from solvers.quarters import DAY_SECONDS

YEAR_DAYS = 365.2422
EARTH_TILT = radians(23.44)
# 1970 began this many days after the winter solstice.
DAYS_PAST_SOLSTICE = 10
# A site may lie some hundreds of km from its zone's city, and the sun runs up to 16 minutes off.
MARGIN = radians(6)
# Panels that face a low sun are taken to reach their rating when it stands this high.
FULL_SUN = radians(20)


def daylight_share(timezone: str, time: float) -> float:
    """The most that panels could give, as a share of their rating. 1 in a zone with no place."""
    if (place := _places().get(timezone)) is None:
        return 1.0
    (latitude, longitude), days = place, time / DAY_SECONDS
    declination = -EARTH_TILT * cos(tau * (days + DAYS_PAST_SOLSTICE) / YEAR_DAYS)
    hour_angle = tau * (days - 0.5) + longitude
    height = sin(latitude) * sin(declination) + cos(latitude) * cos(declination) * cos(hour_angle)
    return min(max((height + sin(MARGIN)) / sin(FULL_SUN), 0.0), 1.0)


@functools.cache
def _places() -> dict[str, tuple[float, float]]:
    """The latitude and longitude of each zone's city, in radians, from the time zone database."""
    table = files("tzdata").joinpath("zoneinfo", "zone.tab").read_text("utf-8")
    rows = re.findall(r"^\w\w\t([-+]\d{4})\d*([-+]\d{5})\d*\t(\S+)", table, re.MULTILINE)
    return {name: (_angle(north), _angle(east)) for north, east, name in rows}


def _angle(text: str) -> float:
    return radians(int(text[:-2]) + int(text[0] + text[-2:]) / 60)
