import numpy as np
import pytest
from scipy.signal import butter, lfilter

from swoba_ros.tools import allan

RATE_HZ = 100.0


def white(seconds, seed, density=1e-3):
    noise = np.random.default_rng(seed).standard_normal(int(seconds * RATE_HZ))
    return density * np.sqrt(RATE_HZ) * noise


def density_of(*stretches):
    return allan.noise_density(allan.Curve.of(list(stretches), RATE_HZ))


def test_the_density_is_as_far_off_as_its_sigma_says():
    found = np.array([density_of(white(20, seed), 5 + white(7, 999 - seed)) for seed in range(150)])
    assert np.sqrt(np.mean(((found[:, 0] - 1e-3) / found[:, 1]) ** 2)) == pytest.approx(1, abs=0.25)


def test_a_low_pass_filter_does_not_hide_the_noise():
    filtered = lfilter(*butter(2, 10, fs=RATE_HZ), white(300, 1))
    assert filtered.std() < 0.5 * white(300, 1).std()
    assert density_of(filtered)[0] == pytest.approx(1e-3, rel=0.15)


def test_an_idling_engine_is_not_taken_for_noise():
    noise = white(300, 2)
    shaken = noise + 0.05 * np.sin(2 * np.pi * 27.3 * np.arange(len(noise)) / RATE_HZ)
    assert density_of(shaken)[0] == pytest.approx(1e-3, rel=0.2)


def test_drift_is_found_where_there_is_some_and_only_there():
    def walk_of(readings):
        return allan.random_walk(allan.Curve.of([readings], RATE_HZ))

    value, sigma = walk_of(white(2000, 3) + np.cumsum(white(2000, 4, 3e-4)) / RATE_HZ)
    assert abs(value - 3e-4) < 3 * sigma < 1.5e-4
    assert not any(walk_of(white(600, seed)) for seed in range(10))
