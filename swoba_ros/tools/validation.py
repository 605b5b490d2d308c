"""The paper's simulation study (its section IV), run on the aligner with `refine` off.

Errors are those of the start attitude, as the paper's pitch, roll and heading in degrees.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import lru_cache
from typing import Any

import numpy as np

from swoba_ros.inputs.samples import Samples
from swoba_ros.navigation.rotations import Array
from swoba_ros.recordings.replay import COARSE_TICK
from swoba_ros.result import Oba
from swoba_ros.settings import Settings
from swoba_ros.simulation import Setup
from swoba_ros.simulation.motion import Motion
from swoba_ros.simulation.simulator import Sensors, true_motion
from swoba_ros.tools import paper
from swoba_ros.tools.in_memory import replay, start_attitudes
from swoba_ros.tools.paper import ALL
from swoba_ros.tools.parallel import in_parallel

CONSTANT_SOURCES = (*paper.CONSTANT_ERRORS, ALL)
NOISE_SOURCES = (*paper.NOISES, ALL)

# This share of the trials is followed through time for the figure; the rest are read at the end.
_DRAWN_SHARE = 0.1

# Nothing is taken off the readings: the model has to predict what the errors do.
SETTINGS = Settings(
    refine=False,
    window=paper.WINDOW,
    imu_grade="tactical",
    # The verdict is not used here, and an aligner that waits for it solves more often.
    max_heading_sigma_deg=45,
    gnss_velocity_sigma=paper.NOISES["velocity_noise"]["velocity_sigma"],
)


@dataclass(frozen=True)
class Plan:
    trials: int = paper.TRIALS
    imu_rate: float = paper.IMU_RATE
    gnss_rate: float = 5.0
    seed: int = 0


# As long as the paper's: a shorter straight run leaves the heading too far off to be linear.
QUICK = Plan(trials=20, imu_rate=10.0, gnss_rate=1.0)


@dataclass(frozen=True)
class Trial:
    trajectory: str
    plan: Plan
    # The options of the simulator that put errors in.
    errors: dict[str, Any]
    followed: bool = True

    def solutions(self) -> list[Oba]:
        """The paper's result after each window's length but the first, which has no attitude."""
        results = list(replay(self._samples(), SETTINGS, paper.WINDOW))
        return [result.oba for result in results[1:] if result.oba]

    def errors_deg(self) -> Array:
        """At the same moments if followed, and else only at the end."""
        truth = start_attitude(self.trajectory, self.plan)
        interval_s = paper.WINDOW if self.followed else COARSE_TICK
        attitudes = list(start_attitudes(self._samples(), SETTINGS, interval_s))
        wanted = attitudes[1:] if self.followed else attitudes[-1:]
        return np.array([paper.angle_errors_deg(attitude, truth) for attitude in wanted])

    def _samples(self) -> Samples:
        setup, at_imu, at_gnss = _truth(self.trajectory, self.plan)
        return Sensors(replace(setup, **self.errors)).read(at_imu, at_gnss).samples


@lru_cache(maxsize=1)
def _truth(trajectory: str, plan: Plan) -> tuple[Setup, Motion, Motion]:
    # Northward, so that the largest gyroscope bias, the right-hand one, lies along east.
    setup = Setup(
        duration=paper.DURATION,
        imu_rate=plan.imu_rate,
        gnss_rate=plan.gnss_rate,
        grade=None,
        heading_deg=90,
    )
    return setup, *next(true_motion(trajectory, setup))


def start_attitude(trajectory: str, plan: Plan) -> Array:
    return _truth(trajectory, plan)[1].enu_from_base[0]


@dataclass(frozen=True)
class Study:
    """One trajectory's results. Each table is by source; its arrays end with time and axis."""

    trajectory: str
    time: Array
    predicted_offset: dict[str, Array]
    offset: dict[str, Array]
    # The final offset with each constant error halved.
    halved_offset: dict[str, Array]
    predicted_sigma: dict[str, Array]
    # Each trial's final error. Those of `ALL` have the constant errors too.
    final_errors: dict[str, Array]
    drawn_errors: Array

    def residual(self, source: str) -> Array:
        return self.offset[source] - self.predicted_offset[source]

    def final_residual(self, source: str) -> float:
        return float(np.linalg.norm(self.residual(source)[-1]))

    def rms_residual(self, source: str) -> float:
        return float(np.sqrt(np.mean(np.sum(self.residual(source) ** 2, axis=1))))

    def residual_order(self, source: str) -> float:
        """The power of the sensor error by which the final residual grows."""
        halved = self.halved_offset[source] - self.predicted_offset[source][-1] / 2
        return float(np.log2(self.final_residual(source) / np.linalg.norm(halved)))

    def sigma_ratio(self, source: str) -> Array:
        return self.final_errors[source].std(axis=0, ddof=1) / self.predicted_sigma[source][-1]

    @property
    def mean_residual(self) -> Array:
        return self.final_errors[ALL].mean(axis=0) - self.predicted_offset[ALL][-1]

    @property
    def coverage(self) -> Array:
        distance = np.abs(self.final_errors[ALL] - self.predicted_offset[ALL][-1])
        return np.mean(distance <= 3 * self.predicted_sigma[ALL][-1], axis=0)


