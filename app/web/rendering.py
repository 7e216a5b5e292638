"""Templates, and how figures are written in them. Everything that they print is escaped."""

from importlib.resources import files
from urllib.parse import quote

from jinja2 import Environment, PackageLoader, StrictUndefined

MINUS = "\N{MINUS SIGN}"


def number(value: float | None, decimals: int | None = None) -> str:
    """Format a number for a page: by default with one decimal under 100, and none from there."""
    if value is None:
        return "\N{EN DASH}"
    decimals = int(abs(value) < 100) if decimals is None else decimals
    return f"{value:z,.{decimals}f}".replace("-", MINUS)


def euros(value: float) -> str:
    return f"{MINUS * (round(value, 2) < 0)}\N{EURO SIGN}{abs(value):,.2f}"


def age(seconds: float) -> str:
    for unit, length in (("d", 86_400), ("h", 3_600), ("min", 60)):
        if seconds >= 2 * length:
            return f"{seconds // length:.0f} {unit}"
    return f"{max(seconds, 0):.0f} s"


def render(template: str, **values: object) -> str:
    return _templates.get_template(template).render(values)


def style_sheet() -> str:
    return files("app.web").joinpath("static/style.css").read_text("utf-8")


_templates = Environment(
    loader=PackageLoader("app.web"),
    autoescape=True,
    undefined=StrictUndefined,
    trim_blocks=True,
    lstrip_blocks=True,
)
_templates.filters |= {"number": number, "euros": euros, "age": age}
_templates.filters["segment"] = lambda text: quote(text, safe="")
