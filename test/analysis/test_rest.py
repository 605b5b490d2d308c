from dataclasses import replace

import numpy as np
import pytest

from swoba_ros.analysis.replay import samples_of
from swoba_ros.analysis.rest import stretches_at_rest
from swoba_ros.inputs.samples import table
from swoba_ros.simulation import simulate

WITHOUT = {"nothing": {}, "velocity": {"velocities": table()}}
WITHOUT["gnss"] = {"velocities": table(), "fixes": table()}


def spans(samples):
    return [(rows[0, 0], rows[-1, 0]) for rows in stretches_at_rest(samples)]


@pytest.mark.parametrize("missing", WITHOUT)
@pytest.mark.parametrize("grade", ["consumer", "navigation"])
def test_a_parked_car_is_at_rest_until_it_leaves(grade, missing):
    samples = samples_of(simulate("slalom", duration=120, grade=grade))
    found = spans(replace(samples, **WITHOUT[missing]))
    assert sum(end - start for start, end in found) > 52
    assert found[-1][1] < 60


@pytest.mark.parametrize("missing", ["nothing", "velocity"])
@pytest.mark.parametrize("scene", ["cruise", "circle", "straight", "rover", "boat", "pivot"])
def test_a_moving_vehicle_is_never_at_rest(scene, missing):
    assert spans(replace(samples_of(simulate(scene)), **WITHOUT[missing])) == []


def test_a_slammed_door_and_a_gap_are_cut_out():
    samples = samples_of(simulate("still"))
    stamps = samples.imu[:, 0]
    samples.imu[np.abs(stamps - 20.5) < 0.05, 5] += 1.0
    found = spans(replace(samples, imu=samples.imu[np.abs(stamps - 41) > 1]))
    assert len(found) == 3
    assert not any(start < time < end for start, end in found for time in (20.5, 41))
