"""Noise that comes and goes: a receiver's bad spells, and steps of its latency.

    Q_k = p_k Q_loud,    2 log(odds_k / prior odds) = g^2 / (1 + I) - log(1 + I)

p_k is the chance that interval k is loud. g and I are the score and the information that the rest
of the fit has on its loud noise, in units of that noise. Bad spells last, so their chances are
those of a Markov chain with two states.
"""

from __future__ import annotations

from dataclasses import dataclass, field

import numpy as np
from scipy.ndimage import uniform_filter1d
from scipy.special import expit

from swoba_ros.navigation.rotations import Array
from swoba_ros.navigation.series import differences, median
from swoba_ros.tuning import Bursting

# A quiet interval keeps this share of the loud variance, so that the fit can tell of it.
_PROBE = 1e-9
_NEVER = 1e-300


@dataclass(frozen=True)
class Bursts:
    """For the intervals that start at these stamps: the chance of a bad spell, and of a step."""

    stamps: Array = field(default_factory=lambda: np.array([-np.inf]))
    chances: Array = field(default_factory=lambda: np.zeros((1, 2)))
    # Minus twice the log of their prior, roughly.
    cost: float = 0.0

    def shares(self, node_stamps: Array) -> Array:
        """Of the loud variances, in each interval. A bad spell goes on into new intervals."""
        known = np.searchsorted(self.stamps, node_stamps[:-1] + 1e-6) - 1
        chances = self.chances[np.maximum(known, 0)]
        chances[node_stamps[:-1] > self.stamps[-1] + 1e-6, 1] = 0.0
        return np.where(chances > Bursting.LEAST_CHANCE, chances, _PROBE)

    def news(self, before: Bursts) -> Array:
        """Whether a bad spell has been found that was not known, and whether a step has."""
        if not self.chances.max() > 0.5:
            return np.zeros(2, bool)
        nodes = np.append(self.stamps[1:], np.inf)
        return (self.shares(nodes) - before.shares(nodes)).max(axis=0, initial=0) > 0.5

    def learned(self, node_stamps: Array, step_odds: Array, spells: Array, steps: Array) -> Bursts:
        """`spells` and `steps` have the unit noises' values and redundancies, by interval."""
        shares = self.shares(node_stamps)
        before = max(int(np.searchsorted(self.stamps, node_stamps[0] - 1e-6)) - 1, 0)
        spell = _lasting(_log_likelihood_ratio(spells, shares[:, :1]), self.chances[before, 0])
        log_odds = np.log(step_odds)
        step = expit(_log_likelihood_ratio(steps, shares[:, 1:]) + log_odds)
        # Neighbours that can explain the same thing would take turns at it, if let go at once.
        spell, step = np.maximum([spell, step], Bursting.LINGERING * shares.T)
        step[np.argsort(-step)[Bursting.MOST_STEPS :]] = 0.0
        onsets = spell[0] + np.maximum(spell[1:] - spell[:-1], 0).sum()
        cost = onsets * np.log(Bursting.ONSET) + spell.sum() * np.log(Bursting.LASTING)
        return Bursts(
            np.append(self.stamps[before], node_stamps[:-1]),
            np.vstack([self.chances[before], np.column_stack([spell, step])]),
            float(-2 * (cost + step @ log_odds)),
        )


def roughness(stamps: Array, residuals: Array) -> Array:
    """For each velocity, by what factor those around it scatter more than is usual; or one.

    A velocity's bad spell shows from one sample to the next, so it needs no fit to tell. The
    residuals are in sigmas.
    """
    periods = differences(stamps)
    if len(stamps) < 3 * Bursting.NEIGHBOURS or median(periods) > Bursting.LONGEST_PERIOD_S:
        return np.ones(len(stamps))
    inner = (np.diff(residuals, 2, axis=0) ** 2).mean(axis=1) / 6
    local = uniform_filter1d(np.concatenate([inner[:1], inner, inner[-1:]]), Bursting.NEIGHBOURS)
    ratio = local / max(median(local), 1 / Bursting.CHANCE_RATIO)
    return np.sqrt(np.where(ratio > Bursting.CHANCE_RATIO, ratio, 1.0))


def _log_likelihood_ratio(shown: Array, share: Array) -> Array:
    """Of loud against quiet, with the interval's own present variance taken out of the fit."""
    values, redundancy = shown
    unseen = np.clip(1 - redundancy, 1e-9, 1)
    information = np.maximum(redundancy, 0) / share / unseen
    score_squared = values**2 / share / unseen**2
    return (score_squared / (1 + information) - np.log1p(information)).sum(axis=1) / 2


def _lasting(log_ratio: Array, chance_before: float) -> Array:
    """The forward-backward algorithm, in odds."""
    onset, lasting = Bursting.ONSET, Bursting.LASTING
    ratios, filtered, predicted = np.exp(np.clip(log_ratio, -30, 30)).tolist(), [], []
    chance = float(chance_before)
    for ratio in ratios:
        predicted.append(prior := onset + (lasting - onset) * chance)
        filtered.append(chance := prior * ratio / (prior * ratio + 1 - prior))
    for k in range(len(ratios) - 2, -1, -1):
        goes_on, ends = chance / predicted[k + 1], (1 - chance) / (1 - predicted[k + 1])
        filtered[k] = chance = filtered[k] * (lasting * goes_on + (1 - lasting) * ends)
    return np.array(filtered)


def odds_of_step(node_stamps: Array, gnss_stamps: Array, are_fixes: bool) -> Array:
    """A receiver solves at an even rate, so a step of latency breaks the rhythm of the stamps."""
    # In fixes, one without that sign would be a jump along the track, which floating gives too.
    odds = np.full(len(node_stamps) - 1, _NEVER if are_fixes else Bursting.STEP_ODDS)
    if len(gnss_stamps) > 3:
        periods = differences(gnss_stamps)
        is_odd = np.abs(periods - median(periods)) > Bursting.LATENCY_STEP_S / 3
        middles = (node_stamps[1:] + node_stamps[:-1]) / 2
        apart_s = np.abs(middles[:, None] - gnss_stamps[1:][is_odd])
        is_near = apart_s < differences(node_stamps).max()
        # Where that happens all the time, they are lost messages.
        odds[is_near.any(axis=1)] += Bursting.STEP_ODDS_OUT_OF_RHYTHM / max(is_odd.sum(), 1) ** 2
    return odds
