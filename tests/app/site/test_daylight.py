from datetime import datetime

import pytest

from app.site.daylight import daylight_share


@pytest.mark.parametrize(
    ("zone", "time", "least", "most"),
    [
        ("Europe/Amsterdam", "2025-06-21T12:00Z", 1, 1),
        ("Europe/Amsterdam", "2025-06-21T23:30Z", 0, 0),
        # Sunrise is at 03:18, and the share must not be late.
        ("Europe/Amsterdam", "2025-06-21T03:18Z", 0.1, 0.4),
        ("Europe/Amsterdam", "2025-12-21T17:00Z", 0, 0),
        ("Australia/Sydney", "2025-06-21T02:00Z", 1, 1),
        ("America/Los_Angeles", "2025-06-21T08:00Z", 0, 0),
        ("UTC", "2025-06-21T00:00Z", 1, 1),
    ],
)
def test_panels_can_give_only_while_the_sun_may_be_up(zone, time, least, most):
    assert least <= daylight_share(zone, datetime.fromisoformat(time).timestamp()) <= most
