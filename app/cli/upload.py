"""`kwartier upload`: give a stored site's forecasts a head start."""

import sys
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from app.cli.options import LOCAL_SERVICE, ServiceUrl
from app.cli.series_options import with_read_options

if TYPE_CHECKING:
    from app.planning.past import Past
    from app.series import ReadOptions


@with_read_options
def upload(
    name: Annotated[str, typer.Argument(metavar="SITE", help="The name of a stored site.")],
    paths: Annotated[list[Path], typer.Argument(metavar="FILE...", help="CSV or Excel files.")],
    reading: "ReadOptions",
    column: Annotated[
        list[str] | None,
        typer.Option(
            metavar="ID=COLUMN",
            help="The column of a load, of PV or of an EAN's meter. ID=-COLUMN reverses its sign.",
        ),
    ] = None,
    move_forward: Annotated[
        bool, typer.Option("--move-forward", help="Move old data to now, by whole weeks.")
    ] = False,
    url: ServiceUrl = LOCAL_SERVICE,
) -> None:
    """Load past meter data into a stored site, for its forecasts. It replaces an earlier upload."""
    from app.cli import client
    from app.cli.past_file import past_of
    from app.clock import utc_now
    from app.errors import validate
    from app.series import read_series
    from app.site import ManagedSite

    path, url = client.site_path(name), client.base_address(url)
    document = client.body_of(client.request("GET", url, path), url, "eans", f"the site {name!r}")
    site = validate(ManagedSite, document)
    table = read_series(paths, replace(reading, fallback_timezone=site.timezone))
    print(*table.notes, sep="\n", file=sys.stderr)
    past, notes = past_of(table, site, column or [], utc_now(), may_move=move_forward)
    response = client.request("PUT", url, f"{path}/past", past.model_dump(mode="json"))
    receipt = client.body_of(response, url, "notes", "the data")
    print(f"Site {name!r} now has this past, from {receipt['start']} to {receipt['end']}.")
    _print_means(past)
    for note in (*notes, *receipt["notes"]):
        print(note)


def _print_means(past: "Past") -> None:
    from app.cli.terminal import console, figure, table

    rows = table(["Id"], ["Quarters", "Lowest kW", "Mean kW", "Highest kW"])
    for name, means in (*past.assets_kw.items(), *past.eans_kw.items()):
        known_kw = [kw for kw in means if kw is not None]
        powers_kw = min(known_kw), sum(known_kw) / len(known_kw), max(known_kw)
        rows.add_row(name, str(len(known_kw)), *(figure(kw, 1) for kw in powers_kw))
    console().print(rows)
