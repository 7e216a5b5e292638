"""The state post. Its fields are the site document's own, each made optional."""

from collections.abc import Iterable
from typing import TYPE_CHECKING, Annotated, Any

from pydantic import Field, create_model

from app.site import ManagedEan, ManagedSite
from app.site.assets import MODELS
from app.site.document import TIMELINE_NOTE, TIMELINES
from solvers.fields import Document, Time


def _changes_to(
    models: Iterable[type[Document]], name: str, doc: str, fixed: set[str]
) -> type[Document]:
    """Of a field that kinds share, the first counts. The merged site is checked in full."""
    fields: dict[str, Any] = {}
    for model in models:
        for key, field in model.model_fields.items():
            if key not in fixed and key not in fields:
                kind: Any = Annotated[field.annotation, Field(), *field.metadata]
                description = f"{field.description}{TIMELINE_NOTE * (key in TIMELINES)}"
                about = Field(None, description=description, examples=field.examples)
                fields[key] = (kind | None, about)
    return create_model(name, __base__=Document, __doc__=doc, **fields)


if TYPE_CHECKING:
    AssetState = Document
    EanState = Document
    SiteState = Document
else:
    AssetState = _changes_to(MODELS, "AssetState", "New values for one asset.", {"id", "kind"})
    EanState = _changes_to(
        [ManagedEan], "EanState", "New values for one EAN.", {"id", "assets", "market"}
    )
    SiteState = _changes_to(
        [ManagedSite], "SiteState", "New values for the site.", {"eans", "portfolio"}
    )


class StatePost(SiteState):
    """What has changed. A field that is left out keeps its value, and null removes it."""

    measured_at: Time | None = Field(None, examples=["2025-06-01T14:00:00+02:00"])
    """When these values were measured: ISO 8601 with an offset. Omitted: now."""
    assets: dict[str, AssetState] = Field(default_factory=dict)
    """New values by asset id. Each asset named here is refreshed, even with no values."""
    eans: dict[str, EanState] = Field(default_factory=dict)
    """New values by EAN id."""
