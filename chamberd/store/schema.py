"""The tables. Times are UTC text. A change here needs a migration, and REVISION set to it."""

from enum import StrEnum

from sqlalchemy import (
    JSON,
    BigInteger,
    Boolean,
    Column,
    DateTime,
    Float,
    ForeignKey,
    ForeignKeyConstraint,
    Index,
    Integer,
    LargeBinary,
    MetaData,
    Table,
    Text,
    TypeDecorator,
    false,
)

from chamberd.engine.outcomes import FailureKind, Status, Verdict

REVISION = "0005"

metadata = MetaData()

# SQLite numbers rows only through INTEGER, which in PostgreSQL has too few bits for a hub.
_SEQ = BigInteger().with_variant(Integer, "sqlite")


class _Choice(TypeDecorator[StrEnum]):
    """Text that is read back as the member that it names."""

    impl = Text
    cache_ok = True

    def __init__(self, among: type[StrEnum]) -> None:
        super().__init__()
        self.among = among

    def process_bind_param(self, value: StrEnum | None, dialect: object) -> str | None:
        return None if value is None else str(value)

    def process_result_value(self, value: str | None, dialect: object) -> StrEnum | None:
        return None if value is None else self.among(value)


runs = Table(
    "runs",
    metadata,
    Column("seq", _SEQ, primary_key=True),
    Column("id", Text, nullable=False, unique=True),
    Column("site", Text, nullable=False),
    Column("chamber", Text, nullable=False),
    Column("profile", Text, nullable=False),
    Column("product", Text, nullable=False),
    Column("parameters", JSON, nullable=False),
    Column("simulated", Boolean, nullable=False),
    Column("state", _Choice(Status), nullable=False),
    Column("reason", Text),
    Column("started_at", Text, nullable=False),
    Column("ended_at", Text),
    Column("elapsed_hours", Float, nullable=False),
    Column("units_total", Integer, nullable=False),
    Column("units_failed", Integer, nullable=False),
    Column("units_passed", Integer, nullable=False),
    Column("equivalent_hours", Float),
    Column("target_hours", Float),
    Column("mechanisms", JSON, nullable=False),
    Column("cycles_completed", Integer),
    Column("software_version", Text, nullable=False),
    Column("mode", Text, nullable=False, server_default="batch"),
    Column("lot_number", Text, index=True),
    Column("work_order", Text, index=True),
    Column("started_by", Text),
)

run_inputs = Table(
    "run_inputs",
    metadata,
    Column("run_id", Text, ForeignKey("runs.id"), primary_key=True),
    Column("site_toml", Text, nullable=False),
    Column("profile_toml", Text, nullable=False),
    Column("profile_path", Text, nullable=False),
    Column("instruments", JSON, nullable=False),
    Column("parts", JSON, nullable=False),
    Column("series", JSON, nullable=False),
)

checkpoints = Table(
    "checkpoints",
    metadata,
    Column("run_id", Text, ForeignKey("runs.id"), primary_key=True),
    Column("utc_s", Float, nullable=False),
    Column("boot_id", Text, nullable=False),
    Column("uptime_s", Float, nullable=False),
    Column("state", LargeBinary, nullable=False),
)

units = Table(
    "units",
    metadata,
    Column("run_id", Text, ForeignKey("runs.id"), primary_key=True),
    Column("slot", Text, primary_key=True),
    Column("position", Integer, nullable=False),
    Column("serial", Text, nullable=False, index=True),
    Column("verdict", _Choice(Verdict), nullable=False),
    Column("powered_hours", Float, nullable=False),
    Column("equivalent_hours", Float),
    Column("mechanism_hours", JSON, nullable=False),
    Column("intermittents", Integer, nullable=False),
    Column("interruptions", Integer, nullable=False),
    Column("reason", Text),
    Column("tested", Boolean, nullable=False, server_default=false()),
    Column("suspect", Boolean, nullable=False, server_default=false()),
    Column("inferred", Boolean),  # the three before were worked out from a record of format 0001
    Column("turn", Integer, primary_key=True, server_default="1"),
    Column("load_order", Integer, nullable=False, server_default="0"),
    Column("loaded_hours", Float, nullable=False, server_default="0"),
    Column("finished_hours", Float),
    Column("unloaded_hours", Float),
    Column("loaded_at", Text),
    Column("finished_at", Text),
    Column("unloaded_at", Text),
    Column("last_step", Integer),  # this and the next two only once the unit has left a rolling run
    Column("seen_good_hours", Float),
    Column("seen_good_equivalent_hours", Float),
)

failures = Table(
    "failures",
    metadata,
    Column("run_id", Text, primary_key=True),
    Column("slot", Text, primary_key=True),
    Column("kind", _Choice(FailureKind), nullable=False),
    Column("channel", Text, nullable=False),
    Column("value", Float, nullable=False),
    Column("last_good_hours", Float, nullable=False),
    Column("first_bad_hours", Float, nullable=False),
    Column("last_good_equivalent_hours", Float),
    Column("first_bad_equivalent_hours", Float),
    Column("at", Text, nullable=False),
    Column("step", Integer, nullable=False),
    Column("cycle", Integer, nullable=False),
    Column("temperature_c", Float),
    Column("detail", Text),
    Column("turn", Integer, primary_key=True, server_default="1"),
    Column("last_lines", JSON, nullable=False, server_default="[]"),
    ForeignKeyConstraint(["run_id", "slot", "turn"], ["units.run_id", "units.slot", "units.turn"]),
)

