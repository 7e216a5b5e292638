"""Long work, in other processes: there it cannot hold the interpreter lock, and can be stopped."""

from app.workers.pool import QueueFullError, Workers
from app.workers.process import DeadlineError, WorkerLostError

__all__ = ["DeadlineError", "QueueFullError", "WorkerLostError", "Workers"]
