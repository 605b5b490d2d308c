"""The transforms that a filter needs and nobody gives; and the frames that none can mend."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field

import numpy as np

from swoba_ros.findings import Finding
from swoba_ros.inputs.frames import Frames, tf_name
from swoba_ros.navigation.rotations import IDENTITY, Array
from swoba_ros.result import Result
from swoba_ros.sensor_model import SensorModel
from swoba_ros.settings import Settings
from swoba_ros.tuning import Mounting

# What robot_localization does without a transform from base_frame to each input's frame.
_HARM = {
    "fix": "navsat_transform puts every fix at the origin",
    "odometry": "the filters drop the odometry",
}
# Metres. A coordinate of the antenna with a larger sigma would only shake the map.
_KNOWN_SIGMA = 0.1


@dataclass(frozen=True)
class Learned:
    """Where alignments have shown the sensors to be. It outlasts them."""

    base_from_imu: Array = field(default_factory=IDENTITY.copy)
    # NaN along the axes that no motion has shown.
    antenna_base: Array = field(default_factory=lambda: np.full(3, np.nan))

    def after(self, result: Result) -> Learned:
        if not (result.is_aligned and (found := result.refinement)):
            return self
        odometry, base_from_imu = found.odometry, self.base_from_imu
        if odometry and odometry.mounting_sigma_deg[2] < Mounting.TOLD_DEG:
            base_from_imu = odometry.base_from_imu
        is_known = found.antenna_sigma < _KNOWN_SIGMA
        return Learned(base_from_imu, np.where(is_known, found.antenna_base, self.antenna_base))


def missing(
    frames: Frames, frame_ids: Mapping[str, str], settings: Settings, learned: Learned
) -> dict[str, Array]:
    """By frame, the pose in base_frame of each sensor whose frame is free to be given a parent."""
    imu_frame, poses = tf_name(frame_ids["imu"]), dict[str, Array]()
    imu = frames.pose(imu_frame, settings.base_frame)
    imu_place = np.array(settings.imu_position or (np.zeros(3) if imu is None else imu[:3, 3]))
    antenna, base_from_imu = imu_place + (settings.gnss_lever_arm or 0.0), learned.base_from_imu
    antenna = np.where(np.isnan(learned.antenna_base), antenna, learned.antenna_base)
    if settings.imu_mounting_rpy_deg is not None:
        base_from_imu = SensorModel.from_settings(settings).base_from_imu
    sensors = (tf_name(frame_ids["fix"]), IDENTITY, antenna), (imu_frame, base_from_imu, imu_place)
    for frame, turn, place in sensors:
        if _is_free(frames, frame, settings):
            # Of two sensors that name one frame, the IMU turns it and the antenna places it.
            poses.setdefault(frame, np.block([[turn, place[:, None]], [0, 0, 0, 1]]))[:3, :3] = turn
    return poses


def _is_free(frames: Frames, frame: str, settings: Settings) -> bool:
    """One above the vehicle would close a loop, and one with a parent would have two."""
    above = {"", tf_name(settings.world_frame), *frames.lineage(settings.base_frame)}
    return frame not in above and not frames.parents(frame)


def unusable(
    frames: Frames, frame_ids: Mapping[str, str], settings: Settings, is_global_heard: bool
) -> Finding | None:
    """`is_global_heard`: other nodes listen on /tf_static, which is not the namespace's."""
    base, sentences = settings.base_frame, []
    for name, harm in _HARM.items():
        if name in frame_ids and (flaw := _flaw(frames, frame_ids, name, settings)):
            sentences.append(f"The {name}'s frame {frame_ids[name]!r:.80} {flaw}, or {harm}.")
    if len(parents := frames.parents(base)) > 1:
        sentences.append(
            f"{base!r:.80} has two parents, {parents[0]!r:.80} and {parents[1]!r:.80}. Set the "
            "filters' base_link_frame to the robot's topmost frame, and let one node place that."
        )
    if is_global_heard and frames.is_namespaced(frame_ids.get("fix", "")):
        sentences.append(
            "The antenna's transform comes in this namespace, while other nodes listen on "
            "/tf_static. If the filters do, remap their /tf to tf and /tf_static to tf_static, "
            f"or {_HARM['fix']}."
        )
    return Finding("unusable_frame", " ".join(sentences)) if sentences else None


def _flaw(frames: Frames, frame_ids: Mapping[str, str], name: str, settings: Settings) -> str:
    base, frame = settings.base_frame, frame_ids[name]
    if frame.startswith("/"):
        return "begins with a slash, which tf refuses. Set the driver's frame_id without it"
    if not frame:
        # The filters take a twist without a frame as the vehicle's.
        return "is empty. Set the driver's frame_id" if name == "fix" else ""
    if frames.pose(frame, base) is not None:
        return ""
    if frame in (settings.world_frame, *frames.lineage(base)):
        return "is the world's. Set the driver's frame_id to the sensor's own"
    sensors = (tf_name(frame_ids.get(sensor, "")) for sensor in ("imu", "fix"))
    ours = [each for each in sensors if _is_free(frames, each, settings)]
    if set(frames.lineage(frame)) & {*frames.lineage(base), *ours}:
        return ""
    return f"is not joined to {base!r:.80}. Publish a transform between them on /tf_static"