def run_study(
    trajectory: str,
    plan: Plan,
    processes: int = 1,
    progress: Callable[[float], None] = lambda share: None,
) -> Study:
    error_free = Trial(trajectory, plan, {})
    nominal = error_free.solutions()
    to_angles = paper.angles_from_error(start_attitude(trajectory, plan))
    predictions = [
        paper.predict(oba.start_errors, paper.CONSTANT_ERRORS, to_angles) for oba in nominal
    ]
    offsets, sigmas = (
        {source: np.array([each[source] for each in table]) for source in table[0]}
        for table in zip(*predictions, strict=True)
    )

    # What numerical integration leaves is no part of the model, and as large as some residuals.
    floor = error_free.errors_deg()
    constants = {name: {name: value} for name, value in paper.CONSTANT_ERRORS.items()}
    constants[ALL] = paper.CONSTANT_ERRORS
    offset, halved_offset = {}, {}
    for source, errors in constants.items():
        offset[source] = replace(error_free, errors=errors).errors_deg() - floor
        halved = {name: value / 2 for name, value in errors.items()}
        trial = replace(error_free, errors=halved, followed=False)
        halved_offset[source] = trial.errors_deg()[-1] - floor[-1]

    histories: dict[str, list[Array]] = {source: [] for source in NOISE_SOURCES}
    sources, trials = zip(*_noisy_trials(trajectory, plan), strict=True)
    for source, history in zip(
        sources, in_parallel(Trial.errors_deg, trials, processes), strict=True
    ):
        histories[source].append(history)
        progress(sum(map(len, histories.values())) / len(trials))
    return Study(
        trajectory=trajectory,
        time=np.array([oba.current.stamp for oba in nominal]),
        predicted_offset=offsets,
        offset=offset,
        halved_offset=halved_offset,
        predicted_sigma=sigmas,
        final_errors={
            name: np.array([each[-1] for each in runs]) for name, runs in histories.items()
        },
        drawn_errors=np.array(histories[ALL][: _drawn(plan)]),
    )


def _drawn(plan: Plan) -> int:
    return math.ceil(_DRAWN_SHARE * plan.trials)


def _noisy_trials(trajectory: str, plan: Plan) -> list[tuple[str, Trial]]:
    everything = dict(paper.CONSTANT_ERRORS)
    for noise in paper.NOISES.values():
        everything |= noise
    trials = []
    for source, errors in {**paper.NOISES, ALL: everything}.items():
        entropy = [plan.seed, *f"{trajectory} {source}".encode()]
        for index, seed in enumerate(np.random.SeedSequence(entropy).generate_state(plan.trials)):
            followed = source == ALL and index < _drawn(plan)
            seeded = {**errors, "seed": int(seed)}
            trials.append((source, Trial(trajectory, plan, seeded, followed)))
    return trials
