"""A stored site as it stood at its latest answer, turned into cost curves again."""

from collections.abc import Mapping
from datetime import timedelta
from functools import cached_property

from app.control.advance import motions_at
from app.control.snapshot import as_curves
from app.control.stale_data import Snapshot, freeze
from app.control.step import VALID_TICKS
from app.explaining.reasons import AssetConstraints, in_kw, reasons_for
from app.service.controller import Controller
from app.site import Battery, Equipment, ManagedSite
from app.site.resolve import terms_at
from app.state.answer import SiteAnswer
from app.state.asset_runtime import has_operating_limits, is_slow
from app.state.context import SHORTEST_HOLD_SECONDS, StepContext
from app.state.stored import StoredSite
from app.store import UnknownSiteError
from solvers.dispatch import Asset, Site
from solvers.dispatch.causes import NOISE_KW


class DecisionContext:
    """`stored` has its market prices filled in. Ramps and minimum times are left out."""

    def __init__(self, stored: StoredSite, answer: SiteAnswer) -> None:
        self.stored, self.answer, time = stored, answer, answer.computed_at.timestamp()
        tick = (answer.valid_until - answer.computed_at) / VALID_TICKS
        hold_seconds = max(tick / timedelta(seconds=1), SHORTEST_HOLD_SECONDS)
        self.terms: ManagedSite = terms_at(stored.site, time).site
        context, motions = (
            StepContext(time, hold_seconds, stored.guidance),
            motions_at(stored, time),
        )
        self.curves = as_curves(self.terms, motions, context, answer.quarter, with_manners=False)

    @cached_property
    def snapshot(self) -> Snapshot:
        """With the stale, paused and pinned assets held."""
        free, fallback_kw, now = self.curves.site, self.curves.fallback_kw, self.answer.computed_at
        held = self.stored.state.overrides.at(now).held(free, fallback_kw)
        return freeze(free, fallback_kw, held.powers_kw, self.stored, now)

    @property
    def site(self) -> Site:
        return self.snapshot.site

    def reasons(self) -> dict[str, str]:
        curves = zip(self.terms.assets, self.curves.site.assets, strict=True)
        slowed = {
            asset.id: cause for asset, curve in curves if (cause := self._slowed(asset, curve))
        }
        return self.reasons_at(self.site, self.answer.setpoints_kw, slowed)

    def reasons_at(
        self, site: Site, setpoints_kw: Mapping[str, float], slowed: Mapping[str, str] = {}
    ) -> dict[str, str]:
        assets = [asset for asset in self.terms.assets if asset.controllable]
        holders = {asset.id: self._holder(asset.id, setpoints_kw[asset.id]) for asset in assets}
        known = AssetConstraints(
            batteries={asset.id for asset in assets if isinstance(asset, Battery)},
            held={**slowed, **{name: cause for name, cause in holders.items() if cause}},
            otherwise={asset.id: cause for asset in assets if (cause := self._restraint(asset))},
            is_slow=any(map(is_slow, assets)),
        )
        return reasons_for(site, setpoints_kw, known)

    def _holder(self, asset_id: str, power_kw: float) -> str | None:
        if self.answer.status == "fallback":
            return "the service could not solve this site"
        if self.answer.paused_until:
            return "an operator has paused the site"
        if pin := self.answer.pins.get(asset_id):
            nearest = f", and this is as near to {in_kw(pin.power_kw)} as it can be now"
            return f"an operator has pinned it{nearest if power_kw != pin.power_kw else ''}"
        return "its data is too old" if asset_id in self.answer.stale else None

    def _slowed(self, asset: Equipment, curve: Asset) -> str | None:
        """Its ramp or minimum time, if that kept it from coming any nearer to its optimum."""
        if not ((runtime := self.stored.state.motions.get(asset.id)) and runtime.reach_kw):
            return None
        wanted_kw, (low_kw, high_kw) = curve.nearest_allowed_kw(curve.optimum_kw), runtime.reach_kw
        nearest_kw, power_kw = min(max(wanted_kw, low_kw), high_kw), runtime.setpoint_kw
        is_at_edge = abs(power_kw - nearest_kw) <= NOISE_KW < abs(power_kw - wanted_kw)
        return _manner(asset) if is_at_edge else None

    def _restraint(self, asset: Equipment) -> str | None:
        if self.snapshot.caps_kw:
            return "a load's data is too old, so nothing may rise"
        if has_operating_limits(asset):
            return _manner(asset)
        if asset.switch_threshold:
            return "switching would gain too little"
        is_making_up = bool(self.answer.not_following_kw)
        return "it makes up for an asset that does not follow" if is_making_up else None


def _manner(asset: Equipment) -> str:
    has_times = asset.min_run_minutes or asset.min_rest_minutes
    manners = {"its ramp": asset.ramp_kw_per_minute, "its minimum run or rest time": has_times}
    return f"{' or '.join(name for name, given in manners.items() if given)} keeps it there"


def standing_of(controller: Controller, site_id: str) -> DecisionContext:
    if (row := controller.store.site(site_id)) is None:
        raise UnknownSiteError(site_id)
    return DecisionContext(*controller.decider.as_decided(row))
