"""The refinement's algebra, against finite differences and a textbook filter."""

from dataclasses import replace

import numpy as np
import pytest

from benchmarks.drives import simulate
from swoba_ros import Settings
from swoba_ros.estimation import error_dynamics, propagation, state
from swoba_ros.estimation.factors import VarianceFactors
from swoba_ros.estimation.measurement import Measurements
from swoba_ros.estimation.measurements import MODELS, odometry
from swoba_ros.estimation.noise import expectations, process_noise
from swoba_ros.estimation.smoother import ErrorProcess, Solution
from swoba_ros.estimation.window import Linearization, Window
from swoba_ros.inputs.buffer.odometry_means import OdometryMeans
from swoba_ros.sensor_model import SensorModel
from test.driving import aligner_with


def linearized(velocity):
    aligner, settings = aligner_with(), Settings(vehicle="ground", gnss_lever_arm=(1, -0.4, 0.6))
    simulate("boat", duration=6, grade=None).feed(aligner, velocity=velocity)
    aligner.update()
    chain, epochs = aligner.timeline.chain, aligner.timeline.epochs
    window = Window(settings, SensorModel.from_settings(settings), chain, epochs[2:-2], epochs)
    # So loose that no sample is taken for an outlier.
    factors = VarianceFactors.allowed_by(settings)
    trajectory = propagation.extended(window.first_guess(), chain, epochs, 6.0)
    return Linearization.about(window, trajectory, replace(factors, value=factors.value * 1e8))


@pytest.mark.parametrize("velocity", [True, False], ids=["velocity", "fixes"])
def test_the_jacobians_match_finite_differences(velocity):
    here = linearized(velocity)
    for index in range(state.SIZE):
        errors = np.zeros_like(here.trajectory.states)
        # The time offset moves by one sample, between which the chain is straight.
        errors[:, index] = step = 0.01 if index in (state.TIME_OFFSET, state.FIX_OFFSET) else 1e-5
        moved = Linearization.about(
            here.window, here.trajectory.corrected(errors, 0.0), here.factors
        )
        slope = moved.intervals.end.less(here.intervals.end)[:, state.MOTION] / step
        # The position's columns take the velocity as straight within an interval.
        assert slope[:, :6] == pytest.approx(here.intervals.jacobian[:, :6, index], abs=0.02), index
        assert slope[:, 6:] == pytest.approx(here.intervals.jacobian[:, 6:, index], abs=0.15), index
        for rows in (model.measure for model in MODELS):
            slope = (rows(here).residual - rows(moved).residual)[:, 0] / step
            assert slope == pytest.approx(rows(here).jacobian[:, index], abs=0.03, rel=0.02), index


def test_the_smoother_equals_a_dense_least_squares_solution():
    random, nodes, inputs, size = np.random.default_rng(0), 6, 4, state.SIZE
    jacobian = np.eye(9, size) + 0.1 * random.normal(size=(nodes - 1, 9, size))
    misclosure, noise = (
        random.normal(size=(nodes, size, 3)),
        random.normal(size=(nodes - 1, size, inputs)),
    )
    root, node = random.normal(size=(size, size)), np.sort(random.integers(0, nodes, 50))
    rows = Measurements(
        node,
        random.normal(size=(50, size)),
        random.normal(size=(50, 3)),
        random.uniform(1, 2, 50),
        node,
    )
    persistence = random.uniform(0.7, 1, (nodes - 1, size))
    solution = Solution(ErrorProcess(jacobian, persistence, misclosure, noise, root), rows)

    # Every node's errors as a linear function of all the unit variables.
    unknowns = size + (nodes - 1) * inputs
    means, maps = [misclosure[0, :, 0]], [np.hstack([root, np.zeros((size, unknowns - size))])]
    for k in range(nodes - 1):
        transition = np.vstack([jacobian[k], np.diag(persistence[k])[9:]])
        means.append(transition @ means[k] + misclosure[k + 1, :, 0])
        maps.append(transition @ maps[k])
        maps[-1][:, size + k * inputs : size + (k + 1) * inputs] += noise[k]
    means, maps, weight = np.array(means), np.array(maps), rows.variance**-0.5
    design = np.einsum("mi,mij->mj", rows.jacobian, maps[node]) * weight[:, None]
    surprise = (rows.residual[:, 0] - (rows.jacobian * means[node]).sum(axis=1)) * weight
    covariance = np.linalg.inv(np.eye(unknowns) + design.T @ design)
    best = covariance @ design.T @ surprise

    harmonics, parameters = np.array([1.0, 0, 0]), solution.parameters[:, 0]
    values = solution.noise_values(solution.weighted_residuals(harmonics, parameters))
    assert solution.errors(harmonics, parameters, values) == pytest.approx(
        means + maps @ best, abs=1e-7
    )
    assert solution.end_covariance() == pytest.approx(maps[-1] @ covariance @ maps[-1].T, abs=1e-7)
    assert solution.noise_redundancy().ravel() == pytest.approx(1 - covariance.diagonal()[size:])
    assert solution.cost[0, 0] == pytest.approx(
        np.sum((surprise - design @ best) ** 2) + best @ best
    )
    whole = (np.eye(50) + design @ design.T) / np.outer(weight, weight)
    assert solution.log_determinant == pytest.approx(np.linalg.slogdet(whole)[1])


def test_the_error_budget_adds_up_to_the_covariance():
    here = linearized(velocity=True)
    here = replace(here, factors=VarianceFactors.allowed_by(here.window.settings))
    noise, _ = process_noise.between_nodes(here, expectations.imu_scatter(here))
    rows = Measurements.merged(model.measure(here) for model in MODELS)
    solution = Solution(error_dynamics.about(here, noise), rows)
    error = np.random.default_rng(0).normal(size=state.SIZE)
    error[state.POSITION] = 0.0
    variance = sum(np.sum(part**2) for part in solution.error_budget(error))
    assert variance == pytest.approx(error @ solution.end_covariance() @ error, rel=1e-6)


def test_the_odometrys_jacobian_matches_finite_differences():
    here = linearized(velocity=True)
    states = here.trajectory.states
    states[:, state.IMU_POSITION], states[:, state.ODOMETRY_SCALE] = (0.3, -0.2, 0.4), 0.04
    means = OdometryMeans.of(np.arange(1.1, 4.9, 0.1), velocity_base=0, sigma=0, scatter=0)
    here = replace(here, window=replace(here.window, odometry=means))
    # Some columns go by the measured velocity, so it is made the predicted one.
    nodes = here.trajectory.nearest_node(means.stamp)
    means.velocity_base = odometry.predict(here, nodes)[0]
    rows = odometry.measure(here)
    assert len(rows.node) == 3 * len(set(nodes))
    for index in range(state.SIZE):
        errors = np.zeros_like(states)
        errors[:, index] = step = 0.01 if index == state.ODOMETRY_TIME_OFFSET else 1e-5
        moved = replace(here, trajectory=here.trajectory.corrected(errors, 0.0))
        slope = (rows.residual - odometry.measure(moved).residual)[:, 0] / step
        assert slope == pytest.approx(rows.jacobian[:, index], abs=0.05, rel=0.03), index
