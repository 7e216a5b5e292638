"""The hub planner's document."""

from typing import Annotated, Literal, Self

import numpy as np
from pydantic import Field, model_validator

from solvers.arrays import Floats
from solvers.fields import Amount, Document, Name, Seed, Size, refuse_twins
from solvers.hydrogen import Hydrogen
from solvers.storage.document import PlannedBattery, VaryingMinutes
from solvers.varying import VaryingLimit, VaryingNonNegative, VaryingNumber, count_steps, spread

# The exact Shapley value plans every group of members: 1,024 of them for ten.
MOST_EXACT_MEMBERS = 10
NO_BATTERY = PlannedBattery(capacity_kwh=0.0, max_charge_kw=0.0, max_discharge_kw=0.0)


class ImportPenalty(Document):
    """A convex cost on each member's import, on top of its price."""

    quadratic: Amount = 0.0
    """An import of u kW costs this times u^2, in EUR/h."""
    exponential: Amount = 0.0
    """An import of u kW costs this times (exp(u / scale_kw) - 1), in EUR/h."""
    scale_kw: Size = 100.0
    """The kW over which the exponential cost grows e times."""


class EarningDemand(Document):
    """Consumption that the plan chooses, because it earns."""

    max_kw: VaryingNonNegative
    """The most kW that it takes."""
    revenue_price: VaryingNonNegative
    """EUR earned per kWh, on average at `max_kw`."""
    shape: Literal["linear", "quadratic", "root"] = "linear"
    """At a share x of `max_kw` it earns x, 2x - x^2 or the root of x times its full revenue."""


class HubMember(Document):
    """A company with its own meter, and a cable to the others and the battery."""

    id: Name
    """Unique in the hub."""
    load_kw: VaryingNumber = 0.0
    """The kW that it must have."""
    pv_kw: VaryingNonNegative = 0.0
    """Its available PV in kW, positive. The plan may curtail it."""
    demand: EarningDemand | None = None
    """Further consumption."""
    cable_kw: VaryingLimit = None
    """The most kW over its cable, either way."""
    max_import_kw: VaryingLimit = None
    """The most kW from the grid through its own meter."""
    max_export_kw: VaryingLimit = None
    """The most kW to the grid through its own meter."""
    battery_share: Annotated[Amount, Field(le=1)] | None = None
    """Its share of the battery and the hydrogen. Omitted: an equal part of what is left."""


class HubProblem(Document):
    """Members around one battery. A value that varies in time is a list with one entry per step."""

    step_minutes: VaryingMinutes = Field(examples=[15])
    """The minutes for which each kW value holds."""
    import_price: VaryingNumber = 0.0
    """EUR paid per kWh imported."""
    export_price: VaryingNumber = 0.0
    """EUR earned per kWh exported."""
    max_import_kw: VaryingLimit = None
    """The joint limit on the members' net import, in kW. It does not hold for a member alone."""
    max_export_kw: VaryingLimit = None
    """The joint limit on their net export, in kW."""
    penalty: ImportPenalty | None = None
    """A convex cost on import."""
    battery: PlannedBattery = NO_BATTERY
    """The shared battery. Omitted: none."""
    hydrogen: Hydrogen | None = None
    """A shared hydrogen plant, beside the battery."""
    members: list[HubMember] = Field(min_length=1)
    """One member is a hub by itself."""
    split: Literal["proportional", "shapley"] = "proportional"
    """How the saving is shared."""
    permutations: Annotated[int, Field(strict=True, ge=2, le=100_000)] = 100
    """How many orders of joining estimate the Shapley value of more than ten members."""
    seed: Seed = 0
    """For those orders."""

    @property
    def is_one_meter(self) -> bool:
        """Whether any group of members is just a site with a battery."""
        extras = ("demand", "cable_kw", "max_import_kw", "max_export_kw")
        is_plain = all(getattr(each, name) is None for each in self.members for name in extras)
        return is_plain and not (self.penalty or self.hydrogen)

    @property
    def size(self) -> int:
        """Steps times the members of all groups that are planned. One meter counts as a tenth."""
        count = len(self.members)
        groups, members = count + 1, 2 * count
        if self.split == "shapley":
            groups = 2**count if count <= MOST_EXACT_MEMBERS else count * self.permutations
            members = groups * count // 2
        # Setting a group up takes as long as planning a hundred steps.
        return max(count_steps(self), 100) * (
            count + groups // 10 if self.is_one_meter else members
        )

    def battery_shares(self) -> Floats:
        shares = np.array([each.battery_share for each in self.members], float)
        is_open = np.isnan(shares)
        shares[is_open] = max(1 - np.nansum(shares), 0.0) / max(is_open.sum(), 1)
        return shares

    @model_validator(mode="after")
    def _fits_together(self) -> Self:
        refuse_twins("member", [each.id for each in self.members])
        if abs((total := self.battery_shares().sum()) - 1) > 1e-6:
            raise ValueError(f"the members' battery_share adds up to {total:g}, and not to 1")
        steps = count_steps(self)
        if not self.is_one_meter:
            _require_convex(self, "import_price", "export_price", steps)
        if self.hydrogen:
            _require_convex(self.hydrogen, "buy_per_kg", "sell_per_kg", steps)
        return self


def _require_convex(part: Document, buying: str, selling: str, steps: int) -> None:
    margins = spread(getattr(part, buying), steps) - spread(getattr(part, selling), steps, -np.inf)
    if (margins < 0).any():
        raise ValueError(
            f"{selling} is above {buying} in step {(margins < 0).argmax()}: "
            "this hub could then buy just to sell"
        )
