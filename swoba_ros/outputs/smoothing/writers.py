"""What becomes of the smoother's rows: each form of output, and the summary's figures."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TextIO

import numpy as np

from swoba_ros.inputs.frames import tf_name
from swoba_ros.inputs.screen import Screen
from swoba_ros.navigation.datum import Datum
from swoba_ros.navigation.poses import Poses
from swoba_ros.navigation.rotations import apply, rpy_covariance, to_quaternion, to_rpy, transposed
from swoba_ros.outputs.smoothing.attitudes import Attitudes
from swoba_ros.recordings.reference import HISTORY_HEADER, HISTORY_POSE_FORM, NO_ESTIMATE, Reference
from swoba_ros.result import Estimate

TOPIC, ODOMETRY_TOPIC = "/swoba/imu", "/swoba/odometry"
Write = Callable[[Attitudes], None]


def to_csv(file: TextIO) -> Write:
    print(HISTORY_HEADER, file=file)
    numbers = ",%.8f" * 4 + ",%.6f" * 3 + ",%.5g" * 3 + HISTORY_POSE_FORM
    forms = np.array([f"%.6f,{state}{numbers}\n" for state in ("aligning", "aligned")], object)

    def write(rows: Attitudes) -> None:
        if np.isnan(rows.of_base[0]).any():
            file.write(f"%.6f,aligning{NO_ESTIMATE}\n" * len(rows) % tuple(rows.stamp.tolist()))
            return
        sigmas = np.sqrt(rows.base_covariance.diagonal(axis1=1, axis2=2))
        angles_deg = np.degrees([*to_rpy(rows.of_base).T, *sigmas.T]).T
        pose = rows.geodetic, rows.enu, rows.velocity_enu, rows.position_sigma
        values = np.column_stack([rows.stamp, to_quaternion(rows.of_base), angles_deg, *pose])
        text = "".join(forms[rows.is_aligned.astype(int)]) % tuple(values.ravel().tolist())
        file.write(text.replace("nan", ""))

    return write


def to_tum(file: TextIO) -> Write:
    """From a recording without fixes, which has no datum, every position is zero."""

    def write(rows: Attitudes) -> None:
        enu = np.where(np.isnan(rows.datum), 0.0, rows.enu)
        if (is_known := (rows.is_aligned == 1) & np.isfinite(enu[:, 0])).any():
            values = np.column_stack([rows.stamp, enu, to_quaternion(rows.of_base)])[is_known]
            np.savetxt(file, values, "%.6f" + " %.4f" * 3 + " %.8f" * 4)

    return write


TEXT_FORMS = {".csv": to_csv, ".tum": to_tum}


@contextmanager
def to_bag(path: Path, screen: Screen) -> Iterator[Write]:
    """`screen` knows the IMU's frame once the recording is read."""
    from swoba_ros.recordings.writing import STORE, new_bag, serialized_imus, serialized_odometry

    def write(rows: Attitudes) -> None:
        rows = rows[(rows.is_aligned == 1) & np.isfinite(rows.measured).all(axis=1)]
        if not len(rows):
            return
        seconds = np.floor(rows.received)
        # A double holds today's times to a quarter of a microsecond.
        fraction_ns = np.round((rows.received - seconds) * 1e6).astype(np.int64) * 1000
        received_ns = seconds.astype(np.int64) * 10**9 + fraction_ns
        frames = tf_name(screen.settings.world_frame), screen.base_frame
        placed = np.flatnonzero(np.isfinite(rows.enu[:, 0]))
        poses = (
            serialized_odometry(*frames, rows[placed], _poses(rows[placed])) if len(placed) else ()
        )
        odometry = dict(zip(placed.tolist(), poses, strict=True))

        if (base_from_frame := screen.base_from_imu_frame) is not None:
            rows = rows.in_frame(base_from_frame)
        covariance = rpy_covariance(rows.of_imu, rows.imu_covariance)
        columns = to_quaternion(rows.of_imu), covariance.reshape(-1, 9), rows.variances
        messages = serialized_imus(screen.imu_frame, rows, *columns)
        for row, (nanoseconds, message) in enumerate(
            zip(received_ns.tolist(), messages, strict=True)
        ):
            writer.write(of_imu, nanoseconds, message)
            if row in odometry:
                writer.write(of_odometry, nanoseconds, odometry[row])

    with new_bag(path) as writer:
        of_imu = writer.add_connection(TOPIC, "sensor_msgs/msg/Imu", typestore=STORE)
        of_odometry = writer.add_connection(
            ODOMETRY_TOPIC, "nav_msgs/msg/Odometry", typestore=STORE
        )
        yield write


def _poses(rows: Attitudes) -> Poses:
    world_from_enu = Datum(*rows.datum[0]).world_from_enu(rows.geodetic[0])
    rate_base = apply(transposed(rows.of_base) @ rows.of_imu, rows.angular_rate)
    return Poses.of(
        rows.enu,
        world_from_enu @ rows.of_base,
        np.hstack([apply(transposed(rows.of_base), rows.velocity_enu), rate_base]),
        rows.position_sigma**2,
        rpy_covariance(rows.of_base, rows.base_covariance),
        rows.velocity_sigma**2,
        rows.variances[:, :1],
    )


# Seconds between the rows that are compared with a reference.
_COMPARED_S = 0.1


class Tally:
    def __init__(self, reference: Reference | None) -> None:
        self._reference = reference
        self.count = self.aligned_count = self.compared_count = 0
        # At the first sample and at the last, and whether it is aligned there.
        self.first: Estimate | None = None
        self.last: Estimate | None = None
        self.starts_aligned = self.ends_aligned = False
        # Of the aligned rows' differences from the reference: in tilt, and in heading.
        self._squares = np.zeros(2)
        # And of their positions: east, north and up.
        self._squares_m2, self.placed_count = np.zeros(3), 0

    def add(self, rows: Attitudes) -> None:
        if not self.count:
            self.first, self.starts_aligned = rows.estimate(0), bool(rows.is_aligned[0])
        self.last, self.ends_aligned = rows.estimate(-1), bool(rows.is_aligned[-1])
        self.count += len(rows)
        self.aligned_count += int(rows.is_aligned.sum())
        if self._reference and len(some := rows[rows.is_aligned == 1].thinned(_COMPARED_S)):
            errors = self._reference.errors(some.stamp, some.of_base)
            east, north, up = (errors[np.isfinite(errors[:, 2])] ** 2).sum(axis=0)
            self._squares += east + north, up
            self.compared_count += int(np.isfinite(errors[:, 2]).sum())
            some = rows[rows.is_aligned == 1]
            errors = self._reference.position_errors(some.stamp, some.geodetic, some.enu)
            self._squares_m2 += np.nansum(errors**2, axis=0)
            self.placed_count += int(np.isfinite(errors[:, 0]).sum())

    @property
    def rms_m(self) -> np.ndarray:
        return np.sqrt(self._squares_m2 / self.placed_count)

    @property
    def rms_deg(self) -> np.ndarray:
        return np.degrees(np.sqrt(self._squares / self.compared_count))
