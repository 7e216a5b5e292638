"""A site's ledger as a CSV file: a row for each quarter, to hold against the supplier's bill."""

from collections.abc import Iterable
from zoneinfo import ZoneInfo

from app.csv_files import csv_text
from app.ledger.metering import ClosedQuarter

# Enough that a year of rounded quarters adds up to the cent.
DECIMALS = 6
ASSET_PARTS = ("wear", "subsidy", "fuel")


def ledger_csv(quarters: Iterable[ClosedQuarter], zone: ZoneInfo) -> str:
    """A cell is empty where its quarter has no such figure, as before an EAN was added."""
    rows = [
        (each.start.astimezone(zone).isoformat(), " ".join(each.estimated), _figures(each))
        for each in quarters
    ]
    names = list(dict.fromkeys(name for _, _, figures in rows for name in figures))
    return csv_text(
        ["start", *names, "estimated"],
        (
            [start, *(_cell(figures.get(name)) for name in names), estimated]
            for start, estimated, figures in rows
        ),
    )


def _figures(quarter: ClosedQuarter) -> dict[str, float | None]:
    figures: dict[str, float | None] = {}
    for name, net_kwh in quarter.eans_kwh.items():
        import_kwh = quarter.eans_import_kwh.get(name, max(net_kwh, 0.0))
        own = {"import_kwh": import_kwh, "export_kwh": import_kwh - net_kwh}
        figures |= {f"{name} {key}": it for key, it in (own | vars(quarter.prices[name])).items()}
    figures["peak_kw"] = quarter.month_peak_kw
    figures |= {f"{part}_eur": eur for part, eur in quarter.cost_eur.parts_eur.items()}
    figures["bill_eur"] = quarter.cost_eur.total
    uncontrolled_eur = quarter.uncontrolled_eur
    compared = {f"{part}_eur": quarter.assets_eur.get(part, 0.0) for part in ASSET_PARTS} | {
        "cost_eur": quarter.cost_eur.total + sum(quarter.assets_eur.values()),
        "uncontrolled_eur": sum((uncontrolled_eur or {}).values()),
    }
    return figures | (dict.fromkeys(compared) if uncontrolled_eur is None else compared)


def _cell(figure: float | None) -> str:
    return "" if figure is None else f"{figure:z.{DECIMALS}f}".rstrip("0").rstrip(".")
