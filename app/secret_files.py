"""Secret settings from files, as Docker, Kubernetes and systemd hand them over."""

import os
from collections.abc import Iterable
from pathlib import Path

from app.errors import FieldError, InputError


def from_files(prefix: str, names: Iterable[str]) -> dict[str, str]:
    """Read each setting that is given as a file, by a variable that ends in `_FILE`."""
    variables = {name: prefix + name.upper() for name in names}
    return {name: _read(each) for name, each in variables.items() if os.getenv(f"{each}_FILE")}


def _read(variable: str) -> str:
    if os.getenv(variable):
        raise _refusal(variable, f"{variable} is set too: keep one of them")
    try:
        return read_secret(Path(os.environ[f"{variable}_FILE"]))
    except InputError as error:
        raise _refusal(variable, f"the file {error.detail}") from None


def read_secret(path: Path) -> str:
    """A file's text. The message of an InputError is to follow the file's name."""
    try:
        text = path.read_text(encoding="utf-8-sig").strip()
    except OSError as error:
        raise InputError(f"cannot be read: {error.strerror}") from None
    except UnicodeDecodeError:
        raise InputError("is not UTF-8 text") from None
    if not text:
        raise InputError("is empty")
    return text


def _refusal(variable: str, message: str) -> InputError:
    """Without the value: it may be the secret itself, put here by mistake."""
    return InputError.of([FieldError.about("", f"{variable}_FILE", None, message)])
