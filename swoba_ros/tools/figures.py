"""The figures of `swoba validate` and `swoba budget`."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np
from matplotlib.figure import Figure

from swoba_ros.navigation.rotations import Array
from swoba_ros.tools import paper
from swoba_ros.tools.error_budget import HEADING, TILT, Budget
from swoba_ros.tools.paper import ALL
from swoba_ros.tools.validation import NOISE_SOURCES, Study

if TYPE_CHECKING:
    from swoba_ros.tools.field import Segment

_MEASURED, _PREDICTED = "tab:blue", "tab:red"


def in_words(source: str) -> str:
    return source.replace("_", " ")


def _panels(title: str, rows: list[str]) -> tuple[Figure, Any]:
    """A row for each name, and a column for each axis."""
    figure = Figure(figsize=(12, 0.9 + 2.3 * len(rows)), constrained_layout=True)
    figure.suptitle(title)
    panels = figure.subplots(len(rows), 3, squeeze=False)
    for column, axis in enumerate(paper.AXES):
        panels[0, column].set_title(axis)
        panels[-1, column].set_xlabel("time, s")
    for row, name in zip(panels, rows, strict=True):
        row[0].set_ylabel(f"{name}, deg")
    for panel in panels.flat:
        panel.grid(alpha=0.3)
    return figure, panels


def _envelope(panel: Any, time: Array, offset: Array, sigma: Array) -> None:
    low, high = offset - 3 * sigma, offset + 3 * sigma
    panel.plot(time, offset, color=_PREDICTED, label="predicted offset")
    panel.plot(time, low, "--", color=_PREDICTED, label="3 sigma")
    panel.plot(time, high, "--", color=_PREDICTED)
    # The first windows give errors far larger than the rest, which they would flatten.
    later = np.concatenate([low[len(time) // 6 :], high[len(time) // 6 :]])
    margin = 0.15 * np.ptp(later)
    panel.set_ylim(later.min() - margin, later.max() + margin)


def offsets(studies: list[Study]) -> Figure:
    rows = [f"{study.trajectory} {kind}" for study in studies for kind in ("error", "residual")]
    figure, panels = _panels("Start attitude with the biases and the lever arm, and no noise", rows)
    for study, errors, residuals in zip(studies, panels[::2], panels[1::2], strict=True):
        for axis in range(3):
            measured, predicted = study.offset[ALL][:, axis], study.predicted_offset[ALL][:, axis]
            errors[axis].plot(study.time, measured, color=_MEASURED, linewidth=3, label="aligner")
            errors[axis].plot(study.time, predicted, "--", color=_PREDICTED, label="predicted")
            residuals[axis].plot(study.time, measured - predicted, color="black")
            for panel in errors[axis], residuals[axis]:
                panel.axhline(0, color="gray", linewidth=0.8)
    panels[0, 0].legend()
    return figure


def sigma_ratios(studies: list[Study]) -> Figure:
    figure = Figure(figsize=(10, 3.8), constrained_layout=True)
    figure.suptitle("Spread of the trials over the predicted sigma")
    panels = figure.subplots(1, len(studies), sharey=True, squeeze=False)[0]
    for panel, study in zip(panels, studies, strict=True):
        ratios = np.array([study.sigma_ratio(source) for source in NOISE_SOURCES])
        image = panel.imshow(ratios, cmap="coolwarm", vmin=0.75, vmax=1.25, aspect="auto")
        for (row, column), ratio in np.ndenumerate(ratios):
            panel.text(column, row, f"{ratio:.3f}", ha="center", va="center")
        panel.set_xticks(range(3), paper.AXES)
        panel.set_yticks(range(len(ratios)), list(map(in_words, NOISE_SOURCES)))
        panel.set_title(study.trajectory)
    figure.colorbar(image, ax=panels)
    return figure


def envelopes(studies: list[Study]) -> Figure:
    title = f"Start attitude's error in {len(studies[0].drawn_errors)} trials with every error"
    figure, panels = _panels(title, [study.trajectory for study in studies])
    for study, row in zip(studies, panels, strict=True):
        for axis, panel in enumerate(row):
            offset, sigma = (
                study.predicted_offset[ALL][:, axis],
                study.predicted_sigma[ALL][:, axis],
            )
            trials = study.drawn_errors[:, :, axis].T
            panel.plot(study.time, trials, color=_MEASURED, alpha=0.3, linewidth=0.8)
            _envelope(panel, study.time, offset, sigma)
    panels[0, 0].legend()
    return figure


def field(segments: list[Segment]) -> Figure:
    title = "Start attitude against the reference: a substitute for the paper's field test"
    figure, panels = _panels(title, [segment.name for segment in segments])
    for segment, row in zip(segments, panels, strict=True):
        for axis, panel in enumerate(row):
            error, offset = segment.error[:, axis], segment.offset[:, axis]
            panel.plot(segment.time, error, color=_MEASURED, label="aligner")
            _envelope(panel, segment.time, offset, segment.sigma[:, axis])
    panels[0, 0].legend()
    return figure


def budget(budget: Budget) -> Figure:
    figure = Figure(figsize=(13, 4.8), constrained_layout=True)
    figure.suptitle("Predicted error of the current attitude, one sigma")
    layout = [["heading", "tilt", "windows"], ["legend"] * 3]
    shares = {"width_ratios": [3, 3, 2], "height_ratios": [9, 1]}
    heading, tilt, windows, legend = figure.subplot_mosaic(layout, gridspec_kw=shares).values()  # type: ignore[arg-type]
    for panel, title, axes in (heading, "heading", HEADING), (tilt, "tilt", TILT):
        total = np.linalg.norm(budget.total_deg[:, axes], axis=1)
        panel.plot(budget.time_s, total, color="black", linewidth=3, label="the paper's estimator")
        for name, error in budget.sources.items():
            size = np.linalg.norm(error[:, axes], axis=1)
            panel.plot(
                budget.time_s,
                size,
                "-" if name in budget.offset_deg else "--",
                label=in_words(name),
            )
        lowest, highest = total.min(), total.max()
        if budget.refined and len(budget.refined.time_s):
            refined = np.linalg.norm(budget.refined.sigma_deg[:, axes], axis=1)
            panel.plot(
                budget.refined.time_s,
                refined,
                ":",
                color="black",
                linewidth=2,
                label="refined, on its own IMU" if budget.is_recorded else "refined",
            )
            lowest, highest = min(lowest, refined.min()), max(highest, refined[-1])
        panel.set(title=title, xlabel="time, s", ylabel="deg", yscale="log")
        panel.set_ylim(lowest / 100, max(min(3 * highest, 360), lowest))
    heading.axhline(budget.settings.max_heading_sigma_deg, color="gray", label="heading limit")
    legend.legend(*heading.get_legend_handles_labels(), loc="center", ncol=5)
    legend.axis("off")

    final = [forecast.sigma_deg[-1, 2] for forecast in budget.windows.values()]
    windows.bar_label(
        windows.bar([f"{length:g}" for length in budget.windows], final, color="gray"), fmt="%.3g"
    )
    windows.margins(y=0.1)
    windows.set(title="the paper's final heading", xlabel="window, s", ylabel="deg")
    for panel in heading, tilt:
        panel.grid(alpha=0.3)
    return figure
