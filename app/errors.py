"""Bad input, told in the user's own terms: the place by its id, the field, the value, the cause.

Pydantic reports a path of list positions and union tags. Following that path through the data
itself recovers the ids, and drops every step that the user never wrote.
"""

import json
import math
import reprlib
from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from typing import Any, NamedTuple, TypeVar, get_args

from pydantic import BaseModel, Field, ValidationError
from pydantic_core import ErrorDetails

__all__ = ["FieldError", "InputError"]

Model = TypeVar("Model", bound=BaseModel)
Path = tuple[str | int, ...]

MAX_ERRORS = 100
MAX_ERRORS_IN_DETAIL = 5
# Wording a fault takes far longer than finding it.
MAX_FAULTS_WORDED = 2_000
MAX_SHOWN_CHARACTERS = 80
NOUNS = {"assets": "asset", "eans": "EAN", "circuits": "circuit"}
# Pydantic's own words for these name Python types and classes.
PLAIN_MESSAGES = {
    "missing": "is required",
    "extra_forbidden": "unknown field",
    "model_type": "should be an object",
    "model_attributes_type": "should be an object",
    "dict_type": "should be an object",
    "list_type": "should be a list",
    "tuple_type": "should be a list",
}


class FieldError(BaseModel):
    """One fault in the input."""

    place: str = Field(description="What holds the field, by id; empty at the top level.")
    field: str = Field(description="The field at fault; empty if it is the place as a whole.")
    value: bool | int | float | str | None = Field(description="What was sent, shortened.")
    message: str = Field(description="What is wrong with it.")

    @classmethod
    def about(cls, place: str, field: str, value: object, message: str) -> "FieldError":
        """Describe a fault, whatever was sent: the result is always short, valid JSON."""
        return cls(
            place=_printable(place),
            field=_shortened(field),
            value=_shown(value),
            message=_printable(message),
        )

    def __str__(self) -> str:
        field = self.field
        if field and self.value is not None:
            field += f" = {json.dumps(self.value, ensure_ascii=False)}"
        return ": ".join(part for part in (self.place, field, self.message) if part)


class InputError(Exception):
    """Input that is refused. `detail` is the whole message for a person."""

    def __init__(self, detail: str, errors: Sequence[FieldError] = ()) -> None:
        self.detail = _printable(detail)
        self.errors = list(errors)
        super().__init__(self.detail)

    @classmethod
    def of(cls, errors: Sequence[FieldError]) -> "InputError":
        detail = "; ".join(str(error) for error in errors[:MAX_ERRORS_IN_DETAIL])
        if len(errors) > MAX_ERRORS_IN_DETAIL:
            detail += f"; and {len(errors) - MAX_ERRORS_IN_DETAIL} more"
        return cls(detail, errors[:MAX_ERRORS])


def validate(model: type[Model], data: object) -> Model:
    """Build `model` from plain data, or raise an InputError that names each fault."""
    try:
        return model.model_validate(data)
    except ValidationError as error:
        found = error.errors(include_url=False, include_context=False)[:MAX_FAULTS_WORDED]
        faults = [_locate(details, data) for details in found]
        errors = [_describe(fault, model) for fault in _most_telling(faults)]
        raise InputError.of(errors) from None


def nearest_name_hint(name: str, known: Sequence[str]) -> str:
    """The end of an error about an unknown name."""
    # Imported here, as the site agent loads nothing of the solvers.
    from solvers import refusal

    return refusal.nearest_name_hint(name, known)


def parse_json(text: str | bytes) -> Any:
    """Read JSON. NaN passes, so that validation can name the field that holds it."""
    if not text.strip():
        raise InputError("expected a JSON document, but got nothing")
    try:
        return json.loads(text, object_pairs_hook=_without_twin_keys)
    except json.JSONDecodeError as error:
        position = f"line {error.lineno}, column {error.colno}"
        raise InputError(f"broken JSON at {position}: {error.msg}") from None
    except UnicodeDecodeError as error:
        raise InputError(f"broken JSON: byte {error.start} is not UTF-8") from None
    except RecursionError:
        raise InputError("broken JSON: it is nested too deeply") from None
    except ValueError:
        raise InputError("broken JSON: a number has too many digits") from None


def plain_message(details: ErrorDetails) -> str:
    message = details["msg"].removeprefix("Value error, ").replace("Input should", "should")
    return PLAIN_MESSAGES.get(details["type"], message)


