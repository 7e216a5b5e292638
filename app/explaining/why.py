"""The explanation of a site's setpoints, as they are or as they would be."""

from pydantic import Field

from app.control.budget import Budget
from app.control.stale_data import keep_margins
from app.control.step import choose_setpoints
from app.errors import FieldError, InputError
from app.explaining.decision import DecisionContext
from solvers.dispatch import Answer, Site
from solvers.dispatch.answer import Status
from solvers.dispatch.sampled_curve import curve_to_show
from solvers.fields import LARGEST, Document, Figure, Figures, listed
from solvers.refusal import nearest_name_hint

MOST_ASSETS_IN_A_CURVE = 200
WHAT_IF_SECONDS = 0.05
LIMITS = {"max_import_kw", "max_export_kw", "contract_import_kw"}


class WhatIf(Document):
    ean: str | None = Field(None, max_length=200, examples=["main"])
    """Whose prices change. Omitted: the first EAN's."""
    import_price: float | None = Field(None, ge=-LARGEST, le=LARGEST, examples=[0.25])
    """Another import price, in EUR/kWh."""
    export_price: float | None = Field(None, ge=-LARGEST, le=LARGEST, examples=[0.0625])
    """Another export price, in EUR/kWh."""
    max_import_kw: float | None = Field(None, ge=0, le=LARGEST, examples=[400])
    """Another import limit of the site, in kW."""
    max_export_kw: float | None = Field(None, ge=0, le=LARGEST, examples=[200])
    """Another export limit of the site, in kW."""
    contract_import_kw: float | None = Field(None, ge=0, le=LARGEST, examples=[400])
    """Another contract limit, in kW."""


class SiteCurve(Document):
    """The lowest cost of each net power within the limits, straight between its points."""

    power_kw: Figures
    """The site's net import, in kW."""
    cost_eur_per_hour: Figures
    """Its lowest cost there, in EUR/h."""
    asset_ids: list[str]
    """The asset that moves, or moves most, between each point and the next."""


class Why(Document):
    """Setpoints, with their reasons and the site's cost curve."""

    status: Status
    """As in an answer."""
    setpoints_kw: dict[str, Figure]
    """Each asset's power, in kW."""
    optimum_kw: dict[str, Figure]
    """What each controllable asset would choose alone, in kW."""
    grid_kw: Figure
    """The site's net import, in kW."""
    cost_eur_per_hour: Figure | None
    """What the setpoints cost, in EUR/h. Null with `fallback`."""
    reasons: dict[str, str]
    """A sentence for each asset that is not at its optimum, or is held."""
    curve: SiteCurve | None
    """Null for a site of more than 200 assets."""


def why_of(site: Site, answer: Answer, reasons: dict[str, str]) -> Why:
    return Why(
        status=answer.status,
        setpoints_kw=answer.setpoints_kw,
        optimum_kw={asset.id: asset.optimum_kw for asset in site.assets if asset.controllable},
        grid_kw=answer.grid_kw,
        cost_eur_per_hour=answer.cost.total if answer.cost else None,
        reasons=reasons,
        curve=_curve(site, answer.grid_kw),
    )


def why_now(decision: DecisionContext) -> Why:
    return why_of(decision.site, decision.answer, decision.reasons())


def why_if(decision: DecisionContext, change: WhatIf) -> Why:
    """Where the setpoints would settle. The plan, and so what stored energy is worth, stays."""
    site = _changed(decision.site, change)
    snapshot = keep_margins(decision.snapshot._replace(site=site))
    dispatch = choose_setpoints(snapshot, Budget(WHAT_IF_SECONDS))
    return why_of(site, dispatch.answer, decision.reasons_at(site, dispatch.expected_kw))


def _changed(site: Site, change: WhatIf) -> Site:
    names = [ean.id for ean in site.eans]
    if (name := change.ean or names[0]) not in names:
        message = f"is not in this site; {nearest_name_hint(name, names)}"
        raise InputError.of([FieldError.about("", "ean", name, message)])
    given, eans = change.model_dump(exclude_none=True), list(site.eans)
    ean = eans[names.index(name)]
    prices = zip(("export_price", "import_price"), ean.prices, strict=True)
    contract = {field: given.get(field, price) for field, price in prices}
    eans[names.index(name)] = ean.model_copy(update=contract | {"supplier_cost": None})
    return site.model_copy(
        update={field: given[field] for field in LIMITS & given.keys()} | {"eans": eans}
    )


def _curve(site: Site, grid_kw: float) -> SiteCurve | None:
    if len(site.assets) > MOST_ASSETS_IN_A_CURVE:
        return None
    power_kw, cost, asset_ids = curve_to_show(site.compile(), grid_kw)
    return SiteCurve(power_kw=listed(power_kw), cost_eur_per_hour=listed(cost), asset_ids=asset_ids)
