"""Each row of docs/drivers.md: the driver's topics, types, axes and rates, and the row's advice."""

import re
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from pathlib import Path

import numpy as np
import pytest

from benchmarks import miswiring
from swoba_ros.navigation.rotations import apply, transposed
from test import publishing as made
from test.publishing import COVARIED_TWIST, FIX, GPS_FIX, START, TWIST, VECTOR, Event

FORWARD_RIGHT_DOWN, RIGHT_FORWARD_UP, OPTICAL = (180, 0, 0), (0, 0, -90), (-90, 0, -90)


def imu(drive, topic="/imu/data", frame="base_link", **options):
    return made.imu_events(drive, topic=topic, frame=frame, **options)


def gnss(drive, **types):
    """Topics by keyword, with two underscores for a slash."""
    return [
        event
        for name, kind in types.items()
        for event in made.gnss_events(drive, kind, topic=f"/{name.replace('__', '/')}")
    ]


def under(namespace, events):
    return [replace(event, topic=namespace + event.topic) for event in events]


def receiver(drive):
    return gnss(drive, gps__fix=FIX, gps__vel=COVARIED_TWIST)


def level(drive):
    return replace(drive, velocity_enu=drive.velocity_enu * (1, 1, 0))


def fused(drive):
    """What an INS with a wrong heading puts out. To take any of it is to fail."""
    return replace(
        miswiring.with_velocity_in(drive, "nwu"),
        latitude_deg=90 - drive.latitude_deg,
        angular_rate=0.8 * drive.angular_rate,
    )


def of_body(drive):
    attitude = np.array([drive.attitude(stamp) for stamp in drive.gnss_stamps])
    return replace(drive, velocity_enu=apply(transposed(attitude), drive.velocity_enu))


def px4(drive):
    frd = np.array([1, -1, -1])
    combined = [
        Event(
            stamp + 0.002,
            "/fmu/out/sensor_combined",
            made.SENSOR_COMBINED,
            {
                "timestamp": round(stamp * 1e6),
                "gyro_rad": rate * frd,
                "accelerometer_m_s2": force * frd,
            },
        )
        for stamp, rate, force in zip(
            drive.imu_stamps, drive.angular_rate, drive.specific_force, strict=True
        )
    ]
    return combined + gnss(drive, fmu__out__vehicle_gps_position=made.SENSOR_GPS)


def fixposition(drive):
    events = imu(drive, "/fpa/rawimu", "FP_VRTK") + imu(fused(drive), "/fpa/corrimu", "FP_VRTK")
    events = [replace(e, type=made.FPA_IMU, fields={"data": e.fields}) for e in events]
    events += imu(fused(drive), "/poiimu") + gnss(drive, gnss1=FIX)
    events += gnss(replace(drive, altitude=drive.altitude + 1), gnss2=FIX)
    events += gnss(fused(drive), odometry_llh=FIX, odometry_enu=made.ODOMETRY)
    return [*under("/fixposition", events), made.transform("base_link", "FP_VRTK")]


def on_a_boot_clock(drive):
    return imu(drive, "/ouster/imu", "os_imu", stamps=drive.imu_stamps - START + 512)


@dataclass(frozen=True)
class Row:
    events: Callable
    imu_rate: float = 50
    gnss_rate: float = 5
    mounting: tuple = (0, 0, 0)
    # What the row says to set.
    parameters: dict = field(default_factory=dict)
    flags: dict = field(default_factory=dict)
    has_velocity: bool = True


