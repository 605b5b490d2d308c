"""Gauss-Newton over one window.

    x <- x + dx,    s <- the variance factors that the residuals show

dx is the smoother's solution about x at the best heading, without the outliers.
"""

from collections.abc import Iterable
from dataclasses import dataclass, replace

import numpy as np

from swoba_ros.estimation import error_dynamics, heading_search, outliers, propagation, state
from swoba_ros.estimation.factors import (
    ODOMETRY_NOISES,
    PRIORS,
    Evidence,
    Jump,
    Source,
    VarianceFactors,
)
from swoba_ros.estimation.heading_search import BestHeading
from swoba_ros.estimation.measurement import IGNORED_VARIANCE, Measurements
from swoba_ros.estimation.measurements import MODELS, gnss, nonholonomic
from swoba_ros.estimation.noise import expectations, jumps, learning, process_noise, uncertainty
from swoba_ros.estimation.noise.learning import Residuals
from swoba_ros.estimation.smoother import ErrorProcess, Solution
from swoba_ros.estimation.state import Trajectory
from swoba_ros.estimation.window import Linearization, Window
from swoba_ros.navigation.rotations import Array, about_up
from swoba_ros.tuning import Fitting, Outliers


@dataclass(frozen=True)
class Fit:
    trajectory: Trajectory
    # Of the errors at the last node, if the noise levels are right. The factor on the attitude's
    # for their being uncertain, and what rival headings add to the heading's.
    covariance: Array
    inflation: float
    rival_variance: float
    # The factors for the next step, and what this window showed of them.
    factors: VarianceFactors
    evidence: Evidence
    # Minus twice the log of the marginal likelihood.
    cost: float
    # How far this step moved the attitude (rad), and by how many times it raised a variance.
    attitude_step: float
    tilt_step: float
    last_node_step: float
    variance_rise: float
    # How far it moved the velocity, as a share of the speed.
    velocity_step: float
    at_rest: bool
    # Whether the vehicle has stood throughout.
    is_held: bool
    # For each GNSS epoch: its stamp, its residual in sigmas, and whether it was left out.
    stamps: Array
    residuals_enu: Array
    rejected: Array
    # Those of them that are further off than an RTK solution floats.
    contradicting: Array
    # Each of the window's fixes as it was fitted: from the first, and without their jumps.
    fixes_enu: Array
    # The nodes at which odometry was left out.
    slipping: Array
    # What would explain the residuals best, before any was left out or any noise was raised.
    jumps: list[Jump] | None
    # For a smoother: the last linear solution, and what its last errors are multiplied by here.
    solution: Solution
    turning: Array

    @property
    def stamp(self) -> float:
        return float(self.trajectory.stamps[-1])

    @property
    def share_slipping(self) -> float:
        return len(self.slipping) / len(self.trajectory.stamps)

    @property
    def total_cost(self) -> float:
        """With what it took to raise the variances: the measure by which two fits are compared."""
        return self.cost + self.factors.cost

    @property
    def has_settled(self) -> bool:
        """At its end. Around a jump the attitude is loose, and may never come to rest."""
        is_linear = self.tilt_step < Fitting.LINEAR_ANGLE
        is_still = self.last_node_step < Fitting.CONVERGED_ANGLE and is_linear
        is_still &= self.variance_rise < Fitting.CONVERGED_RISE
        return self.has_converged or bool(self.factors.jumps and is_still)

    @property
    def has_converged(self) -> bool:
        """Whether another step would change nothing that matters."""
        variance = max(self.covariance[state.HEADING, state.HEADING], 0) + self.rival_variance
        if self.tilt_step >= Fitting.LINEAR_ANGLE:
            return False
        if variance > np.radians(Fitting.ROUGH_DEG) ** 2:
            return self.variance_rise < Fitting.ROUGH_RISE
        is_near = self.attitude_step**2 < max(Fitting.CONVERGED_ANGLE**2, variance)
        return is_near and self.variance_rise < Fitting.CONVERGED_RISE


