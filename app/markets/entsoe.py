"""ENTSO-E's day-ahead document (A44), which may hold several series for one day."""

import logging
import re
from collections import defaultdict
from collections.abc import Iterator
from datetime import datetime, timedelta
from xml.etree.ElementTree import Element

from defusedxml.ElementTree import fromstring

from app.markets.faults import FeedError, no_data, reading
from app.markets.quarters import QuarterPrices, credible, quarters
from app.quarters import QUARTER

log = logging.getLogger(__name__)

AUCTION = "classificationSequence_AttributeInstanceComponent.position"


def parse_entsoe(text: str | bytes, zone_code: str) -> QuarterPrices:
    """Read prices in EUR/kWh. The finest resolution wins; a quarter with two prices is left out."""
    offers: dict[datetime, dict[timedelta, set[float]]] = defaultdict(lambda: defaultdict(set))
    with reading("ENTSO-E's answer"):
        for series in filter(_is_coupled_day_ahead, _series(text)):
            _check(series, zone_code)
            for period in series.iterfind("Period"):
                step = _resolution(period)
                for start, price in _prices(period, step, series.findtext("curveType") == "A03"):
                    offers[start][step].add(price)
    finest = {start: by_step[min(by_step)] for start, by_step in offers.items()}
    prices = {start: min(found) for start, found in finest.items() if len(found) == 1}
    if conflicts := len(finest) - len(prices):
        log.warning("prices conflict", extra={"facts": {"zone": zone_code, "quarters": conflicts}})
    if not prices:
        raise no_data()
    return prices


def _series(text: str | bytes) -> list[Element]:
    root: Element = fromstring(text)
    for element in root.iter():
        # The namespace changes with the schema's version.
        element.tag, element.text = element.tag.rpartition("}")[2], (element.text or "").strip()
    if root.tag == "Acknowledgement_MarketDocument":
        if (reason := _text(root, "Reason/text")).startswith("No matching data"):
            raise no_data()
        raise FeedError("refused", f"it refused the request: {reason}")
    if root.tag != "Publication_MarketDocument":
        raise ValueError(f"it is a {root.tag}, and no market document")
    return root.findall("TimeSeries")


def _is_coupled_day_ahead(series: Element) -> bool:
    """A second auction comes out earlier in the day, and must not pass for the market's price."""
    is_day_ahead = series.findtext("contract_MarketAgreement.type", "A01") == "A01"
    return is_day_ahead and series.findtext(AUCTION, "1") == "1"


def _check(series: Element, zone_code: str) -> None:
    expected = {
        "in_Domain.mRID": zone_code,
        "currency_Unit.name": "EUR",
        "price_Measure_Unit.name": "MWH",
    }
    for name, value in expected.items():
        if (found := _text(series, name)).upper() != value:
            raise ValueError(f"{name} is {found}, not {value}")


def _resolution(period: Element) -> timedelta:
    text = _text(period, "resolution")
    if not (match := re.fullmatch(r"PT(15|30|60)M|PT1H", text)):
        raise ValueError(f"the resolution {text} is unknown")
    return timedelta(minutes=int(match[1] or 60))


def _prices(
    period: Element, step: timedelta, omits_repeats: bool
) -> Iterator[tuple[datetime, float]]:
    start, end = (
        datetime.fromisoformat(_text(period, f"timeInterval/{name}")) for name in ("start", "end")
    )
    given = {
        int(_text(point, "position")): credible(float(_text(point, "price.amount")) / 1000)
        for point in period.iterfind("Point")
    }
    price = None
    for index, quarter in enumerate(quarters(start, end)):
        price = given.get(index * QUARTER // step + 1, price if omits_repeats else None)
        if price is not None:
            yield quarter, round(price, 9)


def _text(element: Element, path: str) -> str:
    if (text := element.findtext(path)) is None:
        raise KeyError(path)
    return text
