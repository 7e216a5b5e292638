"""The options of the series reader, for every command that takes a file."""

import functools
import inspect
from collections.abc import Callable
from typing import TYPE_CHECKING, Annotated, Any, Literal

import typer

if TYPE_CHECKING:
    from app.series import ReadOptions


def _option(help_text: str, metavar: str | None = None) -> Any:
    return typer.Option(help=help_text, metavar=metavar, rich_help_panel="How to read the series")


OPTIONS = {
    "timezone": Annotated[
        str | None, _option("The zone of times that name none, such as Europe/Amsterdam.", "TZ")
    ],
    "stamp": Annotated[
        Literal["start", "end"] | None, _option("Which edge of its interval a time marks.")
    ],
    "date_order": Annotated[
        Literal["dmy", "mdy", "ymd"] | None, _option("The order of day, month and year.")
    ],
    "date": Annotated[str | None, _option("The day of a file that has no dates.", "YYYY-MM-DD")],
    "time_column": Annotated[str | None, _option("The column with the times.", "NAME")],
    "decimal": Annotated[Literal["point", "comma"] | None, _option("The decimal mark.")],
    "unit": Annotated[
        list[str] | None,
        _option("A column's unit, such as W, kWh, kWh-counter or EUR/MWh.", "COLUMN=UNIT"),
    ],
    "where": Annotated[
        list[str] | None,
        _option("Keep only these rows, such as one area's. Repeat it for more.", "COLUMN=VALUE"),
    ],
    "step": Annotated[
        int | None, _option("Spread readings at uneven times onto steps of this length.", "MINUTES")
    ],
    "gaps": Annotated[Literal["hold", "linear", "zero"] | None, _option("How to fill gaps.")],
    "sheet": Annotated[str | None, _option("The sheet of a workbook.", "NAME")],
    "encoding": Annotated[str | None, _option("The code page, such as cp1250.", "NAME")],
}


def with_read_options(command: Callable[..., None]) -> Callable[..., None]:
    """Give a command the reader's options, which it receives as `reading: ReadOptions`.

    Quote that annotation and import it under TYPE_CHECKING, so that `--help` stays quick.
    """

    @functools.wraps(command)
    def wrapped(**arguments: Any) -> None:
        given = {name: arguments.pop(name) for name in OPTIONS}
        command(**arguments, reading=_read_options(given))

    own = [
        each for each in inspect.signature(command).parameters.values() if each.name != "reading"
    ]
    added = [
        inspect.Parameter(name, inspect.Parameter.KEYWORD_ONLY, default=None, annotation=kind)
        for name, kind in OPTIONS.items()
    ]
    wrapped.__signature__ = inspect.Signature(own + added)  # type: ignore[attr-defined]
    wrapped.__annotations__ = {each.name: each.annotation for each in own + added}
    return wrapped


def _read_options(given: dict[str, Any]) -> "ReadOptions":
    from app.series import ReadOptions

    units, step_minutes = dict(_pairs("--unit", given.pop("unit"))), given.pop("step")
    where: dict[str, list[str]] = {}
    for column, value in _pairs("--where", given.pop("where")):
        where.setdefault(column, []).append(value)
    return ReadOptions(**given, units=units, where=where, step_minutes=step_minutes)


def _pairs(option: str, texts: list[str] | None) -> list[tuple[str, str]]:
    for text in texts or []:
        if "=" not in text:
            raise typer.BadParameter(f"{text!r} should be COLUMN=VALUE", param_hint=option)
    return [text.rpartition("=")[::2] for text in texts or []]
