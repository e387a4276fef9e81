"""A profile's timeline as a plot."""

from pathlib import Path

from chamberd.config.problems import refusal
from chamberd.config.profile import Profile
from chamberd.config.profile.steps import Stage
from chamberd.config.quantities import format_duration
from chamberd.engine.credit.forecast import Forecast, foresee
from chamberd.reports.plan import first_stages

MOST_PLOTTED_PHASES = 200


def _powered_spans(stage: Stage, start_s: float, end_s: float, phase_s: float) -> list[tuple[float, float]]:
    """Each as its start and its length, in hours."""
    power, period_s = stage.power, stage.power.on_s + stage.power.off_s
    if not power.cycles or end_s - start_s > MOST_PLOTTED_PHASES * period_s:
        return [(start_s / 3600, (end_s - start_s) / 3600)] if power.on_s else []
    starts_s = (start_s - phase_s + number * period_s for number in range(int((end_s - start_s) / period_s) + 2))
    spans_s = [(max(at_s, start_s), min(at_s + power.on_s, end_s)) for at_s in starts_s]
    return [(from_s / 3600, (to_s - from_s) / 3600) for from_s, to_s in spans_s if to_s > from_s]


def plot_timeline(profile: Profile, from_c: float, path: Path, *, controlled: bool = True) -> None:
    from matplotlib.figure import Figure

    from chamberd.analysis.figures.time_axis import label_time

    total, now = foresee(profile, from_c), Forecast.start(profile, from_c)
    figure = Figure(figsize=(10, 6 if profile.mechanisms else 4), layout="constrained")
    stress, *rest = figure.subplots(1 + bool(profile.mechanisms), sharex=True, squeeze=False)[:, 0]
    corners, states, powered = [(0.0, from_c)], [now], []
    humidity: list[float] = []
    pattern, pattern_from_s = None, 0.0
    for planned in first_stages(profile, from_c):
        stage, start_s, now = planned.stage, planned.start_s, planned.after
        corners += planned.corners
        humidity += [stage.humidity_pct or float("nan")] * (len(corners) - len(humidity))
        pattern, pattern_from_s = stage.power, pattern_from_s if stage.power == pattern else start_s
        phase_s = (start_s - pattern_from_s) % (pattern.on_s + pattern.off_s)
        powered += _powered_spans(stage, start_s, now.duration_s, phase_s)
        states.append(now)
    hours, temperatures_c = zip(*corners, strict=True)
    stress.plot(hours, temperatures_c, color="#26425a", label="setpoint (°C)" if controlled else "air (°C)")
    if profile.humid:
        stress.plot(hours, humidity, color="#2f8f83", linestyle="--", drawstyle="steps-pre", label="humidity (%)")
    if powered:
        place = stress.get_xaxis_transform()
        stress.broken_barh(powered, (0, 1), transform=place, color="#dfe7ee", zorder=0, label="units powered")
    shown = f"The first {format_duration(now.duration_s)} of " * (now.duration_s < total.duration_s - 1e-3)
    figure.suptitle(profile.name, parse_math=False)
    stress.set_title(shown + format_duration(total.duration_s), loc="left", fontsize="medium")
    stress.set_ylabel("°C, %" if profile.humid else "°C")
    for axes in rest:
        for row, mechanism in enumerate(profile.mechanisms):
            goal = f" of {mechanism.target_hours:g} h" if mechanism.target_hours else ""
            label = f"{mechanism.name}: {total.count(row).hours:,.1f} h{goal} at the end".replace("$", r"\$")
            axes.plot(
                [each.duration_s / 3600 for each in states], [each.count(row).hours for each in states], label=label
            )
        axes.set_ylabel("equivalent hours")
    for axes in (stress, *rest):
        axes.legend(loc="lower right", bbox_to_anchor=(1, 1), ncols=3, frameon=False, fontsize="small", borderaxespad=0)
        axes.grid(alpha=0.3)
    label_time((stress, *rest)[-1], "hours from the loading of a unit" if profile.rolling else "hours from the start")
    try:
        figure.savefig(path, dpi=120)
    except (OSError, ValueError) as error:
        raise refusal(
            path, f"cannot be written ({error}); name a .png, .svg or .pdf file in a writable folder"
        ) from None
