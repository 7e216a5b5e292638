"""From the solver's answer to the one that a site gets."""

from app.control.budget import Budget
from app.control.snapshot import Snapshot
from app.state.answer import VALID_TICKS, SiteAnswer
from solvers.dispatch import Answer, Ean


def site_answer(snapshot: Snapshot, dispatch: Answer, budget: Budget) -> SiteAnswer:
    """The setpoints, with how long they hold and all that an operator should know of them."""
    context, overrides = snapshot.context, snapshot.stored.state.overrides
    devices, curves = snapshot.devices.items(), snapshot.curves
    return SiteAnswer(
        **vars(dispatch) | {"stale": snapshot.stale, "solve_seconds": budget.spent_seconds},
        computed_at=context.now,
        valid_until=context.now + VALID_TICKS * context.tick,
        fallback_kw={name: each.fallback_kw(curves[name]) for name, each in devices},
        quarter=snapshot.quarter,
        planned_at=context.guidance.planned_at if context.guidance else None,
        not_following_kw=snapshot.errors_kw,
        shortfall_kwh={name: kwh for name, each in devices if (kwh := each.shortfall_kwh(context))},
        paused_until=overrides.paused_until,
        pins=overrides.pins,
        notices=snapshot.notices,
        import_price={ean.id: _import_price(ean) for ean in snapshot.site.eans},
        soc_kwh={
            name: round(each.charge_kwh, 3) for name, each in devices if each.charge_kwh is not None
        },
    )


def _import_price(ean: Ean) -> float:
    return ean.prices[1] + (ean.shortage_price or 0.0)
