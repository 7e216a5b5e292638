"""Simulated sites, for the real service or for its loop in memory."""

from app.simulation.loop import Loop
from app.simulation.plant import Plant
from app.simulation.run import Run, Tick

__all__ = ["Loop", "Plant", "Run", "Tick"]
