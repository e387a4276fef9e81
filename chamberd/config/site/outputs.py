"""Reads only what the safe state needs from a site file, and reads on past every mistake in the rest."""

import math
import re
import tomllib
from collections.abc import Collection, Iterator, Mapping
from contextlib import suppress
from dataclasses import dataclass, field
from difflib import get_close_matches
from pathlib import Path

from pydantic import TypeAdapter, ValidationError

from chamberd.config.document import Table, check_depth, join, keys_of, read_document
from chamberd.config.problems import InputError, quoted
from chamberd.config.quantities import Temperature
from chamberd.config.ranges import Channel, listed, parse_channels, parse_slots
from chamberd.config.site import Heading, database_path
from chamberd.config.site.chamber import Bank, Chamber
from chamberd.config.site.instrument import Catalog, InstrumentSettings, Role

SETPOINT = 0
"""The number of a controller's own output. Its event outputs count from 1."""
MOST_MENDED_LINES = 50

_BANK_OUTPUTS = {"supply": Role.SUPPLY, "switch": Role.SWITCHES, "load": Role.LOAD}
_NAMED_OUTPUTS = {"rails": Role.SUPPLY, "loads": Role.LOAD}
_DISPENSABLE = re.compile("timeout|period|pause|calibration|watchdog|hold|auto_start|ramp_step|(min|max|over|trip)_.*")
"""An instrument's keys that have no bearing on which output is written, or how."""
_TEMPERATURE = TypeAdapter(Temperature)
_UNREADABLE = "[[]]"  # valid TOML that no key accepts


@dataclass(frozen=True)
class Output:
    """Two are equal if they are the same terminal of the same device, in whichever version of the file."""

    device: str
    number: int
    instrument: str = field(compare=False)
    settings: InstrumentSettings = field(compare=False)


@dataclass(frozen=True)
class ChamberOutputs:
    name: str
    outputs: tuple[Output, ...]
    safe_temperature_c: float
    gaps: tuple[str, ...]
    """What may be an output, but cannot be understood."""


@dataclass(frozen=True)
class SiteOutputs:
    chambers: list[ChamberOutputs]
    """Empty if the file cannot be read at all."""
    database: Path | None


def load_outputs(path: Path, catalog: Catalog) -> SiteOutputs:
    try:
        table = _respelt(_parse(read_document(path)), ["site", "instruments", "chambers"])
    except (InputError, ValueError, RecursionError):
        return SiteOutputs([], None)
    database = None
    written = _respelt(table.get("site"), keys_of(Heading)).get("database", Heading().database)
    with suppress(InputError):
        database = database_path(path, written) if written and isinstance(written, str) else None
    return SiteOutputs(read_outputs(_table(table.get("instruments")), _table(table.get("chambers")), catalog), database)


def read_outputs(instruments: Table, chambers: Table, catalog: Catalog) -> list[ChamberOutputs]:
    settings = {name: _settings(_table(entry), catalog) for name, entry in instruments.items()}
    readers = {name: _ChamberReader(entry, settings) for name, entry in chambers.items()}
    claimed = {output for reader in readers.values() for output in reader.outputs}
    named = {output.instrument for output in claimed}
    spare = [name for name, each in settings.items() if each and each.role is Role.CONTROLLER and name not in named]
    for reader in (reader for reader in readers.values() if reader.is_a_room and spare):  # or its line was deleted
        reader.gaps.append(f"controller: no instrument is named, and no chamber has {listed(spare)}")
    return [
        ChamberOutputs(
            name,
            tuple(dict.fromkeys(reader.outputs + [each for each in reader.strays() if each not in claimed])),
            reader.safe_temperature_c(),
            tuple(dict.fromkeys(reader.gaps)),
        )
        for name, reader in readers.items()
    ]


def _parse(text: str) -> Table:
    """A value that is not TOML becomes one that is merely wrong, so that it costs only what depends on it."""
    lines = text.split("\n")
    for _ in range(MOST_MENDED_LINES):
        check_depth("\n".join(lines), "")
        try:
            return tomllib.loads("\n".join(lines))
        except tomllib.TOMLDecodeError as error:
            number = re.search(r"at line (\d+)", str(error))
            index = int(number[1]) - 1 if number else len(lines) - 1
            heading = next((line for line in lines[index::-1] if line.lstrip().startswith("[")), "")
            key = re.match(r"\s*[\w.-]+\s*=", lines[index])
            if heading != lines[index] and re.match(r"\s*\[\s*(http|mqtt|notify|retention|simulation)\b", heading):
                lines[index] = ""
            elif key and not lines[index].endswith(_UNREADABLE):
                lines[index] = key[0] + _UNREADABLE
            else:
                raise
    return {}


def _table(written: object) -> Table:
    return written if isinstance(written, dict) else {}


def _respelt(written: object, known: Collection[str]) -> Table:
    """A misspelt key counts as the one that was meant. To skip `devise_id` would be to write to another device."""
    table: Table = {}
    for key, value in sorted(_table(written).items(), key=lambda item: item[0] not in known):
        shuffled = [each for each in known if sorted(each) == sorted(key.lower())]
        meant = key if key in known else [*shuffled, *get_close_matches(key.lower(), known, 1, 0.8), key][0]
        if meant not in table:
            table[meant] = value
        elif type(value) is type(table[meant]) and isinstance(value, dict | list):
            table[meant] = _merged(table[meant], value)
        else:
            table[key] = value
    return table


def _merged(first: object, second: object) -> object:
    """One of several headings may be misspelt, so that a table comes in two parts."""
    if isinstance(first, dict) and isinstance(second, dict):
        return second | {key: _merged(value, second.get(key)) for key, value in first.items()}
    return first + second if isinstance(first, list) and isinstance(second, list) else first


