"""A time axis whose data are hours, and whose ticks are in whichever unit reads best."""

from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator

_UNITS = ((2.0, "hours", 1), (2 / 60, "minutes", 60), (0.0, "seconds", 3600))
"""The shortest span in hours that each unit is used for, and how many of it make an hour."""


def label_time(axes: Axes, label: str) -> None:
    """Call it when all is drawn. The word "hours" in `label` becomes the unit that is chosen."""
    from_h, to_h = axes.get_xlim()
    unit, per_hour = next(each[1:] for each in _UNITS if to_h - from_h >= each[0])
    if per_hour > 1:
        ticks = MaxNLocator(8, steps=[1, 2, 3, 5, 10], integer=True).tick_values(from_h * per_hour, to_h * per_hour)
        axes.set_xticks([tick / per_hour for tick in ticks], [f"{tick:g}" for tick in ticks])
        axes.set_xlim(from_h, to_h)
    axes.set_xlabel(label.replace("hours", unit).replace("Hours", unit.capitalize()))
