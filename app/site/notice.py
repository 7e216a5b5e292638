"""A remark about a site, for its operator."""

from pydantic import BaseModel, Field


class Notice(BaseModel, frozen=True, use_attribute_docstrings=True):
    """Something that an operator should know."""

    kind: str = Field(examples=["below_floor"])
    """Such as `estimate`, `old_prices`, `below_floor`, `derated` or `limit_passed`."""
    id: str | None = Field(examples=["battery"])
    """The asset or EAN that it is about; null for the site."""
    message: str = Field(examples=["14 kWh is under its floor of 15: it is recharging"])
    """In words."""
