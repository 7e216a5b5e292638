"""The unit in a header, and the name that is left without it."""

import re
from typing import Literal, NamedTuple

from app.errors import InputError

Kind = Literal["power", "energy", "counter", "price", "foreign price", "irradiance", "plain"]


class Unit(NamedTuple):
    kind: Kind
    factor: float
    """To kW, kWh or EUR/kWh."""
    written: str

    @property
    def counted(self) -> "Unit":
        """The unit of the differences between a counter's readings."""
        written = self.written.removesuffix("-counter")
        return self._replace(kind="energy", written=f"{written} on a counter")


PREFIXES = {"": 1e-3, "k": 1.0, "m": 1e3, "g": 1e6}
CENTS = r"(?:(?:euro?|€)[ _-]?)?(?:cents?|ct|c(?= ?/|[ _]per))"
FOREIGN = r"dkk|sek|nok|gbp|usd|chf|pln|czk|huf|ron|bgn|aud|öre|øre|ore|rp|pence|p(?= ?/)|£|\$"
WATTS = r"(?P<prefix>[kmg]?)w"
UNIT = re.compile(
    rf"(?<![^\W_])(?:(?:(?P<cents>{CENTS})|(?P<euro>euros?|eur|€)|(?P<foreign>{FOREIGN}))"
    rf"[ _]*(?:/|per|pro|[ _])[ _]*)?{WATTS}(?P<hours>h)?(?P<rate>/h)?(?![^\W_])",
    re.IGNORECASE,
)
# A store's content is in kWh too, but is no flow.
LEVEL = re.compile(r"(^|_)(soc|stored|capacity|state_of_charge)(_|$)")
PRICE_WORD = re.compile(r"price|prijs|preis|prix|tarif|cost")
# `Import tariff 1 (kWh)` is a register, and no price.
TARIFF_REGISTER = re.compile(r"tarif+_?[1-4]|(low|high|normal|day|night)_tarif+")
UNIT_WORD = re.compile(r"unit[eés]?|eenheid|einheit|uom|unidad", re.IGNORECASE)
PER_AREA = re.compile(
    r"[ _]*(/|per|pro|[ _.·])[ _]*(m\^?-?[2²]|m⁻²|qm|sqm)(?![^\W_])", re.IGNORECASE
)
# Where a unit is glued to a name, as in UsageKwh, usagekwh, SpotEurPerMwh and kWhImport.
GLUE = re.compile(
    r"(?<=[a-z]{2})(?=(?:Eur|EUR|Cents?|Ct)?(?:Per)?[kKMG][Ww]h?$)"
    r"|(?<=[^\W_])(?=(?:(?i:kwh)|MW[hH]|[Mm]wh)$)|(?<=[a-z]{2})(?<!k)(?=Wh$)|(?<=ower)(?=W$)"
    r"|(?<=^[kKM][Ww]h)(?=[A-Z])"
)


def name_key(name: str) -> str:
    """A name without its letter case, spaces and punctuation."""
    return re.sub(r"[\W_]+", "_", name.casefold().replace("€", "eur")).strip("_")


def split_unit(header: str) -> tuple[str, Unit | None]:
    """The header's key without its unit, and that unit."""
    spaced = GLUE.sub(" ", header)
    matches = list(UNIT.finditer(spaced))
    if not matches:
        return name_key(header), None
    match = matches[-1]
    before, after = spaced[: match.start()], spaced[match.end() :]
    stem, unit = name_key(f"{before} {after}"), _unit(match)
    if area := PER_AREA.match(after):
        return name_key(header), Unit("irradiance", 1.0, match[0] + area[0])
    if unit.kind == "energy":
        is_per = re.search(r"(/|per[ _])\s*$", before, re.IGNORECASE)
        if is_per or PRICE_WORD.search(TARIFF_REGISTER.sub("", stem)):
            return _per_energy(header, stem, unit)
        if LEVEL.search(stem):
            return name_key(header), None
    return stem, unit


def _per_energy(header: str, stem: str, energy: Unit) -> tuple[str, Unit | None]:
    """Such as `price per MWh`, where the currency is left out or stands elsewhere."""
    if not PRICE_WORD.search(stem) or re.search(rf"(^|_)({FOREIGN}|{CENTS})(_|$)", stem):
        return name_key(header), None
    if energy.factor == 1:
        # It may be in cents, which its size will show.
        return name_key(header), None
    return stem.removesuffix("_per"), Unit("price", 1 / energy.factor, f"EUR/{energy.written}")


def parse_unit(text: str) -> Unit:
    """A unit as the option --unit gives it."""
    plain = text.strip().casefold()
    if plain == "plain":
        return Unit("plain", 1.0, text)
    if re.fullmatch(CENTS, plain):
        return Unit("price", 0.01, text)
    match = UNIT.fullmatch(plain.removesuffix("-counter"))
    if match and not plain.endswith("-counter"):
        return _unit(match)._replace(written=text)
    if match and _unit(match).kind == "energy":
        return Unit("counter", _unit(match).factor, text)
    raise InputError(
        f"--unit: {text!r} is no unit; use W, kW, MW, Wh, kWh or MWh (per step), "
        "kWh-counter, EUR/kWh, EUR/MWh, ct/kWh or plain"
    )


def _unit(match: re.Match[str]) -> Unit:
    size = PREFIXES[match["prefix"].lower()]
    if match["foreign"] and match["hours"]:
        return Unit("foreign price", 1.0, match[0])
    if match["cents"] or match["euro"]:
        if not match["hours"]:
            return Unit("plain", 1.0, match[0])
        return Unit("price", (0.01 if match["cents"] else 1.0) / size, match[0])
    return Unit("energy" if match["hours"] and not match["rate"] else "power", size, match[0])
