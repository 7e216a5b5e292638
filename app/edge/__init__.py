"""The agent at a site: it reads equipment, posts state, applies setpoints and guards limits.

It speaks to the service by its public routes alone, and imports no solver.
"""
