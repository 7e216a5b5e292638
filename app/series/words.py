"""The words by which meters and their portals name a direction, a tariff or metered energy."""

import re

from app.series.units import name_key

DUTCH_METERED = re.compile(r"levering|verbruik|afname|injectie")
METERED = re.compile(
    rf"{DUTCH_METERED.pattern}|geleverd|offtake|injection|consum(ption|ed|o)|usage|verbrauch|bezug|"
    r"einspeisung|consommation|soutirage|pr[ée]l[èe]vement|opwek|opbrengst|ertrag|meterstand|"
    r"z[äa]hlerstand|(^|_)([ée]nerg(y|ie)|volume|yield)(_|\d|$)"
)
DIRECTION = re.compile(
    rf"{METERED.pattern}|import|export|feed_?(in|out)|produc|deliver|return|purchased|ele[ck]tri"
)
TARIFF = re.compile(
    r"(?<![^\W_])(?:(?:dag|nacht|normaal|laag|hoog|dal|piek)(?:[ _]?tarief)?|day|night|"
    r"(?:off[ _-]?)?peak|normal|low|high|jour|nuit|tag|h[pct]|nt|(?:t|tarie?ff?|rate)[ _]?[1-4])"
    r"(?![^\W_])",
    re.IGNORECASE,
)
OTHER_QUANTITY = re.compile(
    r"price|prijs|preis|prix|cost|kosten|temp|reacti|capaciti|inducti|blind|"
    r"(^|_)(gas\w*|water|m3|m³|eur|euro|ct|k?varh?|k?va|pct|percent|soc|status|ean\w*|id)(_|$)"
)
POWER = re.compile(r"power|vermogen|leistung|puissance")


def without_tariff(name: str) -> str:
    """`Afname Nacht` is one of the registers of `Afname`."""
    return (
        re.sub(r"([ _])[ _]+", r"\1", TARIFF.sub("", name).replace("()", "")).strip(" _-") or name
    )


def is_other_quantity(name: str) -> bool:
    """Whether a name shows that its column is neither a power nor an energy."""
    return bool(OTHER_QUANTITY.search(name_key(name)) or re.search("[%°]", name))


def names_direction(name: str) -> bool:
    return bool(DIRECTION.search(name_key(name)))


def names_metered_energy(name: str) -> bool:
    key = name_key(name)
    if is_other_quantity(name) or POWER.search(key):
        return False
    if names_direction(name) and without_tariff(name) != name:
        return True
    # Without a number or a time of day, a tariff is a price.
    return bool(METERED.search(key)) and "tarie" not in key and "tarif" not in key
