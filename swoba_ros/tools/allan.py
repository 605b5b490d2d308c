"""White noise and bias drift, from the Allan variance of readings at rest."""

from __future__ import annotations

from dataclasses import dataclass

import allantools
import numpy as np
from scipy.optimize import nnls
from scipy.stats import chi2

from swoba_ros.navigation.rotations import Array

# The aligner integrates over seconds, so the density that counts is the one near this time.
_LONGEST_START_S = 1.0
# The least number of averages that a stretch must hold for a point to count.
_LEAST_AVERAGES = 6


@dataclass(frozen=True)
class Curve:
    """An Allan variance, and the degrees of freedom of each of its points."""

    tau_s: Array
    variance: Array
    freedom: Array

    @classmethod
    def of(cls, stretches: list[Array], rate_hz: float) -> Curve:
        """At every octave, pooled over stretches of one axis's readings."""
        octaves = int(np.log2(max(map(len, stretches)) / _LEAST_AVERAGES)) + 1
        weighted, freedom = np.zeros((2, octaves))
        for readings in stretches:
            sizes = 2 ** np.arange(octaves)
            sizes = sizes[sizes * _LEAST_AVERAGES <= len(readings)]
            # In units of samples, so that rounding cannot move a point.
            deviation = allantools.oadev(readings, 1.0, "freq", sizes.astype(float))[1]
            # Overlapping averages of white noise: 2/3 n for single samples, up to 3/2 n/m.
            share = len(readings) / sizes * 6 * sizes**2 / (4 * sizes**2 + 5)
            weighted[: len(sizes)] += share * deviation**2
            freedom[: len(sizes)] += share
        return cls(2.0 ** np.arange(octaves) / rate_hz, weighted / freedom, freedom)

    @classmethod
    def mean_of(cls, curves: list[Curve]) -> Curve:
        variance = np.mean([curve.variance for curve in curves], axis=0)
        return cls(curves[0].tau_s, variance, curves[0].freedom * len(curves))

    def __getitem__(self, points: slice) -> Curve:
        return Curve(self.tau_s[points], self.variance[points], self.freedom[points])


def noise_density(curve: Curve) -> tuple[float, float]:
    """The value and its sigma; zero if the readings never change.

    Filters and vibration bend the short end of a real curve, so the fit starts from the shortest
    time after which white noise, a floor and a random walk explain it.
    """
    if not (curve.variance > 0).all():
        return 0.0, 0.0
    first, (white, _, _), _ = _best_fit(curve)
    if white < 0.5 * curve.variance[first] * curve.tau_s[first]:
        # No stretch of the curve falls as white noise does: take its height, which errs high.
        white = curve.variance[first] * curve.tau_s[first]
    return float(np.sqrt(white)), float(np.sqrt(white / (2 * curve.freedom[first])))


def random_walk(curve: Curve) -> tuple[float, float] | None:
    """The value and its sigma, if the curve's long end clearly rises."""
    if not (curve.variance > 0).all():
        return None
    _, (_, _, walk), (_, _, spread) = _best_fit(curve)
    return (
        (float(np.sqrt(walk)), float(spread / (2 * np.sqrt(walk)))) if walk > 2 * spread else None
    )


def _best_fit(curve: Curve) -> tuple[int, Array, Array]:
    """The first point used; the three terms, squared; and their sigmas."""
    last_start = np.searchsorted(curve.tau_s, _LONGEST_START_S, "right") - 1
    for first in range(max(min(int(last_start), len(curve.tau_s) - 3), 0) + 1):
        terms, sigmas, fits = _fit(curve[first:])
        if fits:
            break
    return first, terms, sigmas


def _fit(curve: Curve) -> tuple[Array, Array, bool]:
    shapes = np.column_stack([1 / curve.tau_s, np.ones_like(curve.tau_s), curve.tau_s / 3])
    model = curve.variance
    # A point's spread is in proportion to its true height, which the previous round estimates.
    for _ in range(5):
        spread = model * np.sqrt(2 / curve.freedom)
        design = shapes / spread[:, None]
        scale = np.linalg.norm(design, axis=0)
        scaled, misfit = nnls(design / scale, curve.variance / spread)
        model = shapes @ (scaled / scale)
    sigmas = np.linalg.norm(np.linalg.pinv(design / scale), axis=1) / scale
    return scaled / scale, sigmas, bool(misfit**2 < chi2.isf(0.001, len(model)))
