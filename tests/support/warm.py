"""Imported once by the process that the test servers are forked from, so each starts quickly."""

from app import server
from app.service import kernels

__all__ = ["server"]

kernels.warm_up()