ROWS = {
    "ublox_gps": Row(
        lambda d: imu(d) + gnss(d, fix=FIX, fix_velocity=COVARIED_TWIST, navpvt=made.NAV_PVT),
        gnss_rate=4,
    ),
    "ublox_dgnss": Row(
        lambda d: (
            imu(d) + gnss(d, fix=FIX, ubx_nav_pvt=made.UBX_PVT, ubx_nav_vel_ned=made.UBX_VELNED)
        )
    ),
    "nmea_navsat_driver": Row(lambda d: imu(d) + gnss(level(d), fix=FIX, vel=TWIST), gnss_rate=1),
    "gpsd_client": Row(lambda d: imu(d) + gnss(d, fix=FIX, extended_fix=GPS_FIX), gnss_rate=1),
    "Septentrio": Row(
        lambda d: (
            imu(d)
            + gnss(d, navsatfix=FIX, twist_gnss=COVARIED_TWIST)
            + gnss(fused(d), twist_ins=COVARIED_TWIST)
        ),
        gnss_rate=2,
    ),
    "Swift Navigation": Row(
        lambda d: (
            imu(d)
            + gnss(d, navsatfix=FIX, twistwithcovariancestamped=COVARIED_TWIST, gpsfix=GPS_FIX)
        ),
        gnss_rate=10,
    ),
    "Unicore": Row(
        lambda d: imu(d) + gnss(d, gps__fix=FIX, gps__utmpos=made.ODOMETRY),
        gnss_rate=20,
        flags={"velocity": "/gps/utmpos"},
    ),
    "NovAtel": Row(
        lambda d: under(
            "/novatel/oem7",
            imu(d, "/imu/data_raw") + imu(fused(d)) + gnss(d, fix=FIX, gps=GPS_FIX),
        ),
        imu_rate=100,
    ),
    "SBG": Row(
        lambda d: (
            imu(d)
            + gnss(d, imu__nav_sat_fix=FIX, sbg__gps_vel=made.SBG_VELOCITY)
            + gnss(of_body(d), imu__velocity=TWIST)
        ),
        imu_rate=25,
    ),
    "VectorNav": Row(
        lambda d: under(
            "/vectornav",
            imu(d, "/imu_uncompensated", "vectornav")
            + imu(fused(d), "/imu", "vectornav")
            + gnss(d, gnss=FIX)
            + gnss(of_body(d), velocity_body=COVARIED_TWIST),
        ),
        imu_rate=20,
        mounting=RIGHT_FORWARD_UP,
        parameters={"imu.mounting_rpy_deg": list(RIGHT_FORWARD_UP)},
        has_velocity=False,
    ),
    "MicroStrain": Row(
        lambda d: (
            imu(d)
            + imu(d, "/imu/data_raw")[::100]
            + gnss(d, gnss_1__llh_position=FIX, gnss_1__velocity=COVARIED_TWIST)
            + gnss(fused(d), ekf__llh_position=FIX, ekf__velocity=COVARIED_TWIST)
        ),
        imu_rate=100,
        gnss_rate=2,
    ),
    "Xsens": Row(
        lambda d: (
            imu(d)
            + gnss(d, gnss=FIX)
            + gnss(fused(d), filter__velocity=VECTOR, filter__twist=TWIST)
        ),
        imu_rate=100,
        gnss_rate=4,
        has_velocity=False,
    ),
    "Fixposition": Row(
        fixposition, imu_rate=200, flags={"fix": "/fixposition/gnss1"}, has_velocity=False
    ),
    "MAVROS": Row(
        lambda d: under(
            "/mavros",
            imu(d, "/imu/data_raw")
            + imu(fused(d))
            + gnss(level(d), global_position__raw__fix=FIX, global_position__raw__gps_vel=TWIST)
            + gnss(fused(d), global_position__global=FIX, local_position__velocity_local=TWIST),
        )
    ),
    "PX4": Row(px4, imu_rate=200),
    "ArduPilot": Row(
        lambda d: (
            imu(d, "/ap/imu/experimental/data", "base_link_ned")
            + gnss(d, ap__navsat=FIX)
            + gnss(fused(d), ap__twist__filtered=TWIST)
            + [made.transform("base_link", "GPS_0", topic="/ap/tf_static")]
        ),
        imu_rate=200,
        mounting=FORWARD_RIGHT_DOWN,
        parameters={"imu.mounting_rpy_deg": list(FORWARD_RIGHT_DOWN)},
        has_velocity=False,
    ),
    "RealSense": Row(
        lambda d: (
            made.apart_events(d, frame="camera_gyro_optical_frame")
            + receiver(d)
            + [
                made.transform("base_link", "camera_link"),
                made.transform("camera_link", "camera_gyro_optical_frame", rpy_deg=OPTICAL),
            ]
        ),
        imu_rate=200,
        mounting=OPTICAL,
    ),
    "ZED": Row(
        lambda d: (
            under("/zed/zed_node", imu(d, "/imu/data_raw", "zed_imu_link") + imu(fused(d)))
            + receiver(d)
            + [made.transform("base_link", "zed_imu_link")]
        ),
        imu_rate=100,
    ),
    "Livox": Row(
        lambda d: (
            imu(replace(d, specific_force=d.specific_force / 9.80665), "/livox/imu", "livox_frame")
            + receiver(d)
        ),
        imu_rate=200,
        parameters={"imu.accelerometer_unit": "g"},
    ),
    "Ouster": Row(
        lambda d: on_a_boot_clock(d) + receiver(d),
        imu_rate=100,
        parameters={"imu.stamps": "arrival"},
    ),
    "gz-sim": Row(
        lambda d: (
            imu(d, "/imu", "imu_link")
            + gnss(replace(d, position_sigma=np.zeros(3)), navsat=FIX)
            + [made.transform("base_link", "imu_link")]
        ),
        imu_rate=200,
        has_velocity=False,
    ),
    "Gazebo": Row(
        lambda d: (
            imu(d, "/imu/out")
            + gnss(miswiring.with_velocity_in(d, "nwu"), gps__out=FIX, gps__vel=VECTOR)
        ),
        parameters={"gnss.velocity_frame": "nwu"},
    ),
    "CARLA": Row(
        lambda d: under("/carla/ego_vehicle", imu(d, "/imu") + gnss(d, gnss=FIX)),
        imu_rate=20,
        gnss_rate=20,
        has_velocity=False,
    ),
    "kitti2bag": Row(
        lambda d: under(
            "/kitti/oxts",
            imu(d, "/imu") + gnss(d, gps__fix=FIX) + gnss(of_body(d), gps__vel=TWIST),
        ),
        imu_rate=10,
        gnss_rate=10,
        has_velocity=False,
    ),
}


