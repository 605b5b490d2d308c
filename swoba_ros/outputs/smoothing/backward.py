"""The backward pass: each window learns what came after it, and what came before all is fitted."""

from collections import Counter
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from swoba_ros.estimation import propagation, state
from swoba_ros.estimation.assessment import assess
from swoba_ros.estimation.bursts import Bursts
from swoba_ros.estimation.fit import converged
from swoba_ros.estimation.noise import priors
from swoba_ros.estimation.state import Trajectory
from swoba_ros.estimation.window import Window
from swoba_ros.inputs.buffer.epochs import Epochs
from swoba_ros.inputs.buffer.odometry_means import OdometryMeans
from swoba_ros.inputs.buffer.timeline import Timeline
from swoba_ros.inputs.intake import Intake
from swoba_ros.outputs.smoothing.forward import Run
from swoba_ros.outputs.smoothing.spill import Spill
from swoba_ros.outputs.smoothing.stretch import Stretch
from swoba_ros.result import ANY_ANGLE_VARIANCE
from swoba_ros.settings import Settings
from swoba_ros.tuning import Fitting, Outliers, Windows

# Seconds: of samples around a window, for its time offset; and the least that is worth a window.
_MARGIN_S, _SHORTEST_S = 4.0, 0.1


def smoothed(run: Run, spill: Spill, settings: Settings) -> Iterator[Stretch]:
    """From the run's end to its start. Two may overlap."""
    following = None
    for number in reversed(range(len(run.windows))):
        kept = run.windows[number]
        stretch: Stretch = spill.get(kept.place)
        if following:
            is_trusted = stretch.is_trusted or following.is_trusted
            stretch = replace(stretch.given(following), is_trusted=is_trusted)
        yield stretch
        following = stretch if kept.is_continued else None
        if not following:
            before = run.windows[number - 1].end if number else -np.inf
            yield from _earlier(stretch, max(before, kept.unbroken_since), run, settings)


def _earlier(later: Stretch, since: float, run: Run, settings: Settings) -> Iterator[Stretch]:
    """Windows back to `since`: the time that a search had dropped, or had not yet begun in."""
    places = Epochs()
    while (end := later.trajectory.stamps[0]) > since + _SHORTEST_S:
        start = end - Windows.TRACKING_S if end > since + 1.5 * Windows.TRACKING_S else since
        timeline = _timeline(run, later, settings, max(start - _MARGIN_S, since - 1e-6), end)
        places = timeline.epochs or places
        if not len(places) or any(start < last and first < end for first, last in run.faulty):
            return
        odometry = timeline.odometry_between(
            max(start, later.sensors.odometry_since), end, later.sensors.odometry_time_offset
        )
        beside = timeline.fixes_beside.between(start - 1e-6, end - 1e-6)
        window = Window(
            settings,
            later.sensors,
            timeline.chain,
            timeline.epochs.between(start - 1e-6, end - 1e-6),
            places,
            knows_heading=True,
            most_outliers=Outliers.BURST_SHARE,
            odometry=OdometryMeans.over(odometry),
            rest=timeline.rest_at(min(end + 0.5, timeline.now)),
            later=priors.carried(later.trajectory[:1], later.first_covariance),
            fixes_beside=Epochs() if later.path.geodetic is None else beside,
        )
        factors = replace(later.factors, bursts=Bursts())
        guess = _reckoned_back(later.trajectory[:1], window, start)
        fit = converged(window, guess, factors, end, (2, Fitting.MOST_STEPS))
        if fit is None or assess(fit, window).poor_fit:
            return
        stretch = replace(Stretch.of(fit, window), doubt=later.doubt, is_trusted=later.is_trusted)
        heading_variance = state.BASE_HEADING @ stretch.first_covariance @ state.BASE_HEADING
        yield stretch
        if heading_variance > np.radians(Windows.UNTRACKABLE_DEG) ** 2:
            # The model is linear in the heading, so it would not find one that it has lost.
            stretch = replace(stretch, doubt=later.doubt + np.array([0, 0, ANY_ANGLE_VARIANCE]))
        later = replace(stretch, factors=fit.factors.remembering(fit.evidence, fit.is_held))


def _timeline(run: Run, later: Stretch, settings: Settings, start: float, end: float) -> Timeline:
    unused: Counter[str] = Counter()
    intake, timeline = Intake(settings, unused), Timeline(settings, later.sensors, unused)
    intake.add_samples(run.samples.between(start, end + 0.5))
    for piece in intake.screened(-np.inf):
        timeline.integrate(piece)
    return timeline


def _reckoned_back(last: Trajectory, window: Window, start: float) -> Trajectory:
    end = last.stamps[0]
    stamps = np.linspace(start, end, max(round((end - start) / Fitting.NODE_SPACING_S), 1) + 1)
    ends = last[np.zeros(len(stamps), int)]
    earth = propagation.EarthTerms.along(ends, window.places)
    first, then = window.chain.at(ends.stamps), window.chain.at(stamps)
    reckoned = propagation.propagate(ends, earth, first, then, with_jacobian=False).end
    return replace(reckoned, stamps=stamps).corrected(np.zeros_like(reckoned.states), 0.0)
