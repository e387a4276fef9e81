"""An instrument's calibration: when it is due, and how its channels' readings are corrected."""

from collections.abc import Callable, Sequence
from datetime import date
from typing import Annotated

from pydantic import BeforeValidator, Field

from chamberd.config.document import Name, Section, Written
from chamberd.config.problems import quoted
from chamberd.config.quantities import Dimension, parse_quantity
from chamberd.config.ranges import parse_channels

LARGEST_OFFSET_K = 20.0


def _date(written: object) -> object:
    try:
        return written if type(written) is date else date.fromisoformat(str(written))
    except ValueError:
        raise ValueError(f"cannot read {quoted(written)}; write year, month and day: 2027-03-31") from None


class Calibration(Section):
    """A corrected value is `reading * gain + offset`."""

    channels: Annotated[str, BeforeValidator(str, json_schema_input_type=str | int)] | None = Field(
        default=None,
        description='The channels that this entry is for, such as `"1-4,7"`. Without this key, the entry is for all '
        "channels.",
    )
    due: Annotated[date, BeforeValidator(_date)] | None = Field(
        default=None,
        description="The date on which the next calibration is due, such as `2027-03-31`. chamberd warns if a run is "
        "planned to end after this date.",
    )
    certificate: Name | None = Field(
        default=None, description="The number of the calibration certificate. Each run stores this number."
    )
    gain: float = Field(
        default=1.0,
        ge=0.5,
        le=2,
        description="chamberd multiplies each reading by this factor. Only an input can have a gain.",
    )
    offset: Annotated[str | float | None, Written("number with its unit of measure")] = Field(
        default=None,
        description='chamberd adds this amount to each reading after the gain, such as `"-0.3 K"` or `"2 mV"`. Only '
        "an input can have an offset. The offset of a temperature can be at most 20 K.",
    )


def corrections(
    entries: Sequence[Calibration], channels: int, dimension: Callable[[int], Dimension] | None
) -> dict[int, tuple[float, float]]:
    """The gain and the offset of each corrected channel. Only inputs have a `dimension`, and can be corrected."""
    found: dict[int, tuple[float, float]] = {}
    for place, entry in enumerate(entries, 1):
        try:
            numbers = [channel.number for channel in parse_channels(f"channel:{entry.channels or f'1-{channels}'}")]
            if max(numbers) > channels:
                raise ValueError(f"there is no channel {max(numbers)}; use 1 to {channels}")
            for number in numbers if entry.gain != 1 or entry.offset is not None else ():
                if dimension is None:
                    raise ValueError("only inputs take a gain or an offset; adjust this instrument itself")
                if number in found:
                    raise ValueError(f"channel {number} is corrected twice; keep one entry")
                found[number] = entry.gain, _offset(entry.offset, dimension(number))
        except ValueError as error:
            raise ValueError(f"calibration[{place}]: {error}") from None
    return found


def _offset(written: str | float | None, dimension: Dimension) -> float:
    if written is None:
        return 0.0
    if dimension is not Dimension.TEMPERATURE:
        return parse_quantity(written, dimension or None).value
    offset_k = parse_quantity(written, Dimension.DIFFERENCE).value
    if abs(offset_k) > LARGEST_OFFSET_K:  # it would also move the over-temperature limit
        raise ValueError(f"an offset of {offset_k:g} K is beyond the limit of {LARGEST_OFFSET_K:g} K; mend the sensor")
    return offset_k