def documented():
    page = (Path(__file__).parents[2] / "docs" / "drivers.md").read_text()
    rows = re.findall(r"^\| (?!Driver)(.*?) \|(.*)", page.partition("\n## Message")[0], re.M)
    return {
        name.replace("`", ""): rest for name, rest in rows if rest.count("|") == 3 and name != "---"
    }


def test_the_page_has_these_rows_with_these_settings():
    page = documented()
    assert len(page) == len(ROWS)
    for name, row in ROWS.items():
        (text,) = [text for driver, text in page.items() if driver.startswith(name)]
        assert all(f"`{key}: {value}`" in text for key, value in row.parameters.items())
        assert all(f"`--{flag} {topic}`" in text for flag, topic in row.flags.items())


@pytest.mark.parametrize("name", ROWS)
def test_a_recording_of_the_driver_gives_the_true_attitude(tmp_path, name):
    row = ROWS[name]
    drive = made.drive(
        imu_rate=row.imu_rate,
        gnss_rate=row.gnss_rate,
        duration=14 if row.gnss_rate > 2 else 25,
        mounting_rpy_deg=row.mounting,
        heading_deg=65,
        # Where the velocity is to be used, the fixes alone could not align.
        position_sigma=5 if row.has_velocity else 0.02,
    )
    bag = made.write(tmp_path / "drive", row.events(drive))
    result = made.replayed(bag, row.parameters, **row.flags)
    made.assert_aligned(result, drive)
    assert set(made.codes(result.warnings)) <= {"no_transform"}
