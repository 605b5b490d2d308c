"""Gauss-Newton over one window.

    x <- x + dx,    s <- the variance factors that the residuals show

dx is the smoother's solution about x at the best heading, without the outliers.
"""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from swoba_ros.assumptions.tuning import Fitting, Outliers
from swoba_ros.navigation.rotations import Array, about_up, cross
from swoba_ros.refine import heading_search, outliers, propagation, state
from swoba_ros.refine.heading_search import BestHeading
from swoba_ros.refine.measurements import MODELS, gnss, nonholonomic
from swoba_ros.refine.measurements.model import Measurements
from swoba_ros.refine.noise import expectations, learning, priors, process_noise
from swoba_ros.refine.noise.factors import PRIORS, Evidence, Source, VarianceFactors
from swoba_ros.refine.smoother import ErrorProcess, Solution
from swoba_ros.refine.state import Prior, Trajectory
from swoba_ros.refine.window import Linearization, Window

_IGNORED_VARIANCE = 1e8


@dataclass(frozen=True)
class Fit:
    trajectory: Trajectory
    # Of the errors at the last node, and what rival headings add to the heading's.
    covariance: Array
    rival_variance: float
    # The factors for the next step, and what this window showed of them.
    factors: VarianceFactors
    evidence: Evidence
    # Minus twice the log of the marginal likelihood.
    cost: float
    # How far this step moved the attitude (rad), and by how many times it raised a variance.
    attitude_step: float
    tilt_step: float
    variance_rise: float
    at_rest: bool
    # For each GNSS epoch: its stamp, its residual in sigmas, and whether it was left out.
    stamps: Array
    residuals_enu: Array
    rejected: Array

    @property
    def total_cost(self) -> float:
        """With what it took to raise the variances: the measure by which two fits are compared."""
        return self.cost + self.factors.cost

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
            trajectory = propagation.extended(trajectory, window.chain, window.places, stamp)
            for done in range(1, steps[1] + 1):
                fit = _improved(Linearization.about(window, trajectory, factors))
                trajectory, factors = fit.trajectory, fit.factors
                if fit.has_converged and done >= steps[0]:
                    break
    except (np.linalg.LinAlgError, FloatingPointError):
        return None
    is_sane = np.abs(fit.covariance).max() < 1e30 and np.abs(trajectory.states).max() < 1e9
    return fit if is_sane else None


def _improved(here: Linearization) -> Fit:
    window, factors = here.window, here.factors
    parts = {model: model.measure(here) for model in MODELS}
    by_epoch, measured = parts[gnss].by_epoch, Measurements.merged(parts.values())
    measured = replace(measured, variance=measured.variance * factors.value[measured.source])

    prior = window.prior or priors.cold(here)
    noise, sources = process_noise.between_nodes(here)
    jacobian, persistence = _transitions(here, noise), state.persistence(here.spans_s)
    process = ErrorProcess(jacobian, persistence, _misclosures(here, prior), noise, prior.root)
    solution, best, wrong = _solve_without_outliers(here, process, measured)
    weighted = solution.weighted_residuals(best.harmonics, best.parameters)
    noise_values = solution.noise_values(weighted)
    errors = solution.errors(best.harmonics, best.parameters, noise_values)
    tilt_step = float(np.abs(errors[:, :2]).max())

    evidence = learning.evidence(here, solution, weighted, noise_values, sources)
    learned = factors
    # After a long stride the residuals tell of the linearization more than of the sensors.
    if tilt_step < Fitting.LINEAR_ANGLE:
        of_priors, scatter = factors.value[PRIORS], expectations.imu_scatter(here)
        if not window.prior and abs(best.turn) < Fitting.LINEAR_ANGLE:
            of_priors = learning.prior_factors(solution, factors, scatter)
        expected = expectations.expected(here, by_epoch, scatter)
        learned = factors.learned(evidence, expected, of_priors)
    matters = evidence.redundancy > Fitting.LEAST_REDUNDANCY
    matters[PRIORS] = True

    turning = np.eye(state.SIZE)
    turning[state.MOTION, state.MOTION] = np.kron(np.eye(3), about_up(best.turn))
    return Fit(
        trajectory=here.trajectory.corrected(errors / max(tilt_step, 1), best.turn),
        covariance=turning @ solution.end_covariance() @ turning.T,
        rival_variance=best.rival_variance,
        factors=learned,
        evidence=evidence,
        cost=best.cost + solution.log_determinant + _cost_of_leaving_out(measured, wrong),
        attitude_step=float(max(np.abs(errors[:, state.ATTITUDE]).max(), abs(best.turn))),
        tilt_step=tilt_step,
        variance_rise=float((learned.value / factors.value)[matters].max()),
        at_rest=bool(here.at_rest[-2:].any()),
        stamps=window.epochs.stamp,
        residuals_enu=by_epoch.after(errors, best.harmonics, factors),
        rejected=by_epoch.rejected(measured.node[wrong], measured.source[wrong]),
    )


