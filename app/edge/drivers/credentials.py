"""The secrets and certificates that a device's settings name."""

import ssl
from pathlib import Path

from pydantic import SecretStr

from app.errors import InputError
from app.secret_files import read_secret


def secret(name: str, given: SecretStr | None, file: Path | None, folder: Path) -> str | None:
    """The setting `name`, which may also be given as `name_file`."""
    if file is None:
        return given.get_secret_value() if given else None
    if given:
        raise InputError(f"give either {name} or {name}_file")
    try:
        return read_secret(folder / file)
    except InputError as error:
        raise InputError(f"{name}_file {error.detail}") from None


def tls_context(ca_file: Path | None, folder: Path) -> ssl.SSLContext:
    """Trust the authority in `ca_file`, or else those of the system."""
    try:
        return ssl.create_default_context(cafile=folder / ca_file if ca_file else None)
    except ssl.SSLError:
        raise InputError("ca_file holds no certificate in PEM form") from None
    except OSError as error:
        raise InputError(f"ca_file cannot be read: {error.strerror}") from None
