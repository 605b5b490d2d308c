# The names of release 0.1.0. Later releases add to them, and take none away.
parameters:
  imu.grade:
    default: auto
    choices: [auto, consumer, industrial, tactical, navigation]
  imu.gyroscope_noise_density: {default: null}
  imu.accelerometer_noise_density: {default: null}
  imu.gyroscope_random_walk: {default: null}
  imu.accelerometer_random_walk: {default: null}
  imu.gyroscope_bias_sigma: {default: null}
  imu.accelerometer_bias_sigma: {default: null}
  imu.gyroscope_bias:
    default: [0.0, 0.0, 0.0]
  imu.accelerometer_bias:
    default: [0.0, 0.0, 0.0]
  imu.mounting_rpy_deg: {default: null}
  imu.gyroscope_unit:
    default: rad/s
    choices: [rad/s, deg/s]
  imu.accelerometer_unit:
    default: m/s^2
    choices: [m/s^2, g]
  imu.accelerometer_negated: {default: false}
  gnss.lever_arm: {default: null}
  gnss.lever_arm_sigma: {default: null}
  gnss.time_offset: {default: 0.0}
  gnss.time_offset_sigma: {default: 0.2}
  gnss.velocity_sigma: {default: null}
  gnss.position_sigma: {default: null}
  gnss.velocity_frame:
    default: enu
    choices: [enu, ned]
  latitude_deg: {default: null}
  altitude: {default: null}
  window: {default: 10.0}
  update_rate: {default: 2.0}
  max_heading_sigma_deg: {default: 2.0}
  refine: {default: true}
  vehicle:
    default: any
    choices: [any, ground, forward]
  base_frame: {default: base_link}
  world_frame: {default: map}
  set_pose: {default: false}
codes: [no_imu, no_gnss, silent_topic, stopped_topic, no_fix, no_position, no_clock, gnss_outage, starting,
  low_excitation, checking_setup, poor_fit, gyro_units, accel_units, accel_negated, upside_down, gravity_removed,
  velocity_ned, velocity_body_frame, clock_offset, imu_rate, no_transform, imu_unstamped, clock_rewound,
  track_convention, velocity_not_used, bag_damaged, set_pose_waiting, set_pose_failed, set_pose_frame]
flags:
  demo: [--duration, --fix, --imu, --param, --params-file, --start, --velocity, -p]
  node: [--param, --params-file, -p]
  align: [--duration, --fix, --history, --imu, --json, --param, --params-file, --reference, --report,
    --start, --velocity, -p]
  simulate: [--duration, --gnss-delay, --gnss-rate, --grade, --imu-rate, --lever-arm, --seed]
  budget: [--duration, --fix, --imu, --json, --param, --params-file, --plot, --start, --velocity, -p]
  calibrate: [--duration, --fix, --force, --imu, --keep-biases, --output, --param, --params-file, --start,
    --velocity, -o, -p]
  validate: [--field, --figures, --processes, --quick, --reference, --seed]
launch_arguments: [imu, velocity, fix, params_file, namespace, use_sim_time, bag, set_pose]
topics: {/imu/data: sensor_msgs/msg/Imu, /gps/vel: geometry_msgs/msg/TwistWithCovarianceStamped, /gps/fix: sensor_msgs/msg/NavSatFix,
  /swoba/initial_pose: geometry_msgs/msg/PoseWithCovarianceStamped, /swoba/orientation: sensor_msgs/msg/Imu,
  /swoba/oba_pose: geometry_msgs/msg/PoseWithCovarianceStamped, /diagnostics: diagnostic_msgs/msg/DiagnosticArray}
diagnostics: [state, reason, stamp, sigma_east_deg, sigma_north_deg, sigma_up_deg, imu_rate_hz, velocity_rate_hz,
  fix_rate_hz, imu_received, velocity_received, fix_received, longest_tick_ms]
