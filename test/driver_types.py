"""Drivers' message types, field for field, for recordings in tests."""

import re

import numpy as np
from rosbags.interfaces import Nodetype
from rosbags.typesys import Stores, get_types_from_msg, get_typestore

GPS_STATUS = """
std_msgs/Header header; uint16 satellites_used; int32[] satellite_used_prn;
uint16 satellites_visible; int32[] satellite_visible_prn satellite_visible_z
satellite_visible_azimuth satellite_visible_snr; int16 status;
uint16 motion_source orientation_source position_source
"""
GPS_FIX = """
std_msgs/Header header; GPSStatus status; float64 latitude longitude altitude track speed climb
pitch roll dip time gdop pdop hdop vdop tdop err err_horz err_vert err_track err_speed err_climb
err_time err_pitch err_roll err_dip; float64[9] position_covariance; uint8 position_covariance_type
"""
NAV_PVT = """
uint32 i_tow; uint16 year; uint8 month day hour min sec valid; uint32 t_acc; int32 nano;
uint8 fix_type flags flags2 num_sv; int32 lon lat height h_msl; uint32 h_acc v_acc;
int32 vel_n vel_e vel_d g_speed heading; uint32 s_acc head_acc; uint16 p_dop; uint8[6] reserved1;
int32 head_veh; int16 mag_dec; uint16 mag_acc
"""
NAV_VELNED = """
uint32 i_tow; int32 vel_n vel_e vel_d; uint32 speed g_speed; int32 heading; uint32 s_acc c_acc
"""
UBX_NAV_PVT = """
std_msgs/Header header; uint32 itow; uint16 year; uint8 month day hour min sec;
bool valid_date valid_time fully_resolved valid_mag; uint32 t_acc; int32 nano; GpsFix gps_fix;
bool gnss_fix_ok diff_soln; PSMPVT psm; bool head_veh_valid; CarrSoln carr_soln;
bool confirmed_avail confirmed_date confirmed_time; uint8 num_sv; int32 lon lat height hmsl;
uint32 h_acc v_acc; int32 vel_n vel_e vel_d g_speed head_mot; uint32 s_acc head_acc; uint16 p_dop;
bool invalid_llh; int32 head_veh; int16 mag_dec; uint16 mag_acc
"""
SBG_GPS_VEL = """
std_msgs/Header header; uint32 time_stamp; SbgGpsVelStatus status; uint32 gps_tow;
geometry_msgs/Vector3 velocity velocity_accuracy; float32 course course_acc
"""
SENSOR_COMBINED = """
uint64 timestamp; float32[3] gyro_rad; uint32 gyro_integral_dt;
int32 accelerometer_timestamp_relative; float32[3] accelerometer_m_s2;
uint32 accelerometer_integral_dt;
uint8 accelerometer_clipping gyro_clipping accel_calibration_count gyro_calibration_count
"""


def sensor_gps(release):
    def since(first, fields):
        return fields if release >= first else ""

    place = "float64 latitude_deg longitude_deg altitude_msl_m altitude_ellipsoid_m"
    jamming = "uint8 jamming_state; int32 jamming_indicator; uint8 spoofing_state"
    return f"""
    uint64 timestamp {since(14, "timestamp_sample")}; uint32 device_id;
    {since(15, place) or "int32 lat lon alt alt_ellipsoid"}; float32 s_variance_m_s c_variance_rad;
    uint8 fix_type; float32 eph epv hdop vdop; int32 noise_per_ms; uint16 automatic_gain_control;
    {since(14, jamming) or "int32 jamming_indicator; uint8 jamming_state"};
    {since(17, "uint8 authentication_state")};
    float32 vel_m_s vel_n_m_s vel_e_m_s vel_d_m_s cog_rad; bool vel_ned_valid;
    int32 timestamp_time_relative; uint64 time_utc_usec; uint8 satellites_used;
    {since(17, "uint32 system_error")}; float32 heading heading_offset heading_accuracy;
    {since(14, "float32 rtcm_injection_rate; uint8 selected_rtcm_instance")};
    {since(15, "bool rtcm_crc_failed; uint8 rtcm_msg_used")};
    {since(18, "float32 antenna_offset_x antenna_offset_y antenna_offset_z")}
    """


class Types:
    """Makes and serializes messages. A field that is not given is zero."""

    def __init__(self, ros1=False, px4_release=15):
        self.ros1 = ros1
        self.store = get_typestore(Stores.ROS1_NOETIC if ros1 else Stores.ROS2_HUMBLE)
        for name, fields in {
            "gps_msgs/msg/GPSStatus": GPS_STATUS,
            "gps_msgs/msg/GPSFix": GPS_FIX,
            "ublox_msgs/msg/NavPVT": NAV_PVT,
            "ublox_msgs/msg/NavVELNED": NAV_VELNED,
            "ublox_ubx_msgs/msg/GpsFix": "uint8 fix_type",
            "ublox_ubx_msgs/msg/PSMPVT": "uint8 state",
            "ublox_ubx_msgs/msg/CarrSoln": "uint8 status",
            "ublox_ubx_msgs/msg/UBXNavPVT": UBX_NAV_PVT,
            "ublox_ubx_msgs/msg/UBXNavVelNED": "std_msgs/Header header;"
            + NAV_VELNED.replace("i_tow", "itow"),
            "sbg_driver/msg/SbgGpsVelStatus": "uint8 vel_status vel_type",
            "sbg_driver/msg/SbgGpsVel": SBG_GPS_VEL,
            "fixposition_driver_msgs/msg/FpaConsts": "",
            "fixposition_driver_msgs/msg/FpaImu": (
                "bool bias_comp; int8 imu_status; sensor_msgs/Imu data; FpaConsts consts"
            ),
            "novatel_oem7_msgs/msg/BESTVEL": "std_msgs/Header header; float64 hor_speed trk_gnd",
            "px4_msgs/msg/SensorCombined": SENSOR_COMBINED,
            "px4_msgs/msg/SensorGps": sensor_gps(px4_release),
            "tf2_msgs/msg/TFMessage": "geometry_msgs/TransformStamped[] transforms",
        }.items():
            groups = [group.split() for group in fields.split(";") if group.strip()]
            lines = [f"{kind} {self._spelt(name, f)}" for kind, *names in groups for f in names]
            self.store.register(get_types_from_msg("\n".join(lines), name))

    def _spelt(self, type_name, field):
        if self.ros1 and type_name.startswith("ublox_msgs"):
            return re.sub("_(.)", lambda match: match[1].upper(), field).replace("iTow", "iTOW")
        return field

    def make(self, type_name, fields):
        fields = {self._spelt(type_name, name): value for name, value in fields.items()}
        values = []
        for name, (node, detail) in self.store.fielddefs[type_name][1]:
            if node == Nodetype.NAME:
                values.append(self.make(detail, fields.get(name, {})))
            elif node == Nodetype.BASE:
                values.append(fields.get(name, "" if detail[0] == "string" else 0))
            elif detail[0][0] == Nodetype.NAME:
                values.append([self.make(detail[0][1], item) for item in fields.get(name, [])])
            else:
                values.append(np.array(fields.get(name, [0] * detail[1]), detail[0][1][0]))
        return self.store.types[type_name](*values)

    def serialize(self, type_name, fields):
        serialize = self.store.serialize_ros1 if self.ros1 else self.store.serialize_cdr
        return bytes(serialize(self.make(type_name, fields), type_name))
