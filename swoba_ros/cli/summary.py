"""What `swoba align` and `swoba smooth` print for a person."""

import math
import shutil
import textwrap
from collections.abc import Iterable, Iterator, Sequence

import numpy as np

from swoba_ros.cli.jobs import JobResult
from swoba_ros.cli.main import printable
from swoba_ros.outputs.smoothing.writers import Tally
from swoba_ros.recordings.reference import Reference
from swoba_ros.result import Check, Estimate

_LABEL_WIDTH = 13
_ROUGH_HEADING_DEG = 10.0


def summary(source: str, outcome: JobResult) -> str:
    if outcome.tally:
        return _of_smoothing(source, outcome, outcome.tally)
    result = outcome.result
    verdict = "aligned" if result.is_aligned else "not aligned"
    if first := result.first_standing:
        after = f"after {first.stamp - outcome.start:.1f} s"
        verdict += f" {after}" if result.is_aligned else f" at the end, though it was {after}"
    return _laid_out(f"{printable(source)}: {verdict}", _rows(outcome))


def _of_smoothing(source: str, outcome: JobResult, tally: Tally) -> str:
    share = math.floor(1000 * tally.aligned_count / max(tally.count, 1)) / 10
    verdict = f"aligned at {share:g}% of {tally.count} IMU samples"
    topics, *rows = (row for row in _rows(outcome) if row[0] != "reference")
    at_first = "no estimate"
    if first := tally.first:
        (roll, pitch, _), (east, north, up) = first.rpy_deg, first.sigma_deg
        heading = f", {_heading(first)}" if tally.starts_aligned else " deg, no heading"
        sigmas = f"heading {up:.3g} deg, tilt {max(east, north):.3g} deg"
        at_first = f"roll {roll:.2f}, pitch {pitch:.2f}{heading}; sigma: {sigmas}"
    rows.insert(0, ("at first", at_first))
    if outcome.reference and tally.compared_count:
        tilt, heading_rms = tally.rms_deg
        differs = f"heading differs by {heading_rms:.3g} deg RMS, tilt by {tilt:.3g}"
        rows.append(
            ("reference", differs + (_apart(tally.rms_m, " RMS") if tally.placed_count else ""))
        )
    elif outcome.reference:
        rows.append(("reference", "it covers no aligned sample; its stamps must be the IMU's"))
    return _laid_out(f"{printable(source)}: {verdict}", [topics, *rows])


def _laid_out(title: str, rows: Iterable[tuple[str, str]]) -> str:
    width = min(max(shutil.get_terminal_size((100, 0)).columns, 60), 100)
    lines = [title]
    for label, text in rows:
        lines += textwrap.wrap(
            printable(text),
            width,
            initial_indent=f"  {label}".ljust(_LABEL_WIDTH),
            subsequent_indent=" " * _LABEL_WIDTH,
            break_long_words=False,
            break_on_hyphens=False,
        )
    return "\n".join(lines)


def _rows(outcome: JobResult) -> Iterator[tuple[str, str]]:
    result = outcome.result
    yield "topics", ", ".join(topic.name for topic in outcome.topics.sensors)
    if result.reason:
        yield "reason", f"{result.reason.code}: {result.reason.message}"
    if current := result.current:
        roll, pitch, yaw = current.rpy_deg
        east, north, up = current.sigma_deg
        # A heading that is not vouched for must not read as an answer.
        heading = f", {_heading(current)}" if result.is_aligned else " deg"
        when = f"at {current.stamp - outcome.start:.1f} s"
        yield "attitude", f"roll {roll:.2f}, pitch {pitch:.2f}{heading}, {when}"
        if result.state != "aligned" and up < _ROUGH_HEADING_DEG:
            yield "rough yaw", f"{yaw:.0f} deg (0 is east), give or take {3 * up:.2g} at 3 sigma"
        yield "sigma", f"heading {up:.3g} deg, tilt {max(east, north):.3g} deg"
        yield from _position(current)
        if outcome.reference:
            yield "reference", _difference(current, outcome.reference)
    if result.refinement and result.is_aligned:
        sensors = result.refinement.sensors
        yield "gyro bias", f"{_triple(np.degrees(sensors.gyroscope_bias))} deg/s"
        yield "accel bias", f"{_triple(sensors.accelerometer_bias)} m/s^2"
        arm, offset = _triple(sensors.lever_arm), sensors.time_offset
        yield "gnss", f"lever arm {arm} m, time offset {offset:.3f} s"
    if found := result.refinement and result.refinement.odometry:
        yield "odometry", f"scale {found.scale:.3f}, time offset {found.time_offset:.3f} s"
        rpy, sigma = _triple(found.mounting_rpy_deg, 1), _triple(found.mounting_sigma_deg, 1)
        yield "mounting", f"{rpy} deg, with sigmas of {sigma} about base_frame's axes"
    yield from _checks(result.checks)
    if result.unused:
        yield "unused", ", ".join(f"{count} {why}" for why, count in sorted(result.unused.items()))
    for warning in (each for each in result.warnings if each is not result.reason):
        yield "warning", f"{warning.code}: {warning.message}"


def _heading(estimate: Estimate) -> str:
    return f"yaw {estimate.rpy_deg[2]:.2f} deg (0 is east; bearing {estimate.bearing_deg:.1f})"


def _position(estimate: Estimate) -> Iterator[tuple[str, str]]:
    if not (position := estimate.position):
        yield "position", "none: it takes sound fixes, and the refinement"
        return
    (latitude, longitude, height), (east, north, up) = position.geodetic, position.sigma_enu
    sigmas = f"sigma: {max(east, north):.2g} m level, {up:.2g} m up"
    yield "position", f"{latitude:.8f}, {longitude:.8f} deg, height {height:.2f} m; {sigmas}"
    datum = "[{:.10g}, {:.10g}, {:.7g}]".format(*position.datum)
    yield "map", f"east, north and up {_triple(position.enu)} m from the datum {datum}"


def _apart(errors_enu: np.ndarray, kind: str = "") -> str:
    whole, level = np.linalg.norm(errors_enu), np.hypot(*errors_enu[:2])
    return f"; position by {whole:.3g} m{kind}, {level:.3g} m of it level" if whole >= 0 else ""


def _checks(checks: Sequence[Check]) -> Iterator[tuple[str, str]]:
    if checks:
        yield "checks", f"{sum(each.verdict == 'agree' for each in checks)} of {len(checks)} agree"
    for check in checks:
        if check.verdict == "disagree":
            yield "disagree", f"{check.name}: {check.figures}"
    if unseen := [check.name for check in checks if check.verdict == "unseen"]:
        yield "unseen", f"{'; '.join(unseen)}. A brisk figure of eight, with a stop, shows more."


def _triple(values: np.ndarray, decimals: int = 3) -> str:
    return f"[{', '.join(f'{value:.{decimals}f}' for value in values)}]"


def _difference(estimate: Estimate, reference: Reference) -> str:
    east, north, up = np.degrees(reference.error(estimate))
    if np.isnan(up):
        return f"it has no attitude at stamp {estimate.stamp:.2f}; its stamps must be the IMU's"
    differs = f"heading differs by {up:.3g} deg, tilt by {np.hypot(east, north):.3g} deg"
    return differs + _apart(reference.position_error(estimate))
