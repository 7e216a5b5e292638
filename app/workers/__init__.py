"""Worker processes for long solves: there they cannot block the service, and can be stopped."""

from app.workers.pool import QueueFullError as QueueFullError, Workers as Workers
from app.workers.process import DeadlineError as DeadlineError, WorkerLostError as WorkerLostError
