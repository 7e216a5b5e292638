"""Live prices: fetch them for all sites at once, store them, and fill them into contracts."""
