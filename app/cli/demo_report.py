"""The demo as a person sees it: a line for each minute, and a summary at the end."""

import itertools
import time
from collections.abc import Sequence
from contextlib import suppress

from app.cli.terminal import console, figure, table
from app.simulation import Demo, SiteController

PAUSE_SECONDS = 1.0
LINES_PER_HEADING = 20
TIME_WIDTH = len("12:00")
COLUMN_WIDTH = len(" battery")


def watch(demo: Demo, url: str, minutes: int | None) -> None:
    print(f"Kwartier is at {url} (API reference: {url}/docs, metrics: {url}/metrics).")
    print("Each simulated site posts its state and polls its setpoints, once a simulated minute.")
    print("Setpoints are in kW, and import is positive. Ctrl+C ends the demo.")
    with suppress(KeyboardInterrupt):
        for line in itertools.islice(itertools.count(), minutes):
            if line % LINES_PER_HEADING == 0:
                _print_heading(demo.controllers)
            clock_time = f"{demo.now:%H:%M}"
            demo.run_minute()
            _print_line(clock_time, [_setpoints(each) for each in demo.controllers])
            if minutes is None:
                time.sleep(PAUSE_SECONDS)
    _print_summary(demo)


def _print_heading(controllers: Sequence[SiteController]) -> None:
    names = [_cells([*each.controlled_ids, "grid"]) for each in controllers]
    titles = [
        each.site.name.center(len(cells)) for each, cells in zip(controllers, names, strict=True)
    ]
    print()
    _print_line("", titles)
    _print_line("UTC", names)


def _setpoints(controller: SiteController) -> str:
    powers_kw = [controller.setpoints_kw[asset_id] for asset_id in controller.controlled_ids]
    return _cells([figure(power_kw, 1) for power_kw in [*powers_kw, controller.grid_kw]])


def _cells(texts: Sequence[str]) -> str:
    return "".join(text.rjust(COLUMN_WIDTH) for text in texts)


def _print_line(clock_time: str, groups: Sequence[str]) -> None:
    print(" |".join([clock_time.ljust(TIME_WIDTH), *groups]).rstrip(), flush=True)


def _print_summary(demo: Demo) -> None:
    costs = {each.site.name: (each.cost_eur, each.unoptimized_eur) for each in demo.controllers}
    costs["Total"] = (
        sum(each.cost_eur for each in demo.controllers),
        sum(each.unoptimized_eur for each in demo.controllers),
    )
    rows = table(["Site"], ["Cost EUR", "Unoptimized EUR", "Saving EUR"])
    for name, (cost_eur, unoptimized_eur) in costs.items():
        saving_eur = unoptimized_eur - cost_eur
        rows.add_row(name, figure(cost_eur), figure(unoptimized_eur), figure(saving_eur))
    print(f"\nAfter {demo.minutes} simulated minute{'' if demo.minutes == 1 else 's'}:\n")
    console().print(rows)
    print("\nCost includes deviation costs. Unoptimized is every asset at its optimum, limits")
    print("ignored, so keeping a limit can show as a negative saving.")
