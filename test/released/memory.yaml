# What swoba_ros has learned of one robot's sensors. Delete it to start cold.
format: 1
written: '2026-12-25T02:58:31+00:00'
parameters: {}
errors:
  gyroscope_bias:
    value: [-0.026494, -0.0028409, 0.0042407]
    sigma: [0.00016872, 0.00012621, 0.00015948]
  accelerometer_bias:
    value: [0.056149, -0.14195, 0.034616]
    sigma: [0.020141, 0.00091433, 0.025706]
  lever_arm:
    value: [0.21857, 0.072853, -0.38103]
    sigma: [0.012482, 0.1328, 0.013987]
  time_offset:
    value: [-0.071619]
    sigma: [0.0074963]
  smoothing:
    value: [0.0]
    sigma: [0.034249]
  gyroscope_scale:
    value: [4.3622e-05, -0.00072592, 0.00020741, 1.2668e-05, 0.00019049, -1.8735e-05, -8.3418e-05, -0.0010579,
      -0.00016413]
    sigma: [0.0024185, 0.0020829, 0.0024155, 0.0024214, 0.0019822, 0.0024214, 0.0024183, 0.0023177, 0.0024172]
  axle:
    value: [0.0]
    sigma: [1.1416]
  imu_position:
    value: [-0.0032593, 0.073011, -0.0051296]
    sigma: [0.0097997, 0.13999, 0.013136]
  odometry_scale:
    value: [0.023096]
    sigma: [0.0032598]
  odometry_time_offset:
    value: [0.007622]
    sigma: [0.0082694]
mounting_rpy_deg:
  value: [90.026, 0.0016954, -88.403]
  sigma: [3.4249, 0.23382, 1.3366]
up_imu: [0.00098626, 0.99999, 0.0031876]
noise:
  gyro: {factor: 83.412, observations: 21.339}
  accel: {factor: 44.076, observations: 18.8}
  accel_up: {factor: 128.17, observations: 24.123}
  gyro_at_rest: {factor: 1.4992, observations: 1.7764}
  accel_at_rest: {factor: 0.48582, observations: 5.4265}
  position: {factor: 0.55718, observations: 42.07}
  position_up: {factor: 0.58865, observations: 25.927}
  position_walk: {factor: 1.1168, observations: 4.6185}
  skidding: {factor: 0.066468, observations: 6.4237}
  rocking: {factor: 1.0, observations: 20.985}
  odometry: {factor: 0.41603, observations: 17.071}
  odometry_sideways: {factor: 0.13535, observations: 6.3896}
  odometry_up: {factor: 0.076633, observations: 7.8466}
passed: [ahead, axes, course, direction, frame, gravity, readings, speed, speeding, steps, travel, turn]
parked:
  latitude_deg: 45.00003643118685
  longitude_deg: 9.999950790501487
  place_sigma_m: 0.015
  yaw_deg: 33.169
  yaw_sigma_deg: 0.33226
  force_imu: [0.24531, 9.6631, 0.18175]