def _transitions(here: Linearization, noise: Array) -> Array:
    """The intervals' Jacobians, less what they would learn of the heading from mere noise.

    A heading error turns the horizontal force. On a straight the estimated force is only noise,
    and if that counted, the heading's sigma would stop growing.
    """
    gained = here.intervals.force_integral * (1, 1, 0)
    noise_variance = (noise[:, state.VELOCITY][:, :2] ** 2).sum(axis=(1, 2))
    real = Fitting.REAL_ACCELERATION_SIGMAS**2 * noise_variance + 1e-20
    is_noise = 1 / (1 + ((gained**2).sum(axis=1) / real) ** 2)
    unturned = cross(gained * is_noise[:, None], np.array([0.0, 0.0, 1.0]))
    jacobian = here.intervals.jacobian.copy()
    jacobian[:, state.VELOCITY, state.HEADING] += unturned
    jacobian[:, state.POSITION, state.HEADING] += unturned * here.spans_s[:, None] / 2
    return jacobian


def _misclosures(here: Linearization, prior: Prior) -> Array:
    """By how much each node misses where the prior, or the node before it, leads."""
    trajectory, intervals = here.trajectory, here.intervals
    misclosure = np.zeros((len(trajectory.stamps), state.SIZE, 3))
    misclosure[:1, :, 0] = prior.mean.less(trajectory[:1])
    misclosure[1:, :, 0] = intervals.end.less(trajectory[1:])
    # Under a rival heading the Earth turns about another axis.
    turned = heading_search.columns(intervals.frame_turn, -intervals.frame_turn)[..., 1:]
    misclosure[1:, state.ATTITUDE, 1:] = turned
    swept = cross(turned.swapaxes(1, 2), intervals.force_integral[:, None] / 2)
    misclosure[1:, state.VELOCITY, 1:] = swept.swapaxes(1, 2)
    return misclosure


def _solve_without_outliers(
    here: Linearization, process: ErrorProcess, measured: Measurements
) -> tuple[Solution, BestHeading, Array]:
    window, solution = here.window, Solution(process, measured)
    best = _best_heading(here, solution)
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
    if not len(wrong):
        return solution, best, wrong
    variance, source = measured.variance.copy(), measured.source.copy()
    variance[wrong], source[wrong] = _IGNORED_VARIANCE, Source.FIXED
    solution = Solution(process, replace(measured, variance=variance, source=source))
    return solution, _best_heading(here, solution), wrong


def _cost_of_leaving_out(measured: Measurements, wrong: Array) -> float:
    """Each outlier costs what it would at the test's threshold, so that fits can be compared."""
    return float((Outliers.SIGMAS**2 + np.log(measured.variance[wrong] / _IGNORED_VARIANCE)).sum())


def _best_heading(here: Linearization, solution: Solution) -> BestHeading:
    if here.window.prior:
        return BestHeading.as_it_stands(solution)
    # Headings are compared where they show: while the acceleration changes.
    force = here.intervals.force_integral[:, :2] / here.spans_s[:, None]
    weights = np.append(((force - np.median(force, axis=0)) ** 2).sum(axis=1), 0.0) + 1e-4
    return heading_search.best(solution, weights / weights.sum(), nonholonomic.forward_speed(here))
