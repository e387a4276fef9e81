"""Every unit beside the limits of its lot: the values on the left, and the drift on the right."""

from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np

from chamberd.analysis.figures.canvas import BLUE, GREY, ORANGE, panels, plain
from chamberd.analysis.outliers.comparison import ComparedTrack, Comparison, Limits
from chamberd.analysis.outliers.wording import summary
from chamberd.reliability.outliers import Compared

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

MOST_TRACKS, MOST_POINTS, MOST_LABELS, MOST_VECTORS = 6, 12, 4, 3000
_HALF_WIDTH = 0.4


def outlier_figure(found: Comparison, *, only_marked: bool = False) -> "Figure":
    tracks = sorted((each for each in found.tracks if each.marked or not only_marked), key=lambda each: not each.marked)
    title = summary(found).rstrip(".")
    title += f" ({MOST_TRACKS} of {len(tracks)} plots)" if len(tracks) > MOST_TRACKS else ""
    tracks = tracks[:MOST_TRACKS]
    columns = 1 + any(limits.compared == "drift" for each in tracks for limits, _ in each.comparisons)
    figure, all_axes = panels(title, max(len(tracks), 1), columns)
    figure.set_figheight(1.1 + 2.9 * max(len(tracks), 1))
    for axes in all_axes:
        axes.set_visible(False)
    for row, each in enumerate(tracks):
        for axes, drift in zip(all_axes[row * columns :], (False, True)[:columns], strict=False):
            if own := [pair for pair in each.comparisons if (pair[0].compared == "drift") == drift]:
                axes.set_visible(True)
                _draw(axes, each, own)
    keys = {label: key for axes in all_axes for key, label in zip(*axes.get_legend_handles_labels(), strict=True)}
    if keys:
        figure.legend(keys.values(), keys, loc="outside lower center", ncols=5, frameon=False, fontsize="small")
    return figure


def _shown(comparisons: Sequence[tuple[Limits, Compared]]) -> list[str]:
    """The readpoints: the first ones with a mark, and others that are evenly spread."""
    names = list(dict.fromkeys(limits.at for limits, _ in comparisons))
    marked = list(dict.fromkeys(limits.at for limits, found in comparisons if found.unlike.any()))[: MOST_POINTS // 2]
    spread = np.linspace(0, len(names) - 1, MOST_POINTS - len(marked)).round()
    return [name for at, name in enumerate(names) if len(names) <= MOST_POINTS or name in marked or at in spread]


def _draw(axes: "Axes", compared: ComparedTrack, comparisons: Sequence[tuple[Limits, Compared]]) -> None:
    """Within a readpoint the units stand in their order, so that a fault of the fixture shows as a cluster."""
    track, members, names, first = compared.track, compared.lot.members, _shown(comparisons), comparisons[0][0]
    across = np.linspace(-0.85 * _HALF_WIDTH, 0.85 * _HALF_WIDTH, len(members))
    many, labels = len(members) * len(names) > MOST_VECTORS, dict[int, tuple[float, ...]]()
    for limits, found in (pair for pair in comparisons if pair[0].at in names):
        at = names.index(limits.at)
        ends, x = (at - _HALF_WIDTH, at + _HALF_WIDTH), at + across
        if limits.compared == "static":
            axes.hlines([limits.low, limits.high], *ends, "black", ":", linewidth=1.2, label="limits of past lots")
        else:
            axes.fill_between(ends, limits.low, limits.high, color=BLUE, alpha=0.13, lw=0, label="limits of the lot")
            axes.hlines(limits.median, *ends, BLUE, linewidth=0.8)
        axes.plot(x, found.values, ".", color=BLUE, markersize=2 if many else 5, rasterized=many, label="unit")
        if found.unlike.any():
            axes.plot(x[found.unlike], found.values[found.unlike], "D", color=ORANGE, ms=6, zorder=3, label="outlier")
        for index in np.flatnonzero(found.unlike).tolist():
            sigmas = abs(found.values[index] - limits.median) / limits.sigma
            labels[index] = max(labels.get(index, (0.0,)), (sigmas, x[index], found.values[index]))
    for index in sorted(labels, key=labels.__getitem__, reverse=True)[:MOST_LABELS]:
        _, along, up = labels[index]
        side = -1 if along > (len(names) - 1) / 2 else 1
        text, align = plain(members[index].serial[-24:]), "right" if side < 0 else "left"
        axes.annotate(
            text, (along, up), (7 * side, 0), textcoords="offset points", ha=align, va="center", fontsize="small"
        )
    if first.log and 0 < axes.dataLim.ymin < axes.dataLim.ymax / 20:
        axes.set_yscale("log")
    else:
        axes.ticklabel_format(axis="y", useOffset=False)
    axes.margins(y=0.08)
    if first.compared != "drift":
        _draw_specification(axes, track.points[-1].rule.low, track.points[-1].rule.high)
    about = [track.channel, *[track.source] * (track.source != "file"), track.conditions, compared.lot.name]
    axes.set_title(plain(", ".join(filter(None, about))), fontsize="medium")
    what = f"drift since {first.since}" if first.compared == "drift" else "value"
    axes.set_ylabel(plain(what[:30] + (f" ({first.unit})" if first.unit else "")))
    axes.set_xticks(range(len(names)), [plain(name[:16]) for name in names], rotation=45 * (len(names) > 6))
    axes.set_xlim(-0.5, len(names) - 0.5)
    axes.grid(axis="x", visible=False)


def _draw_specification(axes: "Axes", *ends: float) -> None:
    """One that lies far off would squeeze the lot into a line, and is left out."""
    low, high = axes.get_ylim()
    for end in ends:
        if low - (high - low) <= end <= high + (high - low) and (end > 0 or axes.get_yscale() != "log"):
            axes.axhline(end, color=GREY, linestyle="--", linewidth=1, label="specification")
