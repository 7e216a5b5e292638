"""Which fields of the assets vary in time, and what kind of quantity each holds."""

import functools
from collections.abc import Iterator, Sequence
from typing import NamedTuple, get_args, get_type_hints

from solvers.portfolio.assets import leaves
from solvers.portfolio.fields import Leaf, Member, Series


class Use(NamedTuple):
    """One field of one asset that varies in time, with its list or the name of its column."""

    asset: str
    field: str
    value: str | list[float]

    @property
    def is_money(self) -> bool:
        return self.field.endswith(("price", "cost", "spread", "subsidy"))


def uses(assets: Sequence[Member]) -> Iterator[Use]:
    """Every field that holds a list or names a column."""
    for name, asset in leaves(assets):
        for field in _series_fields(type(asset)):
            if isinstance(value := getattr(asset, field), str | list):
                yield Use(name, field, value)


@functools.cache
def _series_fields(kind: type[Leaf]) -> list[str]:
    hints = get_type_hints(kind, include_extras=True)
    return [name for name in kind.model_fields if Series in (hints[name], *get_args(hints[name]))]
