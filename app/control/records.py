"""Between the database's text and the control step's models."""

import json

from app.control.answer import SiteAnswer
from app.control.budget import QUICK_SECONDS
from app.control.state import ControlState, StoredSite
from app.control.step import Decision
from app.equipment import ManagedSite
from app.store import SiteRecord


def load(record: SiteRecord) -> StoredSite:
    return StoredSite(
        ManagedSite.model_validate(json.loads(record.document)),
        ControlState.model_validate_json(record.control_state),
        json.loads(record.answer)["setpoints_kw"],
    )


def dump(site: ManagedSite, decision: Decision) -> SiteRecord:
    # An omitted field can mean something else than its default, so it stays omitted.
    return record_of(site.model_dump_json(exclude_unset=True), decision)


def record_of(document: str, decision: Decision) -> SiteRecord:
    answer = decision.answer
    state, text = decision.state.model_dump_json(), answer.model_dump_json()
    return SiteRecord(document, state, text, answer.status, answer.computed_at)


def with_answer(record: SiteRecord, answer: SiteAnswer) -> SiteRecord:
    text = answer.model_dump_json()
    return record._replace(answer=text, status=answer.status, computed_at=answer.computed_at)


def last_fallback_kw(record: SiteRecord) -> dict[str, float]:
    return dict(json.loads(record.answer)["fallback_kw"])


def was_hard(record: SiteRecord) -> bool:
    """Whether the last answer took more than a short search. A damaged one did not."""
    try:
        answer = json.loads(record.answer)
        return bool(answer["gap"] or answer["solve_seconds"] > QUICK_SECONDS)
    except (ValueError, LookupError, TypeError):
        return False
