"""The forms of the smoother's output. Each yields a function to call with the next rows."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TextIO

import numpy as np

from swoba_ros.messages.screen import Screen
from swoba_ros.navigation.rotations import rpy_covariance, to_quaternion, to_rpy
from swoba_ros.recordings.reference import HISTORY_HEADER
from swoba_ros.smoothing.attitudes import Attitudes

TOPIC = "/swoba/imu"
Write = Callable[[Attitudes], None]


def to_csv(file: TextIO) -> Write:
    print(HISTORY_HEADER, file=file)
    numbers = ",%.8f" * 4 + ",%.6f" * 3 + ",%.5g" * 3
    forms = np.array([f"%.6f,{state}{numbers}\n" for state in ("aligning", "aligned")], object)

    def write(rows: Attitudes) -> None:
        if np.isnan(rows.of_base[0]).any():
            file.write(f"%.6f,aligning{',' * 10}\n" * len(rows) % tuple(rows.stamp.tolist()))
            return
        sigmas = np.sqrt(rows.base_covariance.diagonal(axis1=1, axis2=2))
        angles_deg = np.degrees([*to_rpy(rows.of_base).T, *sigmas.T]).T
        values = np.column_stack([rows.stamp, to_quaternion(rows.of_base), angles_deg])
        file.write("".join(forms[rows.is_aligned.astype(int)]) % tuple(values.ravel().tolist()))

    return write


def to_tum(file: TextIO) -> Write:
    """The position is not estimated, and is zero."""

    def write(rows: Attitudes) -> None:
        if len(rows := rows[rows.is_aligned == 1]):
            values = np.column_stack([rows.stamp, to_quaternion(rows.of_base)])
            np.savetxt(file, values, "%.6f 0 0 0 %.8f %.8f %.8f %.8f")

    return write


@contextmanager
def to_bag(path: Path, screen: Screen) -> Iterator[Write]:
    """`screen` knows the IMU's frame once the recording is read."""
    from swoba_ros.recordings.writing import STORE, new_bag, serialized_imus

    def write(rows: Attitudes) -> None:
        rows = rows[(rows.is_aligned == 1) & np.isfinite(rows.measured).all(axis=1)]
        if not len(rows):
            return
        if (base_from_frame := screen.base_from_imu_frame) is not None:
            rows = rows.in_frame(base_from_frame)
        covariance = rpy_covariance(rows.of_imu, rows.imu_covariance)
        columns = to_quaternion(rows.of_imu), covariance.reshape(-1, 9), rows.variances
        messages = serialized_imus(screen.imu_frame, rows, *columns)
        seconds = np.floor(rows.received)
        # A double holds today's times to a quarter of a microsecond.
        fraction_ns = np.round((rows.received - seconds) * 1e6).astype(np.int64) * 1000
        received_ns = (seconds.astype(np.int64) * 10**9 + fraction_ns).tolist()
        for nanoseconds, message in zip(received_ns, messages, strict=True):
            writer.write(connection, nanoseconds, message)

    with new_bag(path) as writer:
        connection = writer.add_connection(TOPIC, "sensor_msgs/msg/Imu", typestore=STORE)
        yield write
