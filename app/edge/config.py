"""The agent's file."""

from pathlib import Path
from typing import Any, NamedTuple

from pydantic import Field, HttpUrl, field_validator

from app.documents import read_document
from app.edge.drivers.base import Context, Driver, Number, Positive, Section
from app.edge.drivers.table import CLASSES, driver_class
from app.errors import InputError, validate


class AgentSettings(Section):
    site: str
    """The site's address in the service, as in http://127.0.0.1:8000/v1/sites/hq."""
    max_import_kw: Number | None = Field(None, ge=0)
    """The connection's limits. Where the service gives lower ones, those hold."""
    max_export_kw: Number | None = Field(None, ge=0)
    max_phase_amps: Positive | None = None
    """The main fuse of each phase."""
    post_seconds: Number = Field(10.0, ge=0.1, le=60)
    metrics_port: int | None = Field(None, ge=1, le=65_535)
    metrics_host: str = "127.0.0.1"
    devices: list[dict[str, Any]] = Field(min_length=1)

    @field_validator("site")
    @classmethod
    def _check_site(cls, site: str) -> str:
        url = HttpUrl(site) if site.startswith(("http://", "https://")) else None
        if url is None or "/v1/sites/" not in site.rstrip("/") or url.query or url.username:
            raise ValueError("should be like http://127.0.0.1:8000/v1/sites/hq")
        return site.rstrip("/")


class Setup(NamedTuple):
    settings: AgentSettings
    drivers: list[Driver[Any]]


def read_setup(path: Path, *, may_write: bool) -> Setup:
    """The file's settings and a driver for each device, or an InputError that names the fault."""
    return setup_of(read_document(path), Context(path.parent, may_write))


def setup_of(document: object, context: Context) -> Setup:
    settings = validate(AgentSettings, document)
    drivers = [_driver(each, place, context) for place, each in enumerate(settings.devices, 1)]
    places = [(each.settings.ean, each.settings.asset) for each in drivers]
    for ean, asset in (each for each in places if places.count(each) > 1):
        raise InputError(f"two devices stand for {ean or asset!r}: each needs its own id")
    if settings.max_phase_amps and not any(ean for ean, _ in places):
        raise InputError("max_phase_amps needs a grid meter: add a device with ean")
    return Setup(settings, drivers)


def _driver(device: dict[str, Any], place: int, context: Context) -> Driver[Any]:
    name, known_as = device.get("driver"), device.get("ean") or device.get("asset")
    try:
        if not isinstance(name, str) or name not in CLASSES:
            raise InputError(f"driver = {name!r}: choose from {', '.join(CLASSES)}")
        kind = driver_class(name)
        return kind(validate(kind.SETTINGS, device), context)
    except InputError as error:
        label = repr(known_as) if known_as else f"number {place}"
        raise InputError(f"device {label}: {error.detail}") from None
