# Every parameter of the aligner. The defaults work: copy this file and change only what you know.
#   ros2 launch swoba_ros align.launch.py params_file:=my_align.yaml
# Lines that are set show the default. Lines that are commented out are unset by default, and show
# an example. Where there are three numbers, one will do.
/**/swoba:
  ros__parameters:
    # any; ground: it neither slides sideways nor leaves the ground; forward: as ground, and it does
    # not reverse while aligning. On wheels without odometry, this helps most.
    vehicle: any

    imu:
      # auto, consumer, industrial, tactical or navigation: a preset for the six values below.
      # auto starts from consumer and learns from the data.
      grade: auto
      # gyroscope_noise_density: 2.6e-4      # rad/s/sqrt(Hz)
      # accelerometer_noise_density: 2.0e-3  # m/s^2/sqrt(Hz)
      # gyroscope_random_walk: 1.0e-5        # rad/s^2/sqrt(Hz)
      # accelerometer_random_walk: 1.0e-4    # m/s^3/sqrt(Hz)
      # gyroscope_bias_sigma: 0.017          # rad/s; zero: the bias below is exact
      # accelerometer_bias_sigma: 0.2        # m/s^2; likewise

      # Known biases in the IMU's axes, taken off the readings.
      gyroscope_bias: [0.0, 0.0, 0.0]        # rad/s
      accelerometer_bias: [0.0, 0.0, 0.0]    # m/s^2

      # The IMU's frame within base_frame. Unset: from /tf_static, else as odometry shows, else zeros.
      # mounting_rpy_deg: [180.0, 0.0, 90.0]
      # From base_frame's origin to the IMU. Unset: from /tf_static.
      # position: [0.1, 0.0, 0.2]            # m

      # For drivers that do not follow REP 145. The diagnostics say when one of these is needed.
      gyroscope_unit: rad/s                  # or deg/s
      gyroscope_scale: [1.0, 1.0, 1.0]       # the rates are multiplied by it
      accelerometer_unit: m/s^2              # or g
      accelerometer_negated: false           # true if the axis that points up reads -9.8 at rest
      gyroscope_axes: x y z                  # which of the driver's axes give x, y and z: x y -z
      accelerometer_axes: x y z
      time_offset: 0.0                       # s, added to the stamps: negative if they are late
      stamps: header                         # or arrival, for a sensor on a boot clock

    gnss:
      # From the IMU to the antenna: forward, left, up. Unset: from /tf_static, else zeros.
      # lever_arm: [0.3, 0.0, 0.8]           # m
      # lever_arm_sigma: 0.02                # m; zero: known. Unset: small if the arm is given

      # Added to GNSS stamps to put them on the IMU's clock: negative if they are late.
      time_offset: 0.0                       # s
      time_offset_sigma: 0.2                 # s; zero: known

      # East, north, up. Unset: from the messages.
      # velocity_sigma: [0.05, 0.05, 0.1]    # m/s
      # position_sigma: [1.0, 1.0, 2.0]      # m

      velocity_frame: enu                    # or ned, nwu, ecef; for message types that do not say
      stamps: header                         # or arrival, if the computer lacks the time of day

    odometry:
      # As for gnss. An offset of up to 2 s is found without them.
      time_offset: 0.0                       # s
      stamps: header                         # or arrival

    # Used until a fix arrives.
    # latitude_deg: 45.0
    # altitude: 100.0                        # m above the ellipsoid

    # A heading that is known at power-up, as on a dock: zero is east, and north is 90.
    # initial_yaw_deg: 90.0
    initial_yaw_sigma_deg: 1.5
    # Where the node keeps what it learns of the sensors, to align sooner next time.
    # memory_file: ~/.ros/swoba_memory.yaml
    # true: with that file, a vehicle that wakes where it was parked knows its heading.
    remember_heading: false

    # Aligned once the heading's sigma is under this and no rival heading fits.
    max_heading_sigma_deg: 2.0
    # Ticks a second, and so the rate of ~/orientation.
    update_rate: 2.0
    # false: the paper's estimator alone, which takes the biases and the timing as known.
    refine: true
    # The paper's window length.
    window: 10.0                             # s

    base_frame: base_link                    # the frame whose attitude is found
    world_frame: map                         # the east-north-up frame named in the outputs
    # true: also initialize robot_localization, once, through its set_pose.
    set_pose: false
    # true: publish the IMU's and the antenna's frames on tf_static, where nothing else does.
    publish_tf: false
    # true: while aligned, publish world_frame to odom on tf. Serve fromLL and toLL.
    publish_map_tf: false
    # The origin of world_frame. Unset: the memory's, else the first good fix.
    # datum: [48.1372, 11.5755, 560.0]       # latitude and longitude in deg; a height in m, or none
