"""The running service: writes, the tick, background plans and the price poller."""
