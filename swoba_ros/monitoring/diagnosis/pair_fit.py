"""One sensor's view of a quantity against another's.

    measured(t) = gain predicted(t + delay) + offset + noise

Level vectors are complex numbers, so their gain holds a turn too. Each sigma is at least the
jackknife's over blocks of rows: what rests on one jolt, skid or burst is not shown.
"""

from dataclasses import dataclass

import numpy as np

from swoba_ros.navigation.rotations import Array
from swoba_ros.result import Fitted
from swoba_ros.tuning import PairFits

# In steps of the signals' grid, and in seconds.
SHIFTS = np.arange(-PairFits.MOST_SHIFTS, PairFits.MOST_SHIFTS + 1)
DELAYS_S = SHIFTS * PairFits.STEP_S


@dataclass(frozen=True)
class PairFit:
    gain: complex
    gain_sigma: float
    offset: Fitted
    # How late the predicted one is.
    delay: Fitted
    cost: float
    residual: Array

    @property
    def size(self) -> Fitted:
        return Fitted(abs(self.gain), self.gain_sigma)

    @property
    def turn(self) -> Fitted:
        sigma = self.gain_sigma / max(abs(self.gain), self.gain_sigma / 2)
        return Fitted(np.degrees(np.angle(self.gain)), np.degrees(sigma), "deg")


def fitted(
    measured: Array,
    predicted: Array,
    offset_sigma: float = 0.0,
    gain_sigma: float = PairFits.ANY_GAIN,
) -> PairFit:
    """`predicted` has a row for each of the DELAYS_S. All, `offset` too, are in noise sigmas."""
    costs, misfit = by_delay(measured, predicted, offset_sigma, gain_sigma)
    best = int(costs.argmin())
    # Neighbouring rows share their errors, so a block counts as one.
    likelihood = np.exp((costs[best] - costs) / misfit / PairFits.BLOCK_ROWS / 2)
    spread_s = np.sqrt(np.average((DELAYS_S - DELAYS_S[best]) ** 2, weights=likelihood))
    columns = np.column_stack([gain_sigma * predicted[best], np.full(len(measured), offset_sigma)])
    (gain, offset), sigmas, residual = regressed(measured - predicted[best], columns)
    return PairFit(
        gain=1 + gain_sigma * gain,
        gain_sigma=gain_sigma * sigmas[0],
        offset=Fitted(offset_sigma * offset.real, offset_sigma * sigmas[1]),
        delay=Fitted(DELAYS_S[best], np.hypot(spread_s, PairFits.STEP_S / 2), "s"),
        cost=float(costs[best]),
        residual=residual,
    )


def by_delay(
    measured: Array, predicted: Array, offset_sigma: float, gain_sigma: float
) -> tuple[Array, float]:
    """The cost of that fit at each delay, and the least for each row; or one."""
    columns = np.stack([gain_sigma * predicted, np.full_like(predicted, offset_sigma)], axis=-1)
    adjoint, apart = columns.conj().swapaxes(1, 2), (measured - predicted)[..., None]
    moments = adjoint @ apart
    explained = moments.conj() * np.linalg.solve(adjoint @ columns + np.eye(2), moments)
    costs = (np.abs(apart) ** 2).sum(axis=(1, 2)) - explained.real.sum(axis=(1, 2))
    misfit = max(costs.min() / len(measured), 1.0)
    return costs + misfit * (DELAYS_S / PairFits.DELAY_SIGMA_S) ** 2, misfit


def regressed(
    measured: Array, columns: Array, rows: int = PairFits.BLOCK_ROWS
) -> tuple[Array, ...]:
    """The coefficients, whose priors are unit normal; their sigmas; and the residual."""
    firsts, both = np.arange(0, len(measured), rows), np.column_stack([columns, measured])
    blocks = np.add.reduceat(columns.conj()[:, :, None] * both[:, None], firsts)
    whole = blocks.sum(axis=0) + np.eye(*blocks.shape[1:])
    systems = np.concatenate([whole[None], whole - blocks])
    values, *without_each = np.linalg.solve(systems[..., :-1], systems[..., -1:])[..., 0]
    residual = measured - columns @ values
    misfit = max(np.mean(np.abs(residual) ** 2), 1.0)
    by_noise = np.linalg.inv(whole[:, :-1]).diagonal().real * misfit
    by_jackknife = (np.abs(without_each - values) ** 2).sum(axis=0)
    return values, np.sqrt(np.maximum(by_noise, by_jackknife)), residual
