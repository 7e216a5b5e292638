"""The reader of time series: CSV, Excel and JSON files of any layout, as one regular table."""

from app.series.options import ReadOptions
from app.series.reading import read_series
from app.series.table import Quantity as Quantity, SeriesTable

__all__ = ["ReadOptions", "SeriesTable", "read_series"]
