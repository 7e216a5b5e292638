"""Kwartier's service and command line. The mathematics is in `solvers`."""
