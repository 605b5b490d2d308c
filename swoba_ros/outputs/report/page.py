"""The report's page: one file, with no script and nothing to fetch."""

import base64
import io
from importlib.resources import files

import matplotlib.style
import numpy as np
from jinja2 import Environment, StrictUndefined
from matplotlib.figure import Figure

from swoba_ros.inputs.samples import KINDS
from swoba_ros.outputs.report import plots
from swoba_ros.outputs.report.log import Log
from swoba_ros.recordings.reference import Reference
from swoba_ros.recordings.topic_choice import TopicChoice
from swoba_ros.settings import PARAMETERS, Settings

_DOTS_PER_INCH = 130


def render(
    source: str, log: Log, topics: TopicChoice, settings: Settings, reference: Reference | None
) -> str:
    environment = Environment(
        autoescape=True, undefined=StrictUndefined, trim_blocks=True, lstrip_blocks=True
    )
    environment.filters["degrees"] = np.degrees
    template = environment.from_string(files(__package__).joinpath("page.html").read_text("utf-8"))
    comparison = _comparison(log, reference) if reference else None
    position_rms_m = _position_rms_m(log, reference) if reference else None
    values = {name: getattr(settings, name.replace(".", "_")) for name in PARAMETERS}
    return template.render(
        source=source,
        log=log,
        result=log.result,
        inputs={name: getattr(topics, name) for name in KINDS},
        changed={
            name: value for name, value in values.items() if value != PARAMETERS[name].default
        },
        has_reference=reference is not None,
        comparison=comparison,
        position_rms_m=position_rms_m,
        pictures=_pictures(log, settings, reference if comparison else None, bool(position_rms_m)),
    )


def _pictures(
    log: Log, settings: Settings, reference: Reference | None, has_positions: bool
) -> dict[str, str]:
    # From the defaults, so that a user's matplotlibrc cannot break the layout.
    with matplotlib.style.context(["default", plots.STYLE]):
        figures = {
            "overview": plots.overview(log, settings.max_heading_sigma_deg, reference),
            "spacing": plots.spacing(log),
        }
        if log.has("attitude"):
            figures["attitude"] = plots.attitude(log)
        if reference:
            figures["errors"] = plots.errors(log, reference)
        if reference and has_positions:
            figures["position_errors"] = plots.position_errors(log, reference)
        if log.has("sensors"):
            figures["sensors"] = plots.sensors(log)
        if log.has("residuals"):
            figures["residuals"] = plots.residuals(log)
        if log.tests:
            figures["integrity"] = plots.integrity(log)
        return {name: _data_address(figure) for name, figure in figures.items()}


def _data_address(figure: Figure) -> str:
    picture = io.BytesIO()
    figure.savefig(picture, format="png", dpi=_DOTS_PER_INCH, metadata={"Software": None})
    return f"data:image/png;base64,{base64.b64encode(picture.getvalue()).decode()}"


def _position_rms_m(log: Log, reference: Reference) -> tuple[float, float] | None:
    """Level and up, over the aligned ticks that it covers."""
    squares = plots.errors_m(log, reference) ** 2
    if not len(squares := squares[np.isfinite(squares[:, 0])]):
        return None
    east, north, up = squares.mean(axis=0)
    return np.sqrt(east + north), np.sqrt(up)


def _comparison(log: Log, reference: Reference) -> dict[str, float] | None:
    """Figures over the aligned ticks, or over all if there are none; None if it covers no tick."""
    if not log.has("attitude"):
        return None
    rows, errors = log.series("attitude", 8), plots.errors_deg(log, reference)
    covered = np.isfinite(errors[:, 2])
    if not covered.any():
        return None
    aligned = covered & (rows[:, 1] == 1)
    chosen = aligned if aligned.any() else covered
    heading, tilt = errors[chosen, 2], np.hypot(*errors[chosen, :2].T)
    return {
        "is_aligned": aligned.any(),
        "ticks": chosen.sum(),
        "heading_rms_deg": np.sqrt(np.mean(heading**2)),
        "tilt_rms_deg": np.sqrt(np.mean(tilt**2)),
        "percent_inside": 100 * np.mean(abs(heading) <= 3 * rows[chosen, 7]),
    }
