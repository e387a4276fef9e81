"""Draws a chamber's minutes. The shaded band holds every reading, so thinning hides no spike."""

import base64
import io
import math
import threading
from collections.abc import Sequence

import numpy as np
from matplotlib.dates import AutoDateLocator, ConciseDateFormatter
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from chamberd.hardware.readings import Floats
from chamberd.hub.minutes import StoredMinute

MOST_POINTS = 720
LEAST_SPAN_K = 4.0
LINE, BAND, SETPOINT = "#26425a", "#b9c8d6", "#b3261e"

_drawing = threading.Lock()  # matplotlib is not made for threads


def figure_of(minutes: Sequence[StoredMinute], hours: int) -> Figure:
    times = np.array([each.at.removesuffix("Z") for each in minutes], dtype="datetime64[m]")
    start = max(times[0], times[-1] - np.timedelta64(hours * 60 - 1, "m"))
    offsets = (times - start).astype(int).clip(0)
    width = math.ceil((offsets[-1] + 1) / MOST_POINTS)
    buckets = offsets // width
    edges = start + np.arange(buckets[-1] + 2) * np.timedelta64(width, "m")

    def column(name: str) -> Floats:
        return np.array([getattr(each, name) for each in minutes], dtype=float)

    def extreme(name: str, pick: np.ufunc) -> Floats:
        found = np.full(len(edges) - 1, np.nan)
        pick.at(found, buckets, column(name))
        return found.repeat(2)

    def mean(name: str) -> Floats:
        values = column(name)
        counts = np.bincount(buckets, ~np.isnan(values))
        return (np.bincount(buckets, np.nan_to_num(values)) / np.where(counts, counts, np.nan)).repeat(2)

    steps = edges.repeat(2)[1:-1]  # each bucket is a level line, so that one between two gaps shows too
    figure = Figure(figsize=(11, 5), layout="constrained")
    top, bottom = figure.subplots(2, sharex=True, height_ratios=(5, 2))
    low, high = extreme("temperature_min_c", np.fmin), extreme("temperature_max_c", np.fmax)
    top.fill_between(steps, low, high, color=BAND, linewidth=0.8, label="least to greatest")
    top.plot(steps, mean("temperature_c"), color=LINE, linewidth=1.2, label="temperature")
    if not np.isnan(setpoints := mean("setpoint_c")).all():
        top.plot(steps, setpoints, color=SETPOINT, linestyle="--", linewidth=0.8, label="setpoint")
    from_c, to_c = top.get_ylim()
    margin = max(LEAST_SPAN_K - (to_c - from_c), 0) / 2
    top.set(ylabel="°C", ylim=(from_c - margin, to_c + margin))
    top.legend(loc="lower right", bbox_to_anchor=(1, 1), ncols=3, borderaxespad=0, frameon=False)
    powered = mean("units_powered")
    bottom.fill_between(steps, 0, powered, color=BAND, linewidth=0)
    bottom.plot(steps, powered, color=LINE, linewidth=1.2, clip_on=False)
    bottom.set(ylabel="units powered", xlabel="UTC", ylim=(0, np.nanmax([1, *powered]) * 1.1))
    bottom.set_xlim(min(edges[0], edges[-1] - np.timedelta64(10, "m")), edges[-1])
    bottom.yaxis.set_major_locator(MaxNLocator(4, integer=True))
    bottom.xaxis.set_major_locator(locator := AutoDateLocator())  # type: ignore[no-untyped-call]
    bottom.xaxis.set_major_formatter(ConciseDateFormatter(locator))  # type: ignore[no-untyped-call]
    for axes in (top, bottom):
        axes.grid(alpha=0.25)
        axes.spines[["top", "right"]].set_visible(False)
    return figure


def chart_of(minutes: Sequence[StoredMinute], hours: int) -> str:
    """The address of an image that holds the image itself."""
    image = io.BytesIO()
    with _drawing:
        figure_of(minutes, hours).savefig(image, format="svg", metadata={"Date": None, "Creator": None})
    return f"data:image/svg+xml;base64,{base64.b64encode(image.getvalue()).decode()}"
