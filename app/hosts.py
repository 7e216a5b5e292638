"""Which host names stay on this machine."""

from functools import lru_cache
from ipaddress import ip_address


@lru_cache(maxsize=16)
def is_loopback(host: str) -> bool:
    try:
        return host.lower() == "localhost" or ip_address(host).is_loopback
    except ValueError:
        return False
