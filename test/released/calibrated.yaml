# From swoba calibrate on "slalom".
/**:
  ros__parameters:
    # In rad/s/sqrt(Hz), by Allan deviation over 59 s at rest. Sigma: 2.9e-06, 2.9e-06, 3e-06.
    imu.gyroscope_noise_density: [0.0002594, 0.0002563, 0.0002621]

    # In m/s^2/sqrt(Hz), by Allan deviation over 59 s at rest. Sigma: 2.3e-05, 2.2e-05, 2.3e-05.
    imu.accelerometer_noise_density: [0.002009, 0.00199, 0.002004]

    # In rad/s. A bias changes at each power-up, so this is only its size: its largest axis. It
    # was -0.0266, -0.00283, 0.00431, with a sigma of 4.4e-05, 4.1e-05, 4.5e-05.
    imu.gyroscope_bias_sigma: 0.027

    # In m/s^2. A bias changes at each power-up, so this is only its size: its largest axis. It
    # was 0.0506, -0.145, 0.0312, with a sigma of 0.0089, 0.0042, 0.00041.
    imu.accelerometer_bias_sigma: 0.14

    # In m.
    gnss.lever_arm: [0.8138, -0.4915, 0.417]
    gnss.lever_arm_sigma: [0.0095, 0.0066, 0.085]

    # In s.
    gnss.time_offset: -0.2014
    gnss.time_offset_sigma: 0.0061

    # Left out: imu.gyroscope_random_walk, imu.accelerometer_random_walk, as no drift shows in
    # 59 s at rest; it can take hours.
