from dataclasses import replace

import numpy as np
import pytest

from benchmarks.drives import simulate
from swoba_ros import Settings
from swoba_ros.inputs.samples import FixSamples, VelocitySamples
from swoba_ros.tools.rest_stretches import stretches_at_rest

WITHOUT = {"nothing": {}, "velocity": {"velocities": VelocitySamples()}}
WITHOUT["gnss"] = {"velocities": VelocitySamples(), "fixes": FixSamples()}


def spans(samples):
    return [(rows.stamp[0], rows.stamp[-1]) for rows in stretches_at_rest(samples, Settings())]


@pytest.mark.parametrize("missing", WITHOUT)
@pytest.mark.parametrize("grade", ["consumer", "navigation"])
def test_a_parked_car_is_at_rest_until_it_leaves(grade, missing):
    samples = simulate("slalom", duration=120, grade=grade).samples
    found = spans(replace(samples, **WITHOUT[missing]))
    assert sum(end - start for start, end in found) > 52
    assert found[-1][1] < 60


@pytest.mark.parametrize("missing", ["nothing", "velocity"])
@pytest.mark.parametrize("scene", ["cruise", "circle", "straight", "rover", "boat", "pivot"])
def test_a_moving_vehicle_is_never_at_rest(scene, missing):
    assert spans(replace(simulate(scene).samples, **WITHOUT[missing])) == []


def test_a_slammed_door_and_a_gap_are_cut_out():
    samples = simulate("still").samples
    stamps = samples.imu.stamp
    samples.imu.specific_force[np.abs(stamps - 20.5) < 0.05, 1] += 1.0
    found = spans(replace(samples, imu=samples.imu[np.abs(stamps - 41) > 1]))
    assert len(found) == 3
    assert not any(start < time < end for start, end in found for time in (20.5, 41))
