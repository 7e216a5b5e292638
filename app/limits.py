"""How large a document may be. It is measured as plain data, before any model is built from it."""

import json
from collections.abc import Iterable
from typing import Any, NamedTuple, NoReturn, Self

from app.errors import FieldError, InputError, Path, parse_json, place_of
from app.settings import PREFIX, Settings

# Each of these counts over the whole document. A circuit's `assets` are names, and do not count.
MEMBERS = ("assets", "eans", "circuits")
PIECES = frozenset({"deviation_cost", "down", "up", "allowed_kw", "weekly"})


class Limit(NamedTuple):
    most: int
    variable: str

    @classmethod
    def of(cls, settings: Settings, name: str) -> Self:
        return cls(getattr(settings, name), PREFIX + name.upper())

    def __str__(self) -> str:
        return f"the limit is {self.most:,} ({self.variable})"


class Limits(NamedTuple):
    size_bytes: Limit
    assets: Limit
    nesting: Limit
    pieces: Limit
    steps: Limit
    plan_size: Limit

    @classmethod
    def for_workers(cls, settings: Settings) -> Self:
        return cls._named(settings, "max_body_bytes", "max_assets")

    @classmethod
    def for_stored_sites(cls, settings: Settings) -> Self:
        """The limits on a stored site: smaller, because every tick reads it again."""
        return cls._named(settings, "max_site_bytes", "max_site_assets")

    @classmethod
    def _named(cls, settings: Settings, size: str, assets: str) -> Self:
        names = (size, assets, "max_nesting", "max_pieces", "max_steps", "max_plan_size")
        return cls(*(Limit.of(settings, name) for name in names))

    def read(self, body: bytes | str) -> Any:
        """Parse JSON to plain data, or raise an InputError that names the place and the limit."""
        document = parse_json(body)
        if isinstance(document, dict | list):
            _Survey(self, document).visit(document, ())
        return document

    def check_plan(self, steps: int, size: int) -> None:
        """Refuse a plan that is too large to build: a short document can ask for a vast model."""
        if steps > self.steps.most:
            raise InputError(f"the horizon has {steps:,} steps; {self.steps}")
        if size > self.plan_size.most:
            raise InputError(f"the plan has a size of {size:,}; {self.plan_size}")

    def check_growth(self, before: str, after: str) -> None:
        """Refuse a post that grows a site past a limit. One already past still takes readings."""
        # A post's other counts were measured in its body, and a step takes two characters.
        is_small = len(after) <= min(self.size_bytes.most, 2 * self.steps.most)
        if is_small or after.count(",") <= before.count(","):
            return
        if len(after) > self.size_bytes.most:
            raise InputError(f"the site would grow to {len(after):,} bytes; {self.size_bytes}")
        document = json.loads(after)
        _Survey(self, document).visit(document, ())


class _Survey:
    def __init__(self, limits: Limits, document: object) -> None:
        self._limits = limits
        self._document = document
        self._counts = dict.fromkeys(MEMBERS, 0)

    def visit(self, part: dict[str, Any] | list[Any], path: Path) -> None:
        if len(path) >= self._limits.nesting.most:
            self._refuse(path, f"is nested {len(path) + 1} deep", self._limits.nesting)
        self._count(len(part), path, isinstance(part, list))
        members: Iterable[tuple[str | int, object]]
        members = part.items() if isinstance(part, dict) else enumerate(part)
        for step, member in members:
            if type(member) is dict or type(member) is list:
                self.visit(member, (*path, step))

    def _count(self, count: int, path: Path, is_list: bool) -> None:
        name, limits = path[-1] if path else "", self._limits
        if name in MEMBERS and path[-3:-2] != ("circuits",):
            self._counts[name] += count
            if (total := self._counts[name]) > limits.assets.most:
                self._refuse(path, f"brings the site to {total:,} {name}", limits.assets)
        elif is_list and name in PIECES:
            if count > limits.pieces.most:
                self._refuse(path, f"has {count:,} pieces", limits.pieces)
        elif count > limits.steps.most:
            self._refuse(path, f"has {count:,} entries", limits.steps)

    def _refuse(self, path: Path, finding: str, limit: Limit) -> NoReturn:
        place, field = place_of(path, self._document)
        place = place or ("" if field else "the document")
        raise InputError.of([FieldError.about(place, field, None, f"{finding}; {limit}")])