observations = Table(
    "observations",
    metadata,
    Column("seq", _SEQ, primary_key=True),
    Column("id", Text, nullable=False, unique=True),
    Column("run_id", Text, ForeignKey("runs.id"), nullable=False, index=True),
    Column("slot", Text, nullable=False),
    Column("at", Text, nullable=False),
    Column("step", Integer, nullable=False),
    Column("kind", Text, nullable=False),
    Column("label", Text, nullable=False),
    Column("channel", Text),
    Column("value", Float),
    Column("passed", Boolean, nullable=False),
    Column("detail", Text),
    Column("temperature_c", Float),
    Column("voltage_v", Float),
    Column("powered_hours", Float, nullable=False),
    Column("equivalent_hours", Float, nullable=False),
    Column("turn", Integer, nullable=False, server_default="1"),
    sqlite_autoincrement=True,
)

events = Table(
    "events",
    metadata,
    Column("seq", _SEQ, primary_key=True),
    Column("id", Text, nullable=False, unique=True),
    Column("at", Text, nullable=False),
    Column("chamber", Text, nullable=False),
    Column("simulated", Boolean, nullable=False),
    Column("run_id", Text, ForeignKey("runs.id"), index=True),
    Column("elapsed_hours", Float),
    Column("kind", Text, nullable=False),
    Column("slot", Text),
    Column("message", Text, nullable=False),
    Column("actor", Text),
    Column("data", JSON, nullable=False),
    Column("site", Text),  # only at a hub
    sqlite_autoincrement=True,
)

alarms = Table(
    "alarms",
    metadata,
    Column("seq", _SEQ, primary_key=True),
    Column("id", Text, nullable=False, unique=True),
    Column("chamber", Text, nullable=False),
    Column("simulated", Boolean, nullable=False),
    Column("run_id", Text, ForeignKey("runs.id"), index=True),
    Column("cause", Text, nullable=False),
    Column("kind", Text, nullable=False),
    Column("severity", Text, nullable=False),
    Column("action", Text, nullable=False),
    Column("latched", Boolean, nullable=False),
    Column("message", Text, nullable=False),
    Column("slots", JSON, nullable=False),
    Column("cuts_power", Boolean, nullable=False),
    Column("raised_at", Text, nullable=False),
    Column("acknowledged_at", Text),
    Column("cleared_at", Text),
    Column("site", Text),  # only at a hub
)

sample_blocks = Table(
    "sample_blocks",
    metadata,
    Column("seq", _SEQ, primary_key=True),
    Column("run_id", Text, ForeignKey("runs.id"), nullable=False),
    Column("sealed", Boolean, nullable=False),
    Column("first_s", Float, nullable=False),
    Column("last_s", Float, nullable=False),
    Column("scans", Integer, nullable=False),
    Column("envelope", LargeBinary),
    Column("data", LargeBinary, nullable=False),
    Index("ix_sample_blocks_run", "run_id", "sealed", "first_s"),
)

# What `store.outlines` works out from the blocks for long charts.
sample_outlines = Table(
    "sample_outlines",
    metadata,
    Column("seq", _SEQ, primary_key=True),
    Column("run_id", Text, ForeignKey("runs.id"), nullable=False),
    Column("level", Integer, nullable=False),
    Column("first_s", Float, nullable=False),
    Column("last_s", Float, nullable=False),
    Column("gaps_s", JSON, nullable=False),
    Column("data", LargeBinary, nullable=False),
    Index("ix_sample_outlines_run", "run_id", "level", "first_s", "last_s"),
)

# How far each receiver has got through `events`, which is the outbox. A restored backup takes both back together.
deliveries = Table(
    "deliveries",
    metadata,
    Column("receiver", Text, primary_key=True),
    Column("event_seq", BigInteger, nullable=False),
)

# The hash chain, which `store.linking` writes. A site has one, and a hub has none.
chain = Table(
    "chain",
    metadata,
    Column("seq", _SEQ, primary_key=True),
    Column("table_name", Text, nullable=False),
    Column("row_key", Text, nullable=False),
    Column("run_id", Text),
    Column("digest", LargeBinary, nullable=False),
    Column("found", Text),
    Column("hash", LargeBinary, nullable=False),
    Column("running", LargeBinary),
    Index("ix_chain_row", "table_name", "row_key"),
)

chain_end = Table(
    "chain_end",
    metadata,
    Column("run_id", Text),
    Column("hash", LargeBinary, nullable=False),
)

# It has a row only in a backup.
backup_of = Table("backup_of", metadata, Column("site", Text, nullable=False))

# What a hub last heard from each site and each chamber.
fleet_sites = Table(
    "fleet_sites",
    metadata,
    Column("site", Text, primary_key=True),
    Column("online", Boolean, nullable=False),
    Column("version", Text),
    Column("heard_at", Text),
    Column("behind", BigInteger),
    Column("problem", Text),
    Column("minutes_mark", Text),
)

fleet_chambers = Table(
    "fleet_chambers",
    metadata,
    Column("site", Text, primary_key=True),
    Column("chamber", Text, primary_key=True),
    Column("status", JSON, nullable=False),
)

# `at` is a timestamp and not text, so that a dashboard can filter by it.
chamber_minutes = Table(
    "chamber_minutes",
    metadata,
    Column("site", Text, primary_key=True),
    Column("chamber", Text, primary_key=True),
    Column("at", DateTime(timezone=True), primary_key=True, index=True),
    Column("simulated", Boolean, primary_key=True),
    Column("run_id", Text),
    Column("readings", Integer, nullable=False),
    Column("temperature_c", Float),
    Column("temperature_min_c", Float),
    Column("temperature_max_c", Float),
    Column("setpoint_c", Float),
    Column("units_powered", Float),
    Column("stored_at", DateTime(timezone=True), nullable=False, index=True),
)
