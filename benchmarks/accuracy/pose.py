"""The accuracy benchmark's sections on the position: with GNSS, and through its outages."""

from collections import defaultdict
from collections.abc import Iterable
from dataclasses import dataclass, replace

import numpy as np

from benchmarks.accuracy.public_data import folder
from benchmarks.accuracy.study import Finding, Study, figure, rms
from benchmarks.drives import Drive, simulate
from benchmarks.running import at_each_tick, smoothed
from swoba_ros import Settings
from swoba_ros.inputs.buffer.epochs import sigma_enu
from swoba_ros.navigation import earth
from swoba_ros.navigation.rotations import Array
from swoba_ros.navigation.series import interpolate
from swoba_ros.recordings.replay import Selection, load_samples
from swoba_ros.result import Estimate
from swoba_ros.simulation.days import Day
from swoba_ros.tuning import Gnss

DATUM = {"datum": [45.0, 10.0, 100.0]}
# Seconds after an outage that still count as part of it; and the lengths of those that are made.
_RECOVERY_S, _OUTAGE_S, _CUT_S = 3.0, 60.0, 20.0


@dataclass(frozen=True)
class Errors:
    """East and north, at each stamp that has a position."""

    stamps: Array
    errors: Array
    sigmas: Array

    @classmethod
    def of(cls, estimates: Iterable[Estimate | None], drive: Drive) -> "Errors":
        placed = [each for each in estimates if each and each.position]
        errors = list(map(drive.reference.position_error, placed))
        sigmas = [each.position.sigma_enu for each in placed]
        level = (np.reshape(each, (-1, 3))[:, :2] for each in (errors, sigmas))
        return cls(np.array([each.stamp for each in placed]), *level)

    def outside(self, start: float, length: float) -> "Errors":
        kept = (self.stamps < start) | (self.stamps > start + length + _RECOVERY_S * bool(length))
        return Errors(self.stamps[kept], self.errors[kept], self.sigmas[kept])

    @property
    def rms_m(self) -> float:
        return np.sqrt(2) * rms(self.errors)

    @property
    def over_sigma(self) -> float:
        return rms(self.errors / self.sigmas)


def _settings(day: Day, study: Study) -> Settings:
    return Settings.from_parameters(day.transforms | DATUM | study.parameters)


def of_a_day(case: tuple[int, Study]) -> tuple[str, Array]:
    """The RMS error live, smoothed and of the fixes; and the first two over their sigmas."""
    seed, study = case
    day = Day.drawn(seed)
    drive, settings = simulate(day.scene, **day.options), _settings(day, study)
    results = at_each_tick(drive.samples, settings)
    live = Errors.of((each.current for each in results if each.is_aligned), drive)
    rows = smoothed(drive.samples, settings).each(0.5)
    smooth = Errors.of((estimate for estimate, is_aligned in rows if is_aligned), drive)
    live, smooth = (each.outside(*day.options["outage"]) for each in (live, smooth))

    perfect = simulate(day.scene, **day.options | {"position_sigma": 0, "position_wander": 0})
    true, given = (
        np.c_[each.latitude_deg, each.longitude_deg, each.altitude] for each in (perfect, drive)
    )
    of_fixes = np.sqrt(2) * rms(earth.step_between(true, given)[:, :2])
    return day.receiver, np.array(
        [live.rms_m, smooth.rms_m, of_fixes, live.over_sigma, smooth.over_sigma]
    )


def pose(study: Study) -> Finding:
    """The level position on drawn days, outside their outages."""
    groups = defaultdict(list)
    for receiver, figures in study.map(
        of_a_day, [(seed, study) for seed in study.seeds(45, "pose")]
    ):
        groups[receiver].append(figures)
    rows, verdicts = [], []
    for receiver, runs in sorted(groups.items()):
        live, smooth, of_fixes = np.nanmedian(runs, axis=0)[:3]
        ratios = np.sqrt(np.nanmean(np.square(runs), axis=0))[3:]
        names = "Live, m", "Smoothed, m", "The fixes, m", "Live / sigma", "Smoothed / sigma"
        cells = map(figure, (live, smooth, of_fixes, *ratios))
        rows.append(
            {"Receiver": receiver, "Days": str(len(runs))} | dict(zip(names, cells, strict=True))
        )
        limits = (0.08, 0.05) if "rtk" in receiver else (of_fixes, of_fixes)
        is_close = study.is_quick or (live <= limits[0] and smooth <= limits[1])
        is_honest = all(study.is_within(each, 0.7, 1.3, len(runs)) for each in ratios)
        verdicts += [
            (is_close, "{}: at most {:.2g} m live, and {:.2g} smoothed".format(receiver, *limits)),
            (is_honest, f"{receiver}: the error is 0.7 to 1.3 times the sigma"),
        ]
    return Finding("The level RMS error of the position on the median drawn day", rows, verdicts)


