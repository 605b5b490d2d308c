"""The report's figures. No name from a recording is drawn, so none can be taken for markup."""

from collections.abc import Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from swoba_ros.inputs.samples import KINDS
from swoba_ros.navigation.rotations import Array, wrapped
from swoba_ros.outputs.report.log import Log
from swoba_ros.recordings.reference import Reference
from swoba_ros.tuning import Integrity

# Okabe and Ito's colours, which colour-blind readers can tell apart.
_BLUE, _ORANGE, _GREEN, _GREY = "#0072b2", "#d55e00", "#009e73", "#8c8c8c"
_COLOURS = _BLUE, _ORANGE, "#cc79a7"
_WIDTH = 10.0
_ARROWS = 24
STYLE = {
    "font.size": 9,
    "axes.titlesize": 10,
    "axes.titlelocation": "left",
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.grid": True,
    "axes.axisbelow": True,
    "axes.formatter.useoffset": False,
    "grid.color": "#e8e8e8",
    "legend.framealpha": 0.85,
    "legend.edgecolor": "none",
    "lines.linewidth": 1.2,
}


def overview(log: Log, sigma_limit_deg: float, reference: Reference | None) -> Figure:
    """The track, beside the heading's sigma and its error."""
    figure = Figure((_WIDTH, 3.9), constrained_layout=True)
    left, right = figure.subplots(1, 2)
    _draw_track(left, log)
    attitude = log.series("attitude", 8)
    right.plot(attitude[:, 0], attitude[:, 7], color=_BLUE, label="sigma")
    if reference and len(attitude):
        error = abs(errors_deg(log, reference)[:, 2])
        right.plot(attitude[:, 0], error, ".", color=_ORANGE, ms=3, label="error")
    right.axhline(sigma_limit_deg, color=_GREY, ls="--", label="limit of the sigma")
    right.set(yscale="log", title="Heading uncertainty, deg", xlabel="time, s")
    right.set_ylim(min([sigma_limit_deg, *attitude[:, 7]]) / 8, 250)
    right.yaxis.set_major_formatter("{x:g}")
    _mark_time(right, log)
    right.legend(loc="upper right")
    return figure


