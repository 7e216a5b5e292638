"""The settings of an OCPP device, and its place on the listener that it shares with others."""

import ssl
from pathlib import Path
from typing import Literal, Self
from urllib.parse import urlsplit

from pydantic import Field, SecretStr, field_validator, model_validator

from app.edge.drivers.base import Context, DeviceSettings, Positive
from app.edge.drivers.credentials import secret
from app.edge.drivers.ocpp_charger import Charger
from app.edge.drivers.ocpp_connector import Connector
from app.edge.drivers.ocpp_listener import Listener
from app.edge.drivers.ocpp_profiles import RateUnit
from app.errors import InputError
from app.hosts import is_loopback


class OcppSettings(DeviceSettings):
    address: str
    """Where the agent listens, as in ws://0.0.0.0:9000."""
    charger_id: str = Field(pattern=r"^[^/:]+$", max_length=100)
    connector: int = Field(1, ge=1, le=100)
    password: SecretStr | None = Field(None, min_length=1)
    password_file: Path | None = None
    certificate_file: Path | None = None
    key_file: Path | None = None
    timer_seconds: int | None = Field(120, ge=2, le=86_400)
    """When a profile's second period, the fallback, starts."""
    sample_seconds: int = Field(5, ge=1, le=900)
    dial_seconds: Positive = 15.0
    """How long to wait for the charger before it is called missing."""
    rate_unit: RateUnit | None = None
    stack_level: int | None = Field(None, ge=0)
    profile_kind: Literal["absolute", "relative"] = "absolute"
    use_soc: bool = False
    """Post the car's own charge in per cent, in place of the energy of its stay."""

    @field_validator("address")
    @classmethod
    def _check_address(cls, address: str) -> str:
        url = urlsplit(address)
        has_more = url.path.strip("/") or url.query or url.username
        if url.scheme not in ("ws", "wss") or not url.hostname or not url.port or has_more:
            raise ValueError("should be where the agent listens, like ws://0.0.0.0:9000")
        return address

    @model_validator(mode="after")
    def _check_together(self) -> Self:
        url = urlsplit(self.address)
        if self.ean:
            raise ValueError("a charger is no grid meter: give asset in place of ean")
        if not (self.password or self.password_file or is_loopback(url.hostname or "")):
            raise ValueError(f"{self.address} is not loopback, so give password or password_file")
        if (url.scheme == "wss") != bool(self.certificate_file):
            raise ValueError("an address with wss:// and a certificate_file go together")
        if self.key_file and not self.certificate_file:
            raise ValueError("key_file needs a certificate_file")
        if self.profile_kind == "relative" and self.timer_seconds:
            raise ValueError("a relative profile can have no timer: give timer_seconds: null")
        return self


def enrol(settings: OcppSettings, context: Context) -> Listener:
    """Make a connector known to the listener of its address, or raise an InputError."""
    listener = _listener(settings, context)
    password = secret("password", settings.password, settings.password_file, context.folder)
    charger = listener.chargers.setdefault(settings.charger_id, Charger(password))
    if charger.password != password:
        raise InputError(f"another device gives charger {settings.charger_id!r} another password")
    if settings.connector in charger.connectors:
        raise InputError(
            f"another device is connector {settings.connector} of {settings.charger_id!r} too"
        )
    charger.connectors[settings.connector] = Connector()
    return listener


def _listener(settings: OcppSettings, context: Context) -> Listener:
    url, files = urlsplit(settings.address), (settings.certificate_file, settings.key_file)
    assert url.hostname
    assert url.port
    if (key := ("ocpp", url.hostname, url.port)) not in context.shared:
        tls = _tls(settings, context.folder)
        context.shared[key] = Listener(url.hostname, url.port, tls), files
    listener: Listener = context.shared[key][0]
    if files != context.shared[key][1]:
        raise InputError("another device gives this address another certificate_file or key_file")
    return listener


def _tls(settings: OcppSettings, folder: Path) -> ssl.SSLContext | None:
    if settings.certificate_file is None:
        return None
    paths = [folder / each for each in (settings.certificate_file, settings.key_file) if each]
    tls = ssl.create_default_context(ssl.Purpose.CLIENT_AUTH)
    try:
        # With no passphrase given, OpenSSL would wait for one at the terminal.
        tls.load_cert_chain(paths[0], paths[-1], password="")
    except OSError as error:
        is_malformed = isinstance(error, ssl.SSLError)
        cause = "not a PEM certificate with its unencrypted key" if is_malformed else error.strerror
        raise InputError(f"certificate_file: {' and '.join(map(str, paths))}: {cause}") from None
    return tls