def _without_twin_keys(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    members = dict(pairs)
    if len(members) < len(pairs):
        twin, _ = Counter(key for key, _ in pairs).most_common(1)[0]
        place = f"object {members['id']!r}" if isinstance(members.get("id"), str) else ""
        raise InputError.of([FieldError.about(place, twin, None, "stands twice in one object")])
    return members


class _Fault(NamedTuple):
    path: Path
    place: str
    field: str
    details: ErrorDetails

    @property
    def is_type_mismatch(self) -> bool:
        return self.details["type"].endswith("_type")


def place_of(steps: Path, data: object) -> tuple[str, str]:
    """The place and the field to which `steps` lead in `data`."""
    return _follow(steps, data)[1:]


def _locate(details: ErrorDetails, data: object) -> _Fault:
    path, place, field = _follow(details["loc"], data)
    if details["type"] == "missing":
        step = details["loc"][-1]
        field += f"[{step}]" if isinstance(step, int) else f".{step}"
        path += (step,)
    return _Fault(path, place, field.removeprefix("."), details)


def _follow(steps: Path, data: object) -> tuple[Path, str, str]:
    path: Path = ()
    places: list[str] = []
    field = ""
    for step in steps:
        if not _holds(data, step):
            continue
        data = data[step]  # type: ignore[index]
        if name := _name_of(path, step, data):
            places.append(name)
            field = ""
        else:
            field += f"[{step}]" if isinstance(step, int) else f".{step}"
        path += (step,)
    return path, ", ".join(places), field.removeprefix(".")


def _holds(data: object, step: str | int) -> bool:
    if isinstance(data, Mapping):
        return step in data
    return isinstance(data, list | tuple) and isinstance(step, int) and step < len(data)


def _name_of(path: Path, step: str | int, member: object) -> str | None:
    """Name a member of a collection by its id, which is a field in a list and a key in a map."""
    if not path or not isinstance(member, Mapping):
        return None
    collection = str(path[-1])
    noun = NOUNS.get(collection, collection.removesuffix("s"))
    if isinstance(step, str):
        return f"{noun} {_shortened(step)!r}" if collection in NOUNS else None
    if isinstance(member.get("id"), str):
        return f"{noun} {_shortened(member['id'])!r}"
    return f"{noun} number {step + 1}" if collection in NOUNS else None


def _most_telling(faults: list[_Fault]) -> list[_Fault]:
    """Keep one fault per field: of a union's branches, the one that the user came closest to."""
    parents = {fault.path[:depth] for fault in faults for depth in range(len(fault.path))}
    best: dict[Path, _Fault] = {}
    for fault in faults:
        # A list whose members all fail also counts as too short, which would mislead.
        is_echo = fault.is_type_mismatch or fault.details["type"] == "too_short"
        if is_echo and fault.path in parents:
            continue
        rival = best.get(fault.path)
        if rival is None or (rival.is_type_mismatch and not fault.is_type_mismatch):
            best[fault.path] = fault
    return list(best.values())


def _describe(fault: _Fault, model: type[BaseModel]) -> FieldError:
    kind, value = fault.details["type"], fault.details["input"]
    message = plain_message(fault.details)
    if kind == "extra_forbidden":
        known = _known_fields(model, fault.path[:-1])
        message = f"{message}; {nearest_name_hint(str(fault.path[-1]), known)}"
    if kind == "missing" or (isinstance(value, Mapping) and not fault.field):
        value = None
    return FieldError.about(fault.place, fault.field, value, message)


def _known_fields(model: type[BaseModel], path: Path) -> list[str]:
    models = [model]
    for step in path:
        fields = [each.model_fields[str(step)] for each in models if step in each.model_fields]
        # A step that is no field is a list position or a map's key: the models stay.
        models = [inner for field in fields for inner in models_in(field.annotation)] or models
    names = (field.alias or name for each in models for name, field in each.model_fields.items())
    return list(dict.fromkeys(names))


def models_in(annotation: object) -> Iterator[type[BaseModel]]:
    if arguments := get_args(annotation):
        for argument in arguments:
            yield from models_in(argument)
    elif isinstance(annotation, type) and issubclass(annotation, BaseModel):
        yield annotation


def _shown(value: object) -> bool | int | float | str | None:
    if isinstance(value, float):
        return value if math.isfinite(value) else json.dumps(value)
    if isinstance(value, int):
        return value if value.bit_length() < 64 else "a huge number"
    if value is None:
        return None
    if isinstance(value, Mapping | list | tuple):
        return _shortened(reprlib.repr(value))
    return _shortened(str(value))


def _shortened(text: str) -> str:
    ellipsis = "..." if len(text) > MAX_SHOWN_CHARACTERS else ""
    return _printable(text[:MAX_SHOWN_CHARACTERS]) + ellipsis


def _printable(text: str) -> str:
    """JSON can carry half a surrogate pair, which UTF-8 cannot."""
    return text.encode(errors="backslashreplace").decode()
