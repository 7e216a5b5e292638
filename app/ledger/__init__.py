"""The site's energy and bill by the quarter of an hour, from its readings."""