def converged(
    window: Window,
    trajectory: Trajectory,
    factors: VarianceFactors,
    stamp: float,
    steps: tuple[int, int],
) -> Fit | None:
    """The trajectory grown up to `stamp` and fitted, in at least and at most so many steps.

    None if the fit runs away, as only data that make no sense at all can make it.
    """
    try:
        with np.errstate(over="raise", invalid="raise", divide="raise"):
            trajectory = propagation.extended(
                trajectory, window.chain, window.places, stamp, window.at_rest
            )
            suggested = None
            for done in range(1, steps[1] + 1):
                fit = _improved(Linearization.about(window, trajectory, factors), suggested)
                suggested = fit.jumps
                trajectory, factors = fit.trajectory, fit.factors
                # The Jacobians go with the velocity, and dead reckoning leaves a slow one far off.
                # What that seemed to show, a carried prior would keep for good.
                is_off = window.prior and fit.velocity_step > Fitting.LINEAR_ANGLE
                if fit.has_converged and done >= steps[0] and not is_off:
                    break
    except (np.linalg.LinAlgError, FloatingPointError):
        return None
    is_sane = np.abs(fit.covariance).max() < 1e30 and np.abs(trajectory.states).max() < 1e9
    return fit if is_sane else None


def linear_model(
    here: Linearization, parts: Iterable[Measurements], scatter: Array
) -> tuple[ErrorProcess, Array, Measurements]:
    """The errors' dynamics, the source of each of its noises, and the measurements as learned."""
    noise, sources = process_noise.between_nodes(here, scatter)
    measured = Measurements.merged(parts)
    variance = measured.variance * here.factors.value[measured.source]
    return error_dynamics.about(here, noise), sources, replace(measured, variance=variance)


def _improved(here: Linearization, suggested: list[Jump] | None) -> Fit:
    factors, scatter = here.factors, expectations.imu_scatter(here)
    parts = {model: model.measure(here) for model in MODELS}
    by_epoch = parts[gnss].by_epoch
    process, sources, measured = linear_model(here, parts.values(), scatter)

    solution = Solution(process, measured)
    best = _best_heading(here, solution)
    with_every_sample = solution, best.harmonics
    found = with_outliers = Residuals.of(solution, best, sources)
    wrong, slipping = _outliers(here, solution, best), np.empty(0, int)
    if len(wrong):
        solution = Solution(process, measured.without(wrong))
        best = _best_heading(here, solution)
        found = Residuals.of(solution, best, sources)
        slipping = np.unique(measured.node[wrong][np.isin(measured.source[wrong], ODOMETRY_NOISES)])
    errors = solution.errors(best.harmonics, best.parameters, found.noise_values)
    tilt_step = float(np.abs(errors[:, :2]).max())

    if suggested is None and tilt_step < Fitting.LINEAR_ANGLE:
        suggested = jumps.worthwhile(*with_every_sample, here.trajectory.stamps)
    if len(slipping):
        with_outliers = found  # Wheels that slip are no bad spell of the receiver's.
    evidence, learned = learning.evidence(here, found), factors
    # After a long stride the residuals tell of the linearization more than of the sensors.
    if tilt_step < Fitting.LINEAR_ANGLE:
        learned = replace(factors, bursts=learning.bursts(here, with_outliers, found))
        is_new_spell, _ = learned.bursts.news(factors.bursts)
        # It must not pass for noise everywhere.
        if not is_new_spell:
            expected = expectations.expected(here, by_epoch, scatter)
            learned = learned.learned(
                evidence, expected, _of_priors(here, solution, best, expected)
            )

    # After a turn that the gyroscope missed, the two may be large and cancel.
    moved = np.abs(errors[:, state.ATTITUDE] + (0, 0, best.turn))
    turning = _turning(here, best.turn, errors[-1])
    rejected = by_epoch.rejected(measured.node[wrong], measured.source[wrong])
    leading = slice(len(here.window.epochs))
    corrected = here.trajectory.corrected(errors / max(tilt_step, 1), best.turn)
    step_m_s, speed = (
        np.linalg.norm(each[~here.stands, state.VELOCITY]) for each in (errors, corrected.states)
    )
    return Fit(
        trajectory=corrected,
        covariance=turning @ solution.end_covariance() @ turning.T,
        inflation=uncertainty.inflation(found, factors, evidence),
        rival_variance=uncertainty.rival_variance(best, evidence),
        factors=learned,
        evidence=evidence,
        cost=best.cost + solution.log_determinant + _cost_of_leaving_out(measured, wrong),
        attitude_step=float(moved.max()),
        tilt_step=tilt_step,
        last_node_step=float(moved[-1].max()),
        variance_rise=learned.rise_over(factors, evidence),
        velocity_step=float(step_m_s / (speed + 1e-9)),
        at_rest=bool(here.at_rest[-2:].any()),
        is_held=bool(here.is_held.all()),
        stamps=here.window.epochs.stamp,
        residuals_enu=by_epoch.after(errors, best.harmonics, factors)[leading],
        rejected=rejected[leading],
        contradicting=(rejected & ~by_epoch.may_float())[leading],
        fixes_enu=by_epoch.measured_enu[by_epoch.epochs.is_fix],
        slipping=slipping,
        jumps=suggested,
        solution=solution,
        turning=turning,
    )


