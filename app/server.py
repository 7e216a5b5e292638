"""Run the service on uvicorn: in the foreground, or in a thread for a demo or a test."""

import errno
import gc
import logging
import os
import socket
import sys
import threading
from collections.abc import Iterator
from contextlib import contextmanager, suppress

import uvicorn

from app.api import create_app
from app.clock import Clock, utc_now
from app.errors import InputError
from app.hosts import is_loopback
from app.logs import configure_logging
from app.settings import Settings

__all__ = ["running", "serve"]

log = logging.getLogger(__name__)

# Longer than a controller's minute, so that it can keep its connection.
KEEP_ALIVE_SECONDS = 75


def serve(settings: Settings, host: str = "127.0.0.1", port: int = 8000) -> None:
    """Serve until SIGINT or SIGTERM. A port or database that cannot be used is an InputError."""
    _refuse_exposure(settings, host)
    configure_logging(settings)
    tune_interpreter()
    with _listen(host, port) as listener, suppress(KeyboardInterrupt):
        server = _server(settings, utc_now)
        log.info("starting", extra={"facts": {"url": _base_url(listener)}})
        server.run([listener])
        if not server.started:
            raise RuntimeError("the service did not start; the log says why")


@contextmanager
def running(
    settings: Settings, host: str = "127.0.0.1", port: int = 0, clock: Clock = utc_now
) -> Iterator[str]:
    """Serve in a thread, and yield the base URL once it is ready. Port 0 picks a free one."""
    _refuse_exposure(settings, host)
    with _listen(host, port) as listener:
        server = _server(settings, clock)
        thread = threading.Thread(target=server.run, args=([listener],), daemon=True)
        thread.start()
        try:
            while not server.started:
                thread.join(timeout=0.01)
                if not thread.is_alive():
                    raise RuntimeError("the service did not start; the log says why")
            yield _base_url(listener)
        finally:
            server.should_exit = True
            thread.join()


def tune_interpreter() -> None:
    """For a process that is the service's alone."""
    # A poll gives up the interpreter lock several times, and during a tick waits this long for it.
    # The wait starts anew whenever a kernel lets go, so it must be shorter than one site's turn.
    sys.setswitchinterval(0.0001)
    # A tick makes millions of short-lived objects, and hardly any cycles.
    gc.set_threshold(50_000)


def _server(settings: Settings, clock: Clock) -> uvicorn.Server:
    config = uvicorn.Config(
        create_app(settings, clock),
        lifespan="on",
        log_config=None,
        access_log=False,
        timeout_keep_alive=KEEP_ALIVE_SECONDS,
    )
    return uvicorn.Server(config)


def _refuse_exposure(settings: Settings, host: str) -> None:
    if settings.admin_token is None and not is_loopback(host):
        raise InputError(
            f"cannot listen on {host!r} without a token, since anyone could control the sites: "
            "set KWARTIER_ADMIN_TOKEN or KWARTIER_ADMIN_TOKEN_FILE to a long random secret "
            "(`openssl rand -hex 32` makes one), or use --host 127.0.0.1"
        )


def _listen(host: str, port: int) -> socket.socket:
    """Take the port here: uvicorn would only log a failure and exit."""
    refusal = f"cannot listen on {host} port {port}"
    if not 0 <= port <= 65_535:
        raise InputError(f"{refusal}: a port is from 0 to 65535")
    family = socket.AF_INET6 if ":" in host else socket.AF_INET
    try:
        listener = socket.create_server((host, port), family=family)
    except OSError as error:
        if error.errno == errno.EADDRINUSE:
            raise InputError(f"{refusal}: it is already in use; choose another --port") from None
        is_lookup = error.errno is None or error.errno < 0
        cause = "the host name is unknown" if is_lookup else os.strerror(error.errno or 0)
        raise InputError(f"{refusal}: {cause}") from None
    # Connections inherit this. Without it a small answer can wait 40 ms for an acknowledgement.
    listener.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
    return listener


def _base_url(listener: socket.socket) -> str:
    host, port = listener.getsockname()[:2]
    host = {"0.0.0.0": "127.0.0.1", "::": "::1"}.get(host, host)
    return f"http://[{host}]:{port}" if ":" in host else f"http://{host}:{port}"
