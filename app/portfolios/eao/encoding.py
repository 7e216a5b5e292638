"""EAO's tagged values: arrays, times, nodes and frequencies."""

import re
from collections.abc import Iterator
from contextlib import contextmanager
from datetime import UTC, datetime, timedelta
from typing import Any
from zoneinfo import ZoneInfo

from app.errors import FieldError, InputError
from solvers.refusal import nearest_name_hint

PERIODS = {
    "min|T": (1, "min"),
    "h|H": (1, "h"),
    "d|D": (1, "D"),
    "w|W(-[A-Z]{3})?": (1, "W"),
    "MS|ME|M": (1, "M"),
    "(QS|QE|Q)(-[A-Z]{3})?": (3, "M"),
    "(YS|YE|Y|AS|A|y)(-[A-Z]{3})?": (1, "Y"),
}
MINUTES = {"min": 1, "h": 60, "D": 1440, "W": 10_080}
EPOCH = datetime(1970, 1, 1)  # noqa: DTZ001 (a wall time, as in the file)


class Entry:
    """One JSON object. It notes what is read, so that no parameter is ignored in silence."""

    def __init__(self, fields: object, place: str) -> None:
        if not isinstance(fields, dict):
            raise InputError(f"{place}: should be an object")
        self.fields: dict[str, Any] = fields
        self.place = place
        self._known = {"__class__"}

    def get(self, key: str, default: Any = None) -> Any:
        self._known.add(key)
        return default if self.fields.get(key) is None else self.fields[key]

    @contextmanager
    def reading(self, key: str, default: Any = None) -> Iterator[Any]:
        """Give a field's value, and turn any error in using it into one that names its place."""
        value = self.get(key, default)
        try:
            yield value
        except (ValueError, TypeError, LookupError, AttributeError, ArithmeticError) as error:
            cause = (
                str(error) if type(error) is ValueError else "is not in the form that EAO writes"
            )
            cause = "is required" if value is None else cause
            raise InputError.of([FieldError.about(self.place, key, value, cause)]) from None

    def number(self, key: str, default: float | None = 0.0) -> float:
        with self.reading(key, default) as value:
            return float(value)

    def period(self, key: str, default: str | None = None) -> str | None:
        with self.reading(key, default) as value:
            return None if value is None else period(value)

    def finish(self) -> None:
        for key, value in self.fields.items():
            if key not in self._known and value is not None:
                message = f"unknown field; {nearest_name_hint(key, sorted(self._known))}"
                raise InputError.of([FieldError.about(self.place, key, value, message)])


def items(value: Any) -> list[Any]:
    """The members of a list, an array or an index of times; or one value as a list."""
    if isinstance(value, dict) and value.get("__class__") == "np_array":
        return list(value["np_list"])
    if isinstance(value, dict) and value.get("__class__") == "pd_DateTimeIndex":
        return list(value["__value__"])
    return value if isinstance(value, list) else [value]


def moment(value: Any, zone: ZoneInfo) -> datetime:
    """Read one of EAO's times. One without a zone is in `zone`; an integer is nanoseconds."""
    if isinstance(value, int):
        return (EPOCH + timedelta(microseconds=value // 1000)).replace(tzinfo=zone).astimezone(UTC)
    is_utc = isinstance(value, dict) and value.get("__tz__")
    time = datetime.fromisoformat(value["__value__"] if isinstance(value, dict) else value)
    return time.replace(tzinfo=time.tzinfo or (UTC if is_utc else zone)).astimezone(UTC)


def node_name(node: Any) -> str:
    if isinstance(node, dict) and (node.get("unit") or {}).get("factor", 1) != 1:
        raise ValueError("the factor of a unit must be 1")
    return str(node["name"] if isinstance(node, dict) else node)


def period(frequency: str) -> str:
    """Translate a pandas frequency, such as `MS`, to a portfolio's period."""
    for pattern, (times, unit) in PERIODS.items():
        if match := re.fullmatch(rf"([1-9][0-9]{{0,3}})? ?(?:{pattern})", frequency):
            return f"{times * int(match[1] or 1)}{unit}"
    raise ValueError("should be a frequency such as 15min, h, D, W or MS")


def minutes_of(frequency: str) -> float:
    times, unit = re.findall(r"(\d+)(\D+)", period(frequency))[0]
    if unit not in MINUTES:
        raise ValueError("should be a fixed length of time, such as 15min, h or D")
    return float(int(times) * MINUTES[unit])