def _of_priors(
    here: Linearization, solution: Solution, best: BestHeading, expected: Array
) -> Array:
    """The factors of the cold priors, which only a search that has settled can show."""
    if not here.window.is_search or abs(best.turn) >= Fitting.LINEAR_ANGLE:
        return here.factors.value[PRIORS]
    of_priors = learning.prior_factors(solution, here.factors, expected)
    unlearned = []
    if here.window.mounting_is_open:
        # A scale of -1 would do for an IMU that faces backward, and the others for any other way.
        unlearned += [Source.ODOMETRY_SCALE, Source.CURRENT, Source.SLIP_GAIN]
    if any(each.passes for each in here.factors.jumps):
        # A lag would explain away part of what the IMU missed in a jolt.
        unlearned += [Source.GYRO_LAG]
    for source in unlearned:
        of_priors[PRIORS.index(source)] = expected[source]
    return of_priors


def _turning(here: Linearization, turn: float, last_errors: Array) -> Array:
    """From the last node's errors about the trajectory as it was, to those about the corrected."""
    turning, turned = np.eye(state.SIZE), about_up(turn)
    for part in state.ATTITUDE, state.VELOCITY, state.POSITION:
        turning[part, part] = turned
    if here.window.is_on_wheels and not (here.is_idle | here.stands)[-1]:
        # A heading error turns the corrected velocity, and no longer the one before.
        east, north, _ = turned @ last_errors[state.VELOCITY]
        turning[state.VELOCITY] += np.outer([-north, east, 0.0], state.BASE_HEADING)
    return turning


def _outliers(here: Linearization, solution: Solution, best: BestHeading) -> Array:
    window, measured = here.window, solution.measurements
    # Outliers must not choose the heading by which they are judged, once there is one.
    judge = BestHeading.as_it_stands(solution) if window.knows_heading else best
    far_off = measured.residual[:, 0] ** 2 > Outliers.SIGMAS**2 * measured.variance
    may_be_burst = window.knows_heading or far_off.mean() < Outliers.USUAL_SHARE
    wrong = outliers.misfits(
        solution.weighted_residuals(judge.harmonics, judge.parameters),
        solution.weighted_covariance,
        suspects=np.flatnonzero(far_off & may_be_burst),
        most=int(window.most_outliers * len(far_off)),
    )
    return np.flatnonzero(np.isin(measured.event, measured.event[wrong]))


def _cost_of_leaving_out(measured: Measurements, wrong: Array) -> float:
    """Each outlier costs what it would at the test's threshold, so that fits can be compared."""
    of_variances = np.log(measured.variance[wrong] / IGNORED_VARIANCE).sum()
    return float(Outliers.SIGMAS**2 * len(set(measured.event[wrong])) + of_variances)


def _best_heading(here: Linearization, solution: Solution) -> BestHeading:
    if not here.window.is_search:
        return BestHeading.as_it_stands(solution)
    weights, forward_speed = heading_search.node_weights(here), nonholonomic.forward_speed(here)
    return heading_search.best(solution, weights, forward_speed, state.BASE_HEADING)
