"""One Gauss-Newton step over a window: the motion, the sensors' errors and the noise levels."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from swoba_ros.navigation.rotations import Array, about_up, cross
from swoba_ros.refine import gnss, learning, motion, noise, outliers, rest, rivals, state, wheels
from swoba_ros.refine.levels import PRIORS, Evidence, Levels, Source
from swoba_ros.refine.rivals import Choice
from swoba_ros.refine.smoother import Rows, Solution, Walk
from swoba_ros.refine.state import Prior, Trajectory
from swoba_ros.refine.window import Linearized, Window

_IGNORED_VARIANCE = 1e8
LINEAR_ANGLE = 0.15
# A change of velocity of this many sigmas is as likely real as not.
_REAL_PUSH = 3.0


@dataclass(frozen=True)
class Fit:
    trajectory: Trajectory
    # Of the errors at the last node, and what rival headings add to the heading's.
    covariance: Array
    rival_variance: float
    # The levels for the next step, and what this window showed of them.
    levels: Levels
    evidence: Evidence
    # Minus twice the log of the marginal likelihood.
    cost: float
    # How far this step moved the attitude (rad) and by what factor it raised a level.
    attitude_step: float
    tilt_step: float
    level_rise: float
    at_rest: bool
    # For each GNSS epoch: its stamp, its residual in sigmas, and whether it was left out.
    stamps: Array
    residuals_enu: Array
    rejected: Array

    @property
    def total_cost(self) -> float:
        """With what it took to raise the levels: the measure by which two fits are compared."""
        return self.cost + self.levels.cost

    @property
    def has_settled(self) -> bool:
        """Whether another step would change nothing that matters."""
        variance = max(self.covariance[state.HEADING, state.HEADING], 0) + self.rival_variance
        if self.tilt_step >= LINEAR_ANGLE:
            return False
        if variance > np.radians(10) ** 2:
            return self.level_rise < 4
        return self.attitude_step**2 < max(0.02**2, variance) and self.level_rise < 1.6


def converged(
    window: Window, trajectory: Trajectory, levels: Levels, stamp: float, steps: tuple[int, int]
) -> Fit | None:
    """The trajectory grown up to `stamp` and fitted, in at least and at most so many steps.

    None if the fit runs away, as only data that make no sense at all can make it.
    """
    try:
        with np.errstate(over="raise", invalid="raise", divide="raise"):
            trajectory = motion.extended(trajectory, window.chain, window.places, stamp)
            for done in range(1, steps[1] + 1):
                fit = _improved(window, trajectory, levels)
                trajectory, levels = fit.trajectory, fit.levels
                if fit.has_settled and done >= steps[0]:
                    break
    except (np.linalg.LinAlgError, FloatingPointError):
        return None
    is_sane = np.abs(fit.covariance).max() < 1e30 and np.abs(trajectory.states).max() < 1e9
    return fit if is_sane else None


def _improved(window: Window, trajectory: Trajectory, levels: Levels) -> Fit:
    here = Linearized.about(window, trajectory)
    at_rest = rest.find(here, levels)
    samples = gnss.compare(here, at_rest, levels)
    rows = Rows.merged([samples.rows(), wheels.rows(here), rest.rows(here, at_rest, levels)])
    rows = replace(rows, variance=rows.variance * levels.value[rows.source])

    prior = window.prior or noise.cold_prior(here, levels)
    spread, sources = noise.between_nodes(here, at_rest, levels)
    persistence = state.persistence(here.spans_s)
    walk = Walk(_transitions(here, spread), persistence, _defects(here, prior), spread, prior.root)
    solution, choice, wrong = _solve_without_outliers(here, walk, rows)
    pulls = solution.pulls(choice.blend, choice.parameters)
    values = solution.noise_values(pulls)
    errors = solution.errors(choice.blend, choice.parameters, values)
    tilt_step = float(np.abs(errors[:, :2]).max())

    evidence = learning.evidence(solution, pulls, values, sources, levels, bool(window.prior))
    priors, scatter = levels.value[PRIORS], learning.imu_scatter(here)
    if not window.prior and abs(choice.turn) < LINEAR_ANGLE:
        priors = learning.prior_levels(solution, levels, scatter)
    # After a long stride the residuals tell of the linearization more than of the sensors.
    learned = levels
    if tilt_step < LINEAR_ANGLE:
        centres = learning.expected(here, at_rest, samples, levels, scatter)
        learned = levels.learned(evidence, centres, priors)
    matters = (evidence.leverage > 0.3) | np.isin(np.arange(len(learned.value)), PRIORS)
    turning = np.eye(state.SIZE)
    turning[state.MOTION, state.MOTION] = np.kron(np.eye(3), about_up(choice.turn))
    return Fit(
        trajectory=trajectory.corrected(errors / max(tilt_step, 1), choice.turn),
        covariance=turning @ solution.end_covariance() @ turning.T,
        rival_variance=choice.rival_variance,
        levels=learned,
        evidence=evidence,
        cost=choice.cost + solution.log_determinant + _cost_of_leaving_out(rows, wrong),
        attitude_step=float(max(np.abs(errors[:, state.ATTITUDE]).max(), abs(choice.turn))),
        tilt_step=tilt_step,
        level_rise=float((learned.value / levels.value)[matters].max()),
        at_rest=bool(at_rest[-2:].any()),
        stamps=window.epochs.stamp,
        residuals_enu=samples.residuals_after(errors, choice.blend, levels),
        rejected=samples.rejected(rows.node[wrong], rows.source[wrong]),
    )


def _transitions(here: Linearized, spread: Array) -> Array:
    """The hops' Jacobians, less what they would learn of the heading from mere noise.

    A heading error turns the horizontal force. On a straight the estimated force is only noise,
    and if that counted, the heading's sigma would stop growing.
    """
    push = here.hops.force_integral * (1, 1, 0)
    noise_variance = (spread[:, state.VELOCITY][:, :2] ** 2).sum(axis=(1, 2))
    is_noise = 1 / (1 + ((push**2).sum(axis=1) / (_REAL_PUSH**2 * noise_variance + 1e-20)) ** 2)
    unturned = cross(push * is_noise[:, None], np.array([0.0, 0.0, 1.0]))
    jacobian = here.hops.jacobian.copy()
    jacobian[:, state.VELOCITY, state.HEADING] += unturned
    jacobian[:, state.POSITION, state.HEADING] += unturned * here.spans_s[:, None] / 2
    return jacobian


def _defects(here: Linearized, prior: Prior) -> Array:
    """By how much each node misses where the prior, or the node before it, leads."""
    trajectory, hops = here.trajectory, here.hops
    defects = np.zeros((len(trajectory.stamps), state.SIZE, 3))
    defects[:1, :, 0] = prior.mean.less(trajectory[:1])
    defects[1:, :, 0] = hops.end.less(trajectory[1:])
    # Under a rival heading the Earth turns about another axis.
    turned = rivals.columns(hops.frame_turn, -hops.frame_turn)[..., 1:]
    defects[1:, state.ATTITUDE, 1:] = turned
    swept = cross(turned.swapaxes(1, 2), hops.force_integral[:, None] / 2)
    defects[1:, state.VELOCITY, 1:] = swept.swapaxes(1, 2)
    return defects


def _solve_without_outliers(
    here: Linearized, walk: Walk, rows: Rows
) -> tuple[Solution, Choice, Array]:
    solution = Solution(walk, rows)
    choice = _choose_heading(here, solution)
    # Outliers must not choose the heading by which they are judged, once there is one.
    judge = Choice.as_it_stands(solution) if here.window.knows_heading else choice
    far_off = rows.residual[:, 0] ** 2 > outliers.SIGMAS**2 * rows.variance
    wrong = outliers.misfits(
        solution.pulls(judge.blend, judge.parameters),
        solution.pull_covariance,
        suspects=np.flatnonzero(
            far_off & (here.window.knows_heading or far_off.mean() < outliers.USUAL_SHARE)
        ),
        most=int(here.window.most_outliers * len(far_off)),
    )
    if not len(wrong):
        return solution, choice, wrong
    variance, source = rows.variance.copy(), rows.source.copy()
    variance[wrong], source[wrong] = _IGNORED_VARIANCE, Source.FIXED
    solution = Solution(walk, replace(rows, variance=variance, source=source))
    return solution, _choose_heading(here, solution), wrong


def _cost_of_leaving_out(rows: Rows, wrong: Array) -> float:
    """Each outlier costs what it would at the test's threshold, so that fits can be compared."""
    return float((outliers.SIGMAS**2 + np.log(rows.variance[wrong] / _IGNORED_VARIANCE)).sum())


def _choose_heading(here: Linearized, solution: Solution) -> Choice:
    if here.window.prior:
        return Choice.as_it_stands(solution)
    # Headings are compared where they show: while the acceleration changes.
    push = here.hops.force_integral[:, :2] / here.spans_s[:, None]
    weights = np.append(((push - np.median(push, axis=0)) ** 2).sum(axis=1), 0.0) + 1e-4
    return rivals.choose(solution, weights / weights.sum(), wheels.forward_speed(here))
