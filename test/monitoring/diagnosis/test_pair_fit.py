"""The one shape of check, against signals whose gain, offset and delay are known."""

import numpy as np
import pytest

from swoba_ros.monitoring.diagnosis import pair_fit
from swoba_ros.monitoring.diagnosis.observation import verdict
from swoba_ros.result import Fitted

TIME = np.arange(0, 30, 0.5)


def signal(time):
    return 20 * np.sin(0.7 * time) + 10 * np.cos(1.9 * time)


TOLD = signal(TIME + pair_fit.DELAYS_S[:, None])


@pytest.mark.parametrize(("gain", "offset", "delay_s"), [(1, 0, 0), (0.6, 4, 0.7), (-3, 0, -1.5)])
def test_gain_offset_and_delay_are_found_together(gain, offset, delay_s):
    seen = gain * signal(TIME + delay_s) + offset + np.random.default_rng(0).normal(size=len(TIME))
    fit = pair_fit.fitted(seen, TOLD, offset_sigma=10.0)
    assert fit.gain == pytest.approx(gain, abs=0.03)
    assert fit.offset.value == pytest.approx(offset, abs=0.4)
    assert fit.delay.value == pytest.approx(delay_s, abs=0.01)


def test_a_level_vector_shows_its_turn():
    told = TOLD + 1j * signal(3 + TIME + pair_fit.DELAYS_S[:, None])
    fit = pair_fit.fitted(2 * np.exp(0.5j) * told[len(told) // 2], told)
    assert (fit.size.value, fit.turn.value) == pytest.approx((2, np.degrees(0.5)), rel=1e-3)


@pytest.mark.parametrize("noise", [1, 4])
def test_the_gains_sigma_is_neither_too_small_nor_too_large(noise):
    noises = noise * np.random.default_rng(1).normal(size=(200, len(TIME)))
    fits = [pair_fit.fitted(0.8 * signal(TIME) + each, TOLD) for each in noises]
    assert 0.7 < np.std([(fit.gain - 0.8) / fit.gain_sigma for fit in fits]) < 1.2


def test_a_gain_that_rests_on_one_jolt_is_not_shown():
    def jolt(time):
        return 100 * np.exp(-(((time - 10.75) / 0.4) ** 2))

    fit = pair_fit.fitted(2 * jolt(TIME), jolt(TIME + pair_fit.DELAYS_S[:, None]))
    assert fit.size.value == pytest.approx(2, abs=0.01)
    assert verdict(fit.size, 0.8, 1.2) == "unseen"


@pytest.mark.parametrize(
    ("value", "sigma", "expected"),
    [(1.1, 0.01, "agree"), (1.1, 0.5, "unseen"), (1.3, 0.1, "unseen"), (1.3, 0.01, "disagree")],
)
def test_a_verdict_needs_evidence_either_way(value, sigma, expected):
    assert verdict(Fitted(value, sigma), 0.8, 1.2) == expected
