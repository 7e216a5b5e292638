"""Read the files of time series that people bring."""

from app.series.reading import read_series
from app.series.table import SeriesTable

__all__ = ["SeriesTable", "read_series"]