def _settings(entry: Table, catalog: Catalog) -> InstrumentSettings | None:
    driver = _respelt(entry, ["driver"]).get("driver")
    if not isinstance(driver, str) or driver not in list(catalog):
        return None
    with suppress(InputError):
        model = catalog.settings_model(driver)
        table = {key: value for key, value in _respelt(entry, keys_of(model)).items() if key in keys_of(model)}
        while True:
            try:
                return model.model_validate(table)
            except ValidationError as error:
                # An error of the whole table names no key.
                blamed = {key for each in error.errors() for key in each["loc"][:1] or table}
                if not (wrong := {key for key in table if key in blamed and _DISPENSABLE.fullmatch(key)}):
                    break
                table = {key: value for key, value in table.items() if key not in wrong}
    return None


def _texts(written: object) -> Iterator[str]:
    waiting = [written]
    while waiting:
        value = waiting.pop()
        if isinstance(value, str):
            yield value
        elif isinstance(value, dict | list):
            waiting.extend(value.values() if isinstance(value, dict) else value)


class _ChamberReader:
    def __init__(self, written: object, instruments: Mapping[str, InstrumentSettings | None]) -> None:
        self._table = table = _respelt(written, keys_of(Chamber))
        self._instruments = instruments
        self.outputs: list[Output] = []
        self.gaps: list[str] = []
        controller = table.get("controller")
        self.is_a_room = controller is None and "air" in table and table.keys() <= keys_of(Chamber).keys()
        if isinstance(controller, str):
            self._claim("controller", Channel(controller, SETPOINT), Role.CONTROLLER)
        elif not self.is_a_room:
            self.gaps.append("controller: no instrument is named")
        for channel in self._channels("heater", table["heater"]) if "heater" in table else ():
            self._claim("heater", channel, Role.SWITCHES)
        if not isinstance(table.get("events", {}), dict):
            self.gaps.append("events: cannot be read")
        for name, text in _table(table.get("events")).items():
            for channel in self._channels(place := join("events", name), text):
                self._claim(place, channel, Role.CONTROLLER if channel.instrument == controller else Role.SWITCHES)
        banks = table.get("banks")
        for index, bank in enumerate(banks if banks and isinstance(banks, list) else [banks]):
            self._read_bank(join("banks", index), _respelt(bank, keys_of(Bank)))

    def _read_bank(self, place: str, bank: Table) -> None:
        slots = 0
        with suppress(ValueError):
            slots = len(parse_slots(bank.get("slots", "")))
        if not bank:
            self.gaps.append(f"{place}: cannot be read")
        written = [(key, role, bank[key]) for key, role in _BANK_OUTPUTS.items() if key in bank]
        for key, role in _NAMED_OUTPUTS.items():
            named = bank.get(key, {})
            items = named.items() if isinstance(named, dict) else [("", named)]
            written += [(join(key, name) if name else key, role, text) for name, text in items]
        for key, role, text in written:
            channels = self._channels(f"{place}.{key}", text)
            for channel in channels:
                self._claim(f"{place}.{key}", channel, role)
            if 1 < len(set(channels)) < slots:
                self.gaps.append(f"{place}.{key}: names only {listed(channels)} for {slots} slots")

    def _channels(self, place: str, written: object) -> tuple[Channel, ...]:
        try:
            return parse_channels(written)
        except ValueError:
            self.gaps.append(f"{place}: its channels cannot be read")
            return ()

    def _claim(self, place: str, channel: Channel, role: Role) -> None:
        name, settings = channel.instrument, self._instruments.get(channel.instrument)
        if name not in self._instruments:
            self.gaps.append(f"{place}: there is no instrument {quoted(name)}")
        elif settings is None:
            self.gaps.append(f"{place}: the settings of {name} cannot be understood")
        elif settings.role is not role:
            self.gaps.append(f"{place}: {name} is not a {role}")
        elif channel.number > (settings.event_count if role is Role.CONTROLLER else settings.channels):
            self.gaps.append(f"{place}: {name} has fewer channels than are named")
        else:
            self.outputs.append(_output(channel, settings))

    def strays(self) -> Iterator[Output]:
        """The outputs that any key names, however it is spelt. Off is their safe state, whatever they are for."""
        for text in _texts({key: value for key, value in self._table.items() if key != "heartbeat"}):
            with suppress(ValueError):
                for channel in parse_channels(text):
                    settings = self._instruments.get(channel.instrument)
                    is_output = settings and settings.role in _BANK_OUTPUTS.values() and not channel.value
                    if settings and is_output and channel.number <= settings.channels:
                        yield _output(channel, settings)

    def safe_temperature_c(self) -> float:
        """One that cannot be read, or that is beyond the chamber's limits, gives way to the default."""
        default_c: float = Chamber.model_fields["safe_temperature_c"].default

        def read(key: str, otherwise: float) -> float:
            try:
                return _TEMPERATURE.validate_python(self._table.get(key))
            except ValidationError:
                return otherwise

        safe_c = read("safe_temperature", default_c)
        within = read("min_temperature", -math.inf) < safe_c < read("max_temperature", math.inf)
        return safe_c if within else default_c


def _output(channel: Channel, settings: InstrumentSettings) -> Output:
    keys = {each.alias or name: getattr(settings, name) for name, each in type(settings).model_fields.items()}
    if settings.role is Role.CONTROLLER:  # two readings of its scale or unit must not take turns at one setpoint
        device = [channel.instrument, settings.address.line, keys.get("device_id")]
    else:
        device = [item for item in keys.items() if item[0] != "channels" and not _DISPENSABLE.fullmatch(item[0])]
    return Output(repr(device), channel.number, channel.instrument, settings)
