"""Simulated sites, for the real service or for its loop in memory."""

from app.simulation.grid_meter import GridMeter as GridMeter
from app.simulation.loop import Loop as Loop
from app.simulation.plant import Plant as Plant
from app.simulation.run import Run as Run, Tick as Tick
