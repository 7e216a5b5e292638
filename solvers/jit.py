"""The one way to compile a kernel, and the place where its machine code is kept.

Numba checks only a function's own file before it reuses cached code, so a change in a callee
elsewhere would go unnoticed. Each package therefore caches in a folder named after all the
sources that its kernels can call.
"""

import functools
import hashlib
import os
import sys
import tempfile
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
from numba.extending import register_jitable

Function = TypeVar("Function", bound=Callable[..., Any])

_ROOT = Path(__file__).parent
# An option that is not given would be inherited from whichever caller compiles first.
_OPTIONS: dict[str, object] = {
    "_nrt": False,
    "fastmath": False,
    "forceinline": False,
    "error_model": "numpy",
    "no_cfunc_wrapper": True,
}


def kernel(function: Function) -> Function:
    """Compile a function on first use. It runs without the interpreter lock, and may allocate."""
    return _compile(function, _nrt=True)


def kernel_no_alloc(function: Function) -> Function:
    """A kernel that makes no arrays. Those that enter through it have no references to count."""
    return _compile(function)


def inner(function: Function) -> Function:
    """As `kernel_no_alloc`, but only kernels can call it, which halves its time to compile."""
    return _compile_inner(function)


def inlined(function: Function) -> Function:
    """An inner function so small and hot that a call would cost more than its work."""
    return _compile_inner(function, forceinline=True)


def inner_fastmath(function: Function) -> Function:
    """An inner function whose sums may be reordered, so that they run on vector units."""
    return _compile_inner(function, forceinline=True, fastmath={"reassoc"})


def entry_point(function: Function, *examples: object) -> Function:
    """The kernel's machine code for arguments typed like these, with no check at each call.

    The check takes longer than solving a small site. Pass nothing of another type.
    """
    signature = tuple(numba.typeof(example) for example in examples)
    return cast(Function, function.compile(signature))  # type: ignore[attr-defined]


def _compile_inner(function: Function, **options: object) -> Function:
    """Called from Python it runs as plain Python. Its machine code is cached in its callers'."""
    return cast(Function, register_jitable(**_OPTIONS | options)(function))


def _compile(function: Function, **options: object) -> Function:
    folder = _cache_folder(Path(function.__code__.co_filename).parent)
    configured = numba.config.CACHE_DIR
    numba.config.CACHE_DIR = folder or configured
    try:
        compiler = numba.njit(cache=folder is not None, nogil=True, **_OPTIONS | options)
        return cast(Function, compiler(function))
    finally:
        numba.config.CACHE_DIR = configured


@functools.cache
def _cache_folder(package: Path) -> str | None:
    """The first place that can be written. With none, kernels compile at every start."""
    for base in _cache_places():
        folder = base / f"{package.name}-{_fingerprint(package)}"
        try:
            folder.mkdir(parents=True, exist_ok=True)
            tempfile.TemporaryFile(dir=folder).close()
        except OSError:
            continue
        return str(folder)
    return None


def _cache_places() -> list[Path]:
    user_cache = os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache")
    places = [numba.config.CACHE_DIR, _ROOT / "__pycache__", Path(user_cache, "kwartier")]
    return [Path(place) for place in places if Path(place).is_absolute()]


def _fingerprint(package: Path) -> str:
    digest = hashlib.sha256(f"{sys.version} {numba.__version__}".encode())
    for path in sorted({*_ROOT.glob("*.py"), *package.glob("*.py")}):
        source = path.read_bytes()
        if b"solvers.jit import" in source or b"np.dtype(" in source:
            digest.update(source)
    return digest.hexdigest()[:12]
