"""What all figures share. matplotlib loads only when one is drawn."""

import warnings
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import TYPE_CHECKING

from numpy.typing import ArrayLike

from chamberd.config.problems import refusal

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

BLUE, ORANGE, GREY = "#1f5fa8", "#c8551b", "#666666"
_LONGEST_LABEL = 70


def plain(text: str) -> str:
    """A user's words, short, and with no $ that would start a formula."""
    text = " ".join(text.split())
    return (text if len(text) <= _LONGEST_LABEL else text[: _LONGEST_LABEL - 1] + "…").replace("$", r"\$")


def panels(title: str, rows: int = 1, columns: int = 1) -> tuple["Figure", list["Axes"]]:
    from matplotlib.figure import Figure

    figure = Figure(figsize=(2 + 4.8 * columns, 0.8 + 3.6 * rows), dpi=110, layout="constrained")
    figure.suptitle(title, fontweight="bold")
    found = [figure.add_subplot(rows, columns, index + 1) for index in range(rows * columns)]
    for axes in found:
        axes.spines[["top", "right"]].set_visible(False)
        axes.set_axisbelow(True)
        axes.grid(alpha=0.3)
    return figure, found


def draw_curves(
    axes: "Axes",
    x: ArrayLike,
    curves: Mapping[str, ArrayLike],
    labels: tuple[str, str],
    marks: Iterable[tuple[float, float, str]] = (),
) -> None:
    for name, y in curves.items():
        axes.plot(x, y, label=name)
    for at, value, name in marks:
        axes.plot(at, value, "o", color="black", label=name)
    axes.set(xlabel=labels[0], ylabel=labels[1])
    axes.legend(fontsize="small")


def draw_shares(axes: "Axes", shares: Iterable[tuple[str, float]], label: str) -> None:
    names, values = zip(*shares, strict=True)
    bars = axes.barh(range(len(names)), [100 * value for value in values], color=BLUE)
    axes.bar_label(bars, fmt="%.1f", padding=3, fontsize="small")
    axes.set_yticks(range(len(names)), [plain(name[:24]) for name in names])
    axes.invert_yaxis()
    axes.margins(x=0.1)
    axes.set_xlabel(label)


def save_figure(figure: "Figure", path: Path) -> None:
    try:
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "Glyph .* missing")  # a name in a script that the font lacks
            figure.savefig(path)
    except OSError as error:
        raise refusal(path, f"cannot be written ({error.strerror or error}); check the folder") from None
