"""What can be exported, and in what forms. It imports nothing heavy, since `--help` shows these."""

from enum import StrEnum


class Content(StrEnum):
    UNITS = "units"
    EVENTS = "events"
    SAMPLES = "samples"
    OBSERVATIONS = "observations"
    ALARMS = "alarms"
    OUTLIERS = "outliers"


class Format(StrEnum):
    CSV = "csv"
    XLSX = "xlsx"
    JSON = "json"
    SQLITE = "sqlite"
    PARQUET = "parquet"
