"""Weiss and Vötsch chambers with a S!MPAC controller, in the SimServ protocol."""

from collections.abc import Callable
from functools import partial

from chamberd.config.document import Table
from chamberd.config.quantities import CELSIUS, find_unit
from chamberd_simulators.cores import ControllerCore
from chamberd_simulators.devices.chamber import Chamber
from chamberd_simulators.text import LineDevice

SEPARATOR = "\xb6"
WRONG_CHAMBER, UNKNOWN_COMMAND, WRONG_ARGUMENTS, NO_SUCH_VALUE, FAILED = -3, -5, -6, -8, -9
ALARM, WARNING, INFORMATION = 1, 2, 4
START = 1
_MESSAGES = {7: (ALARM, "Temperature limiter test space"), 12: (WARNING, "Water low"), 15: (INFORMATION, "Light on")}
_MESSAGE_OF_ALARM = 7


class _RefusedError(Exception):
    def __init__(self, code: int) -> None:
        self.code = code


class SimServ(Chamber, LineDevice):
    ending = "\r\n"
    ends = "\r"
    core: ControllerCore
    limits_c = (-75.0, 185.0)
    degrees = "°C"
    always_set = 1
    """One source has this bit in every state, and another has not."""
    shows_gradient = True
    """Whether the setpoint that is read moves during a gradient."""
    failure: str | None = None
    """A text that comes in place of every reply."""
    program_state = 1
    message_count = 40
    messages: frozenset[int] = frozenset({15})
    error_resets = 0

    def __init__(self, core: ControllerCore, table: Table) -> None:
        super().__init__(core, table)
        self.degrees = table.get("unit", self.degrees)
        self.unit = find_unit(self.degrees) or CELSIUS
        self.humidity_output: int = table.get("humidity_output", 2)
        self.humidity_loop: int = table.get("humidity_loop", 2)
        self.output_names = {number: f"Customer output {number}" for number in range(2, 13)}
        if table.get("humidity"):
            self.output_names[self.humidity_output] = "Humidity"

    def leave_settings(self) -> None:
        self.set_gradients(0.1, 0.2)

    def perform(self, line: str) -> str:
        self.follow()
        command, *arguments = line.split(SEPARATOR)
        try:
            if self.failure:
                self.core.refusal = self.failure
                return self.failure
            if arguments[:1] != ["1"]:
                raise _RefusedError(WRONG_CHAMBER)
            value = self._carry_out(command, arguments[1:])
        except _RefusedError as error:
            self.core.refusal = str(error.code)
            return str(error.code)
        return "1" if value is None else f"1{SEPARATOR}{f'{value:.4f}' if isinstance(value, float) else value}"

    def _carry_out(self, command: str, arguments: list[str]) -> object:
        settings: dict[str, Callable[..., None]] = {
            "11001": self._set_setpoint,
            "11068": lambda loop, value: self.set_gradients(value, self.falling_k_min),
            "11072": lambda loop, value: self.set_gradients(self.rising_k_min, value),
            "14001": self._set_output,
            "17012": self._reset_errors,
            "19015": self.end_program,
        }
        if command in settings and self.core.locked:
            raise _RefusedError(FAILED)
        if not (action := (self._queries() | settings).get(command)):
            raise _RefusedError(UNKNOWN_COMMAND)
        try:
            return action(*map(float, arguments))
        except (TypeError, ValueError):
            raise _RefusedError(WRONG_ARGUMENTS) from None
        except KeyError:
            raise _RefusedError(NO_SUCH_VALUE) from None

    def _queries(self) -> dict[str, Callable[..., object]]:
        return {
            "99997": lambda item: {1: "ClimeEvent C/340/70/5", 3: "58226000010010"}[item],
            "10012": self._state,
            "11018": lambda: self.humidity_loop if self.entry.get("humidity") else 1,
            **{command: partial(self._of_loop, command) for command in ("11002", "11004", "11007", "11009")},
            **{command: partial(self._of_loop, command) for command in ("11023", "11026", "11066", "11070")},
            "14003": lambda number: int(self._output_states()[number]),
            "14007": lambda: len(self.output_names),
            "14010": lambda number: self.output_names[number + 1],
            "17002": lambda: self.message_count,
            "17005": lambda number: self._message(number)[0],
            "17007": lambda number: self._message(number)[1],
            "17009": lambda number: int(bool(self._message(number)) and number in self._active),
            "19204": lambda: int(self.program_c is not None),
            "19210": lambda: 0 if self.program_c is None else self.program_state,
        }

    def _of_loop(self, command: str, loop: float) -> object:
        thermal, shown = self.core.thermal, self.unit.from_base
        if loop == 1:
            setpoint_c = thermal.setpoint_c if self.shows_gradient or self.program_c is not None else self.target_c
            values = [*map(shown, (setpoint_c, self.shown_c, *self.limits_c)), self.degrees, "Temperature"]
            values += [self.rising_k_min, self.falling_k_min]
        elif loop == self.humidity_loop and self.entry.get("humidity"):
            values = [self.shown_humidity_setpoint_pct, thermal.humidity_pct, 0.0, 100.0, "%rH", "Humidity", 0.0, 0.0]
        elif 1 < loop < self.humidity_loop and self.entry.get("humidity"):
            values = [100.0, 100.0, 30.0, 100.0, "%", "Fan speed", 0.0, 0.0]
        else:
            raise _RefusedError(NO_SUCH_VALUE)
        return values[("11002", "11004", "11007", "11009", "11023", "11026", "11066", "11070").index(command)]

    @property
    def _active(self) -> frozenset[int]:
        return self.messages | {_MESSAGE_OF_ALARM} if self.core.alarm else self.messages

    def _message(self, number: float) -> tuple[int, str]:
        if not 1 <= number <= self.message_count:
            raise _RefusedError(NO_SUCH_VALUE)
        return _MESSAGES.get(int(number), (ALARM, f"Fault {number:g}"))

    def _state(self) -> int:
        kinds = {self._message(number)[0] for number in self._active}
        state = 2 | self.always_set if self.core.thermal.running else 1
        return state + 4 * (WARNING in kinds) + 8 * (ALARM in kinds)

    def _output_states(self) -> dict[float, bool]:
        states: dict[float, bool] = {number: number in self.outputs for number in self.output_names}
        if self.entry.get("humidity"):
            states[self.humidity_output] = self.humidifying
        return states | {START: self.core.thermal.running}

    def _set_setpoint(self, loop: float, value: float) -> None:
        if loop == 1 and self.limits_c[0] <= self.unit.to_base(value) <= self.limits_c[1]:
            self.set_setpoint(self.unit.to_base(value))
        elif loop == self.humidity_loop and self.entry.get("humidity") and 0 <= value <= 100:
            self.aim_humidity(value)
        else:
            raise _RefusedError(WRONG_ARGUMENTS)

    def _set_output(self, number: float, on: float) -> None:
        if number not in self._output_states() or on not in (0, 1):
            raise _RefusedError(WRONG_ARGUMENTS)
        if number == START:
            self.set_running(bool(on))
        elif number == self.humidity_output and self.entry.get("humidity"):
            self.switch_humidity(bool(on))
        else:
            self.set_output(int(number), bool(on))

    def _reset_errors(self) -> None:
        self.error_resets += 1
        self.core.alarm, self.messages = False, frozenset()
