"""Make up for assets that do not follow their setpoints."""

from app.control.budget import Budget
from app.control.hysteresis import with_unoptimized
from app.control.snapshot import Snapshot, bounded
from solvers.dispatch import Answer, Site


def compensate_tracking_error(
    answer: Answer, site: Site, snapshot: Snapshot, budget: Budget
) -> Answer:
    """Where assets that do not follow would break a limit, the others make up for them.

    They keep their own setpoints, and room that they leave is not handed out: they may recover.
    """
    if not snapshot.errors_kw:
        return answer
    actual_kw = {
        name: snapshot.devices[name].asset.measured_kw or 0.0 for name in snapshot.errors_kw
    }
    as_it_goes = {name: (kw, kw) for name, kw in (answer.setpoints_kw | actual_kw).items()}
    if not budget.solve(bounded(site, as_it_goes, anywhere=True)).violations:
        return answer
    pinned = bounded(site, {name: as_it_goes[name] for name in actual_kw}, anywhere=True)
    mended = with_unoptimized(budget.solve(pinned), answer)
    asked_kw = {name: answer.setpoints_kw[name] for name in actual_kw}
    return mended.model_copy(update={"setpoints_kw": mended.setpoints_kw | asked_kw})
