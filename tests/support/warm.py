"""Imported once by the process that the test servers are forked from, so each starts quickly."""

from app import server
from solvers import dispatch, storage

__all__ = ["server"]

dispatch.warm_up()
storage.warm_up()
