"""What a hub accepts from the broker. The rows' shapes come from the schema, so the two cannot drift apart."""

import math
from typing import TYPE_CHECKING, Annotated, Any, Literal, NotRequired, TypeVar, get_origin, get_type_hints

from pydantic import AfterValidator, BaseModel, ConfigDict, Field, ValidationError
from sqlalchemy import JSON, Column, Table
from typing_extensions import TypedDict

from chamberd.config.document import join
from chamberd.config.problems import quoted
from chamberd.engine.outcomes import FailureKind, Status, Verdict
from chamberd.integrations.feeder import FORMAT, MOST_MESSAGE_BYTES, Token
from chamberd.integrations.minutes import MOST_A_PAGE, Minute
from chamberd.store import feed, records, schema

MOST_STATUS_BYTES = 2**20

_RECORDS = {
    schema.runs: records.RunSummary,
    schema.units: records.UnitRecord,
    schema.failures: records.FailureRecord,
    schema.alarms: records.AlarmRecord,
    schema.events: records.EventRecord,
    schema.observations: records.ObservationRecord,
}


class MessageError(Exception):
    pass


def storable(value: Any) -> Any:
    """PostgreSQL has no NUL in text and no NaN in JSON. Either would otherwise block a site's feed for good."""
    if isinstance(value, str):
        return value.replace("\0", "\ufffd")
    if isinstance(value, dict):
        return {storable(key): storable(item) for key, item in value.items()}
    if isinstance(value, list):
        return [storable(item) for item in value]
    return None if isinstance(value, float) and not math.isfinite(value) else value


_Clean = AfterValidator(storable)
_Text = Annotated[str, _Clean]
_Key = Annotated[str, Field(min_length=1, max_length=200), _Clean]
_Count = Annotated[int, Field(ge=0, lt=2**53)]
_Chain = Literal["events", "observations"]
_PLAIN = {str: _Text, int: Annotated[int, Field(ge=-(2**31), lt=2**31)], float: float, bool: bool}


def _kind(column: Column[Any], hint: Any) -> Any:
    if isinstance(column.type, JSON):
        return Annotated[get_origin(hint) or list, _Clean]
    if hint in (Status, Verdict, FailureKind):
        return Literal[tuple(member.value for member in hint)]
    kind = column.type.python_type
    return _Key if kind is str and (column.primary_key or column.unique or column.index) else _PLAIN[kind]


def _rows_of(table: Table) -> Any:
    hints = get_type_hints(_RECORDS[table]) if table in _RECORDS else {}
    fields = {}
    for name in feed.carried(table):
        kind = _kind(table.c[name], hints.get(name))
        if table.c[name].nullable:
            kind = Annotated[NotRequired[kind | None], Field(default=None)]
        elif table.c[name].server_default is not None:  # an older daemon does not have this column
            kind = NotRequired[kind]
        fields[name] = kind
    return list[TypedDict(table.name, fields)]  # type: ignore[misc,operator]


if TYPE_CHECKING:
    _Rows = dict[str, list[feed.Row]]
else:
    _Rows = TypedDict("_Rows", {table.name: _rows_of(table) for table in feed.TABLES}, total=False)


class _Message(BaseModel):
    model_config = ConfigDict(strict=True, allow_inf_nan=False)


class Presence(_Message):
    online: bool
    daemon: Token
    version: _Key


class Envelope(_Message):
    """Enough of a feed message to answer it."""

    format: int
    daemon: Token
    number: _Count


class Minutes(_Message):
    mark: _Key
    rows: Annotated[list[Minute], Field(max_length=MOST_A_PAGE)]


class Feed(Envelope):
    """Landmarks, a page of rows, or minutes. A column that this hub does not know is refused, never dropped."""

    model_config = ConfigDict(extra="forbid", allow_inf_nan=True)

    offer: dict[_Chain, Annotated[list[_Key], Field(max_length=feed.MOST_LANDMARKS)]] = {}
    after: dict[_Chain, _Key | None] = {}
    rows: _Rows = {}
    behind: _Count | None = None
    minutes: Minutes | None = None


class _Alarm(_Message):
    kind: str
    severity: str
    message: str


class _Run(_Message):
    id: str
    state: str
    profile: str
    units_total: int
    units_failed: int
    units_passed: int
    units_untested: int = 0
    units_powered: int | None = None
    mode: str = "batch"
    step: str | None = None
    coverage: float | None = None
    remaining_hours: float | None = None


class ChamberStatus(_Message):
    """What the fleet page relies on. The rest is kept as it came."""

    model_config = ConfigDict(extra="allow")

    at: str
    simulated: bool
    temperature_c: float | None
    setpoint_c: float | None
    alarms: list[_Alarm]
    run: _Run | None
    last_run: _Run | None


M = TypeVar("M", bound=_Message)


def parse(model: type[M], payload: bytes) -> M:
    most_bytes = MOST_MESSAGE_BYTES if issubclass(model, Envelope) else MOST_STATUS_BYTES
    if len(payload) > most_bytes:
        raise MessageError(f"is larger than the limit of {most_bytes // 2**20} MiB")
    try:
        message = model.model_validate_json(payload)
    except ValidationError as error:
        first = error.errors(include_url=False)[0]
        newer = "; is the hub older than the daemon?" * (first["type"] == "extra_forbidden")
        place = join("", *first["loc"])[:200]
        raise MessageError(f"{place + ': ' if place else ''}{first['msg'][:200]}{newer}") from None
    if isinstance(message, Feed):
        if message.format != FORMAT:
            raise MessageError(f"has format {quoted(message.format)}, and this hub reads {FORMAT}; upgrade the hub")
        if message.rows and set(message.after) != set(feed.CHAINS):
            raise MessageError("after: does not say where each chain goes on from")
    return message
