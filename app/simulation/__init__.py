"""Simulated sites that talk to the service as real site controllers do."""

from app.simulation.controller import SiteController
from app.simulation.demo import Demo

__all__ = ["Demo", "SiteController"]
