"""EnergyZero's answer: Dutch day-ahead prices, in EUR/kWh."""

import json
from datetime import datetime

from app.markets.faults import no_data, reading
from app.markets.quarters import QuarterPrices, credible, quarters


def parse_energyzero(text: str | bytes) -> QuarterPrices:
    prices: QuarterPrices = {}
    with reading("EnergyZero's answer"):
        # The other lists include EnergyZero's own taxes and fees.
        for item in json.loads(text)["base"]:
            if (value := (item.get("price") or {}).get("value")) not in (None, ""):
                start, end = (datetime.fromisoformat(item[name]) for name in ("start", "end"))
                prices |= dict.fromkeys(quarters(start, end), credible(float(value)))
    if not prices:
        raise no_data()
    return prices