def _draw_track(axes: Axes, log: Log) -> None:
    time, east, north = log.track().T
    axes.set(title="Track and heading", xlabel="east, m", ylabel="north, m")
    axes.set_aspect("equal", "datalim")
    if not len(time):
        axes.text(0.5, 0.5, "No GNSS samples", ha="center", transform=axes.transAxes)
        return
    axes.margins(0.1)
    axes.plot(east[0], north[0], "o", color="black", ms=4, label="start")
    attitude = log.series("attitude", 8)
    axes.plot(east, north, color=_GREY, zorder=1)
    is_aligned = np.interp(time, np.append(0, attitude[:, 0]), np.append(0, attitude[:, 1])) > 0
    axes.plot(np.where(is_aligned, east, np.nan), north, color=_BLUE, zorder=1)
    shown = attitude[:: max(len(attitude) // _ARROWS, 1)]
    for state, colour, label in (0, _GREY, "not aligned"), (1, _BLUE, "aligned"):
        when, _, _, _, yaw_deg, *_ = shown[shown[:, 1] == state].T
        if len(when):
            place = np.interp(when, time, east), np.interp(when, time, north)
            arrow = np.cos(np.radians(yaw_deg)), np.sin(np.radians(yaw_deg))
            axes.quiver(
                *place,
                *arrow,
                color=colour,
                label=label,
                scale=4,
                scale_units="inches",
                width=0.005,
            )
    if log.alignments and not log.is_smoothed:
        place = np.interp(log.alignments, time, east), np.interp(log.alignments, time, north)
        axes.plot(*place, "o", color=_GREEN, ms=7, label="alignment")
    axes.legend(loc="best")


def attitude(log: Log) -> Figure:
    rows = log.series("attitude", 8)
    time = rows[:, 0]
    roll, pitch, yaw = np.degrees(np.unwrap(np.radians(rows[:, 2:5]), axis=0)).T
    # Whole turns that the early guesses added would leave the last angle unrecognizable.
    roll, yaw = roll - (roll[-1] - rows[-1, 2]), yaw - (yaw[-1] - rows[-1, 4])
    tilt_sigma = rows[:, 5:7].max(axis=1)
    figure, panels = _panels(log, "Yaw, deg from east", "Roll, deg", "Pitch, deg")
    bands = zip(panels, (yaw, roll, pitch), (rows[:, 7], tilt_sigma, tilt_sigma), strict=True)
    for axes, angle, sigma in bands:
        _draw_band(axes, time, angle, sigma)
        _frame(axes, log, time, angle, 3 * sigma)
    # The line runs on through whole turns, and its labels stay as the summary has them.
    panels[0].yaxis.set_major_formatter(lambda yaw, _: f"{-wrapped(-yaw, 360) + 0:g}")
    return figure


def errors_deg(log: Log, reference: Reference) -> Array:
    rows = log.series("rotation", 11)
    return np.degrees(reference.errors(rows[:, 1], rows[:, 2:].reshape(-1, 3, 3)))


def errors_m(log: Log, reference: Reference) -> Array:
    rows = log.series("position", 11)
    return reference.position_errors(rows[:, 1], rows[:, 2:5], rows[:, 5:8])


def errors(log: Log, reference: Reference) -> Figure:
    rows, errors, order = log.series("attitude", 8), errors_deg(log, reference), [2, 0, 1]
    titles = "Heading error, deg", "Tilt error about east, deg", "Tilt error about north, deg"
    return _in_envelopes(log, titles, rows[:, 0], errors[:, order], rows[:, 5:][:, order])


def position_errors(log: Log, reference: Reference) -> Figure:
    rows, titles = (
        log.series("position", 11),
        [f"Error {way}, m" for way in ("east", "north", "up")],
    )
    return _in_envelopes(log, titles, rows[:, 0], errors_m(log, reference), rows[:, 8:])


def _in_envelopes(
    log: Log, titles: Sequence[str], time: Array, errors: Array, sigmas: Array
) -> Figure:
    figure, panels = _panels(log, *titles)
    for axes, error, envelope in zip(panels, errors.T, 3 * sigmas.T, strict=True):
        axes.fill_between(time, -envelope, envelope, color=_BLUE, alpha=0.18, lw=0)
        axes.plot(time, error, color=_ORANGE)
        _frame(axes, log, time, 0 * time, np.fmax(envelope, abs(error)))
    return figure


def sensors(log: Log) -> Figure:
    rows = log.series("sensors", 21)
    rows[:, 1:4], rows[:, 11:14] = np.degrees(rows[:, 1:4]), np.degrees(rows[:, 11:14])
    titles = "Gyroscope bias, deg/s", "Accelerometer bias, m/s²", "Lever arm, m", "Time offset, s"
    figure, panels = _panels(log, *titles, columns=2)
    for number, axes in enumerate(panels):
        part = slice(3 * number, 3 * number + 3)
        time, values, sigmas = rows[:, 0], rows[:, 1:11][:, part], rows[:, 11:][:, part]
        for value, sigma, colour, name in zip(values.T, sigmas.T, _COLOURS, "xyz", strict=False):
            _draw_band(axes, time, value, sigma, colour, name)
        _frame(axes, log, time, values, 3 * sigmas)
    panels[0].legend(loc="upper right", ncol=4)
    return figure


def residuals(log: Log) -> Figure:
    rows = log.series("residuals", 4)
    figure, (axes,) = _panels(log, "GNSS measured less fitted, in sigmas")
    axes.axhspan(-3, 3, color=_GREY, alpha=0.12, lw=0)
    for values, colour, name in zip(rows[:, 1:].T, _COLOURS, ("east", "north", "up"), strict=True):
        axes.plot(rows[:, 0], np.clip(values, -9.5, 9.5), ".", color=colour, ms=2.5, label=name)
    axes.set_ylim(-10, 10)
    axes.legend(loc="upper right", ncol=4, markerscale=3)
    return figure


def integrity(log: Log) -> Figure:
    figure, (axes,) = _panels(log, "Difference from other solutions, in sigmas")
    axes.axhspan(0, Integrity.GATE, color=_GREY, alpha=0.12, lw=0)
    for name in sorted(log.tests):
        time, ratio = log.series(f"{name}_ratio", 2).T
        axes.plot(time, np.minimum(ratio, 9.5), ".", ms=3, label=name.replace("_", " "))
    axes.set_ylim(0, 12)
    axes.legend(loc="upper left", ncol=len(log.tests), markerscale=3)
    return figure


def spacing(log: Log) -> Figure:
    figure, (axes,) = _panels(log, "Longest step between samples at each tick, s")
    for name, colour, size in zip(KINDS, (*_COLOURS, "#7b4fa3"), (3, 7, 2.5, 3), strict=True):
        time, _, longest = log.series(f"{name}_steps", 3).T
        if len(time):
            axes.semilogy(time, longest, ".", color=colour, ms=size, label=name)
    axes.yaxis.set_major_formatter("{x:g}")
    axes.set_ylim(min(axes.get_ylim()[0], 1e-3), max(2 * axes.get_ylim()[1], 10))
    axes.legend(loc="upper right", ncol=4)
    return figure


def _panels(log: Log, *titles: str, columns: int = 1) -> tuple[Figure, list[Axes]]:
    rows = len(titles) // columns
    figure = Figure((_WIDTH, 0.9 + 1.6 * rows), constrained_layout=True)
    panels = list(figure.subplots(rows, columns, sharex=True, squeeze=False).flat)
    for axes, title in zip(panels, titles, strict=True):
        axes.set_title(title)
        _mark_time(axes, log)
    for axes in panels[-columns:]:
        axes.set_xlabel("time, s")
    return figure, panels


def _mark_time(axes: Axes, log: Log) -> None:
    axes.set_xlim(0, max(log.duration, 1))
    for number, time in enumerate([] if log.is_smoothed else log.alignments):
        axes.axvline(time, color=_GREEN, lw=1, label=None if number else "alignment")
    for number, spell in enumerate(log.withdrawals):
        label = None if number else "withdrawn"
        axes.axvspan(spell.start, spell.end, color=_ORANGE, alpha=0.12, lw=0, label=label)


def _draw_band(
    axes: Axes, time: Array, value: Array, sigma: Array, colour: str = _BLUE, label: str = ""
) -> None:
    axes.fill_between(time, value - 3 * sigma, value + 3 * sigma, color=colour, alpha=0.18, lw=0)
    axes.plot(time, value, color=colour, label=label)


def _frame(axes: Axes, log: Log, time: Array, middle: Array, reach: Array) -> None:
    """Scale to the later and the surer values: the first guesses dwarf the rest."""
    settled = time >= min(log.alignments[0] if log.alignments else log.duration / 2, time[-1])
    widest = reach.reshape(len(time), -1).max(axis=1)
    settled |= widest < 3 * widest[-1]
    low, high = (middle - reach)[settled].min(), (middle + reach)[settled].max()
    margin = max(0.15 * (high - low), 1e-3)
    axes.set_ylim(low - margin, high + margin)
