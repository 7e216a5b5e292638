"""Speed, always as a ratio to a peer that runs beside it. Run with `make bench`."""
