"""`kwartier series`: show how files are read."""

import sys
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from app.cli.series_options import with_read_options
from app.csv_files import write_csv

if TYPE_CHECKING:
    from app.series import ReadOptions, SeriesTable


@with_read_options
def series(
    paths: Annotated[list[Path], typer.Argument(metavar="FILE...", help="CSV or Excel files.")],
    reading: "ReadOptions",
) -> None:
    """Write time series as one clean CSV, in UTC, kW and EUR/kWh, and say how they were read."""
    from app.series import read_series

    table = read_series(paths, reading)
    columns = _clean_columns(table)
    print(*table.notes, sep="\n", file=sys.stderr)
    names, cells = zip(*columns, strict=True)
    write_csv(sys.stdout, names, zip(*cells, strict=True))


def _clean_columns(table: "SeriesTable") -> list[tuple[str, list[str]]]:
    from app.errors import InputError

    times = table.times.astype("int64").astype("datetime64[s]").astype(str).tolist()
    columns = [("time", [f"{time}Z" for time in times])]
    if doubts := [each.doubt for each in table.columns if each.doubt and each.is_numeric]:
        raise InputError("\n".join(doubts))
    for column in table.columns:
        if column.is_numeric:
            # Adding 0 turns -0 into 0, and 15 digits drop the noise of a conversion.
            values = (table.converted(column, column.quantity) + 0.0).tolist()
            cells = [f"{value:.15g}".removeprefix("nan") for value in values]
            columns.append((column.clean_name, cells))
    if len(columns) == 1:
        raise InputError(table.columns[0].fault or f"{table.source} has no column of numbers")
    return columns
