"""A stored site's portfolio: the heat, gas and other commodities around its meter."""

from collections.abc import Collection, Mapping

from pydantic import Field

from app.site.assets import Equipment
from solvers.fields import Document, Name
from solvers.portfolio.assets import Assets, leaves
from solvers.portfolio.columns import uses
from solvers.portfolio.fields import Leaf
from solvers.refusal import nearest_name_hint

# The service adds the meter and the site's other assets under ids that start with this.
OWN_PREFIX = "site:"


class SitePortfolio(Document):
    """Planned in the background. An asset of the site follows the one here that has its id."""

    node: Name = Field("power", examples=["power"])
    """The node behind the meter. The service adds the grid and the site's other assets to it."""
    assets: Assets
    """As for the portfolio planner. What varies in time names one of the site's `series`."""

    def linked(self, site_ids: Collection[str]) -> dict[str, Leaf]:
        return {name: asset for name, asset in leaves(self.assets) if name in site_ids}

    def check(self, eans: Mapping[str, list[Equipment]], series: Collection[str]) -> None:
        """Raise a ValueError unless it fits the site."""
        equipment = {asset.id: asset for assets in eans.values() for asset in assets}
        if not (linked := self.linked(equipment)):
            raise ValueError("portfolio: none of its assets has the id of an asset of the site")
        if sum(any(asset.id in linked for asset in assets) for assets in eans.values()) > 1:
            raise ValueError("portfolio: the assets that follow it should be under one EAN")
        for name, asset in linked.items():
            if not (equipment[name].is_raw_curve and equipment[name].controllable):
                raise ValueError(
                    f"asset {name!r} follows the portfolio: give it bounds, and no kind"
                )
            if self.node not in asset.node_names:
                raise ValueError(f"portfolio, asset {name!r}: it is not on the node {self.node!r}")
        for member in (*self.assets, *dict(leaves(self.assets)).values()):
            if member.scale or member.id.startswith(OWN_PREFIX):
                cause = "is built, so it has no scale" if member.scale else "needs another id"
                raise ValueError(f"portfolio, asset {member.id!r}: {cause}")
        for name, field, value in uses(self.assets):
            if isinstance(value, list) or value not in series:
                hint = nearest_name_hint(str(value)[:200], list(series))
                raise ValueError(f"portfolio, asset {name!r}: {field} names no series; {hint}")