def after_an_outage(case: tuple[int, Study]) -> tuple[str, float, float]:
    """The error at its end, as a share of the distance and in sigmas."""
    seed, study = case
    day, start = Day.drawn(seed), np.random.default_rng(seed).uniform(40, 100)
    options = {"stop": None, "outage": (start, _OUTAGE_S), "duration": start + _OUTAGE_S - 0.01}
    drive = simulate(day.scene, **day.options | options)
    found = Errors.of(
        (each.estimate for each in at_each_tick(drive.samples, _settings(day, study))), drive
    )
    speed = np.linalg.norm(drive.base_velocity_enu[drive.imu_stamps > start], axis=1)
    if not len(found.stamps) or found.stamps[-1] < drive.imu_stamps[-1] - 1:
        return day.receiver, np.inf, np.inf
    error, sigma = found.errors[-1], found.sigmas[-1]
    return day.receiver, np.hypot(*error) / (speed.mean() * _OUTAGE_S), abs(error / sigma).max()


def outages(study: Study) -> Finding:
    """A minute without GNSS, on the drawn vehicles that have wheels."""
    drawn = study.seeds(130, "outages")
    seeds = [seed for seed in drawn if Day.drawn(seed).options["odometry_rate"]]
    runs, groups = study.map(after_an_outage, [(seed, study) for seed in seeds]), defaultdict(list)
    for receiver, *figures in sorted(runs):
        groups[receiver].append(figures)
    groups["all"] = [figures for _, *figures in runs]
    rows = [
        {
            "Receiver": name,
            "Runs": str(len(these)),
            "Median error, % of the distance": figure(100 * np.median(these, axis=0)[0]),
            "Outside 3 sigma": str(sum(ratio > 3 for _, ratio in these)),
        }
        for name, these in groups.items()
    ]
    shares, ratios = np.transpose(groups["all"])
    inside = np.mean(ratios <= 3)
    verdicts = [
        (study.is_median_under(shares, 0.02), "the median is at most 2% of the distance"),
        (study.is_usual(inside, 0.99, len(runs)), f"99% are within 3 sigma ({inside:.0%})"),
    ]
    return Finding("The position after 60 s without GNSS, with wheels", rows, verdicts)


def with_a_cut(case: tuple[str, float]) -> tuple[float, float]:
    """How far the fixes that were cut are at worst: in metres, and in sigmas with their own."""
    name, start = case
    samples, settings = load_samples(Selection(folder() / name), Settings())
    start += samples.imu.stamp[0]
    fixes = samples.fixes.between(start, start + _CUT_S)
    before = samples.between(-np.inf, start)
    cut = replace(
        samples.between(-np.inf, start + _CUT_S + 1),
        velocities=before.velocities,
        fixes=before.fixes,
    )
    results = [r for r in at_each_tick(cut, settings) if r.current and r.current.stamp > start - 1]
    if not (len(fixes) and results and all(each.current.position for each in results)):
        return np.inf, np.inf
    found, ours = results[-1].refinement, [each.current for each in results]
    origin = np.array([*fixes.measured[0], ours[0].position.geodetic[2]])
    antenna = [
        earth.step_between(origin, each.current.position.geodetic)
        + each.current.enu_from_base @ each.refinement.antenna_base
        for each in results
    ]
    both = np.hstack([antenna, [each.position.sigma_enu for each in ours]])
    stamps = np.array([each.stamp for each in ours])
    there = interpolate(stamps, both, fixes.stamp + found.sensors.time_offset)
    theirs = earth.step_between(origin, np.c_[fixes.measured, np.full(len(fixes), origin[2])])
    sigma = np.hypot(there[:, 3:], sigma_enu(fixes, None, Gnss.POSITION_SIGMA))
    apart = (there[:, :3] - theirs)[:, :2]
    return float(np.hypot(*apart.T).max()), float(abs(apart / sigma[:, :2]).max())


def cuts(study: Study) -> Finding:
    """Real recordings with 20 s of GNSS cut out at a time."""
    rows, runs = [], {}
    for name, length_s in ("cart_wheels", 143), ("city_car", 240):
        starts = study.spread(range(20, int(length_s - _CUT_S), 10))
        metres, ratios = np.transpose(study.map(with_a_cut, [(name, each) for each in starts]))
        runs[f"cuts {name}"] = float(np.mean(ratios <= 3))
        rows.append(
            {
                "Recording": name,
                "Median of the worst, m": figure(np.median(metres)),
                "All within 3 sigma": f"{(ratios <= 3).sum()} of {len(starts)}",
            }
        )
    targets = {"in 95% of the stretches all are within 3 sigma": lambda share: share >= 0.95}
    return Finding.of_each("The fixes that were cut, against the position", rows, targets, runs)
