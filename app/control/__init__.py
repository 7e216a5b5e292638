"""The pure minute: from a stored site and a time to setpoints. Start at `step.py`."""
