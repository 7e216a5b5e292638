"""The quarter of an hour, by which meters count and bills are settled, in each unit."""

QUARTER_SECONDS = 900
QUARTER_HOURS = QUARTER_SECONDS / 3600
DAY_SECONDS = 86_400
DAY_QUARTERS = DAY_SECONDS // QUARTER_SECONDS
