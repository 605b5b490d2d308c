"""The estimator's tuning constants, by subject. Units are SI and radians unless a name says so.

A cost is minus twice the log of a likelihood, so a difference of 9 is three sigma.
"""

import math
from typing import ClassVar


class Timing:
    """How samples may come."""

    # s. A sample may be added this long after the IMU sample of its time: 2 s, and a margin.
    LONGEST_DELAY_S = 2.2
    # s. A GNSS epoch depends on samples up to this much later.
    LOOKAHEAD_S = 1.1
    # s. A longer step of the IMU's stamps is a jump, over which no attitude can be carried.
    JUMP_S = 2.0
    # s. A jump is believed once the stamps have gone on from it for this long.
    JUMP_PROOF_S = 0.5
    # s. What the timeline keeps: the longest search, and room for a clock's offset.
    HISTORY_S = 75.0
    # s. Fixes stand in for a velocity that has been silent this long.
    VELOCITY_SILENCE_S = 2.5
    # s. Fixes further apart than this give no velocity.
    LONGEST_FIX_STEP_S = 3.0
    # s. GNSS that has been silent this long is an outage.
    OUTAGE_S = 5.0


class MissedMotion:
    """What an IMU may miss, in a gap, beyond its range or while it sticks."""

    # s. The longest sample period that is no gap.
    LONGEST_PERIOD_S = 0.1
    # rad/s^2 and m/s^3. How quickly the rate and the force may stray from a line in a gap.
    STRAYING = (0.1, 0.7)
    # rad/s and m/s^2. Just under the narrowest ranges that IMUs are sold with, 125 deg/s and 2 g.
    NARROWEST_RANGE = (2.1, 19.0)
    # rad/s and m/s^2. From here up to that range, only a long plateau counts as clipping...
    LOWEST_PLATEAU = (0.1, 1.0)
    # Samples. ...as a quantized reading repeats by chance.
    PLATEAU_SAMPLES = 8
    # Of its finest, and rad/s or m/s^2. A sensor whose steps are larger does not repeat by chance.
    STEPS, LEAST_STEP = 4.5, 1e-6
    # rad/s or m/s^2. Many drivers put zero for a small reading, which is not sticking.
    ZERO = 1e-3


class Spikes:
    """Lone corrupt readings."""

    # rad/s and m/s^2. Just under what the top bit is worth in the narrowest ranges: half, and all.
    LEAST = (1.0, 17.0)
    # Samples, and a ratio. It leaps this much further than the steps before it.
    NEIGHBOURS, TIMES_USUAL = 15, 15.0
    # A share. Of its leap, no more is left in the next sample.
    LEFT_OVER = 0.15
    # Seconds with one, within so many. Fewer are no fault worth a warning.
    FEWEST, RECENT_S = 3, 60.0


class Gnss:
    """The receiver."""

    # m/s; and m east, north and up. For messages that state no sigma.
    VELOCITY_SIGMA, POSITION_SIGMA = 0.1, (1.0, 1.0, 2.0)
    # m. A fix is no better once its status says that the RTK solution is lost.
    UNCORRECTED_SIGMA = (0.3, 0.3, 0.5)
    # m. A solution that floats may be this far off, whatever it states.
    FLOATING_M = 1.2
    # m/s^2. The IMU strays so from one fix to the next. At 1 Hz that is more than RTK's noise, and
    # must not pass for a jump of the fixes.
    STRAYING = 0.2
    # s. Fixes that have jumped are followed once they have stayed there for this long.
    LONGEST_JUMP_S = 20.0
    # A share of a grid's spacing, on each axis. Repeats are dropped, so a slow vehicle's fix has
    # just stepped: it is off by a half on that axis, and by the usual 12^-1/2 on the other.
    GRID_SHARE = math.sqrt((1 / 4 + 1 / 12) / 2)
    # m/s or m. No receiver is better, whatever it states.
    SMALLEST_SIGMA = 0.002
    # m/s and m. An unmeasured vertical is tied this loosely to zero, lest it run away over hours.
    LOOSE_VELOCITY_SIGMA, LOOSE_POSITION_SIGMA = 10.0, 300.0
    # s. How far past a window's ends a sample's motion may be extrapolated.
    REACH_S = 0.15
    # s. Rates and accelerations are means over twice this, or their noise would pass for motion.
    SMOOTHING_S = 0.15
    # s. The time constant of the drift. The smoother undoes its fading over a whole window, so a
    # shorter one would cost it its precision.
    DRIFT_TIME_S = 6.0
    # m/s per unit of the stated sigma. A receiver's filter turns multipath into a smooth drift.
    VELOCITY_DRIFT, FIX_DRIFT = 0.1, 0.05
    # m/sqrt(s) per metre of the stated sigma. Fix errors wander.
    POSITION_WALK = 0.1
    # s. But not without bound: multipath passes as the vehicle moves on, and they return.
    WANDER_TIME_S = 50.0
    # s/sqrt(s) per second of gnss.time_offset_sigma. Clocks that are not locked drift apart.
    CLOCK_WALK = 0.005
    # s^2 per second of gnss.time_offset_sigma. A first-order lag of 0.25 s smooths by 0.03 s^2.
    SMOOTHING_PER_OFFSET = 0.15
    # A factor on that. More would only explain the accelerometer's noise away.
    MOST_SMOOTHING_FACTOR = 4.0
    # s. The largest time offset that the fit finds by itself.
    LARGEST_TIME_OFFSET_S = 1.3


class Bursting:
    """The receiver's bad spells, and steps of its latency."""

    # Stated sigmas per root second. How fast the error wanders in a bad spell, such as RTK float.
    SIGMAS = 5.0
    # Chances, from one node to the next, that a spell begins and that it goes on.
    ONSET, LASTING = 0.002, 0.85
    # s. The sigma of a step.
    LATENCY_STEP_S = 0.2
    # Odds of a step between two nodes: as a rule, and where the stamps break their rhythm.
    STEP_ODDS, STEP_ODDS_OUT_OF_RHYTHM = 1e-4, 0.3
    # Intervals. One step may fall in two; more would explain any misfit away.
    MOST_STEPS = 2
    # A chance. A smaller one adds no noise.
    LEAST_CHANCE = 0.05
    # A share. What is left of a chance after a step of the fit that speaks against it.
    LINGERING = 0.6
    # Samples, and a ratio of variances that so many seldom reach by chance.
    NEIGHBOURS, CHANCE_RATIO = 9, 3.5
    # s. Samples further apart scatter by the IMU's errors as well.
    LONGEST_PERIOD_S = 0.4


class Jumps:
    """What may befall an IMU between two nodes."""

    # m/s, rad and rad. The sigmas of a push, a tilt and a turn that are missed.
    PUSH_M_S, TILT, TURN = 0.5, 0.05, 0.2
    # rad/s, a share, and m/s^2. Those of the steps.
    GYRO_BIAS, GYRO_GAIN, ACCEL_BIAS = math.radians(2), 0.4, 0.5
    # Cost. Of one: it is rarer than an outlier.
    COST = 24.0
    # Cost, for each factor of e by which the gyroscope's variance would have to leap in its place.
    NOISE_RISE_COST = 10.0
    # A share. One that changes the IMU is credited with only this much of what it explains.
    LASTING_WEIGHT = 0.9
    # s. For this long after one, a new search doubts the gain.
    REMEMBERED_S = 120.0
    # A share of those variances in each second after one, and s in which that fades.
    LINGERING_SHARE, LINGERING_S = 0.05, 3.0


class Standstill:
    """The detector of rest."""

    # Steady seconds: that are no chance, and that outlast a rocking or the end of a turn.
    FEWEST_SECONDS, SETTLED_SECONDS = 2, 4
    # Seconds. A change is sought in so many of the last, and a level is the mean of so many.
    LONGEST_CHANGE, SECONDS_KEPT = 12, 36
    # rad/s and m/s^2. Beyond their noise, rate and force sway and warm up this much in those.
    STEADY_RATE, STEADY_FORCE = math.radians(0.12), 0.025
    # Sigmas. Chance seldom passes this in a day.
    CHANGE_SIGMAS = 5.5
    # rad/s and m/s^2, in a second's mean. Only wheels tell more shaking than this from a hover.
    MOST_SHAKING = (math.radians(0.1), 0.035)
    # Sigmas of the gyroscope's bias. A larger steady rate is a turn on the spot.
    LARGEST_BIAS_SIGMAS = 5.0
    # rad and s. A vehicle that is turned no further, and shaken for no longer, has not moved.
    JOLT, LONGEST_JOLT_S = math.radians(1), 10.0
    # m/s. GNSS must show that the mean speed is under this, as to an IMU a cruise is rest.
    CREEP_M_S = 0.25
    # m/s, and a share of the sigma. So much of a receiver's error does not average out.
    SPEED_SLACK_M_S, LASTING_SHARE = 0.02, 0.25
    # s. What is looked at of the fixes, as a creep shows late.
    TRACK_SPANS_S = (2.0, 4.0, 8.0, 16.0, 32.0, 56.0)
    # A share. The legs of a track that is no wander differ by less than this from their mean.
    UNEVEN = 0.6
    # A share. An interval between nodes is at rest if this much of it is.
    COVERED = 0.85
    # m/s. No vehicle stands stiller.
    LEAST_ROCKING_M_S = 1e-4


class Wheels:
    """The non-holonomic constraint, with `vehicle` ground or forward."""

    # m/s. What an axle moves sideways or up at any speed.
    SLIDING_M_S = 0.03
    # rad per g of side force, gravity included. Tyres on a road slide by 0.1, and on grass by 0.4.
    # And how it varies from patch to patch.
    SLIP_GAIN_SIGMA, PATCHY_GAIN = 0.25, 0.05
    # rad per rad/s, and s. A turn builds up a sideslip, which fades in this time.
    SKID_S, SLIP_TIME_S = 0.3, 8.0
    # m/s. Vehicles that are faster than this steer, and slide no faster.
    SKID_UP_TO_M_S = 1.0
    # A share of its usual sideslip. A vehicle that slides in turns slides between them too.
    BETWEEN_TURNS = 0.6
    # s. The rate is a mean over twice this, or its noise would pass for motion.
    SMOOTHING_S = 0.2
    # deg; roll, pitch and yaw. How far a mounting may be off. Driving straight never shows roll.
    MOUNTING_SIGMA_DEG = (2.0, 5.0, 5.0)
    # m. How far ahead of the axle the IMU may be.
    AXLE_SIGMA_M = 1.0
    # Cost. With `forward`, reversing is this unlikely: clear data still overrule the setting.
    REVERSING_COST = 27.0
    # m/s. Backward speeds are counted in this unit, so that rest costs nothing.
    REVERSING_SIGMA_M_S = 0.07


class Odometry:
    """The vehicle's own velocity."""

    # s. Samples are averaged over this: short enough for the mean to be the velocity midway.
    MEAN_OVER_S = 1 / 3
    # m/s and rad/s. Beyond its noise, more than this is motion.
    MOVING_M_S, TURNING_RATE = 0.015, 0.03
    # s. Wheels that show no motion for this long, before and after, are idle.
    IDLE_S = 3.5
    # m/s, and a share of the speed. The error of one second's mean, until it is learned.
    NOISE_M_S, NOISE_SHARE = 0.003, 0.015
    # A share. Tyres wear.
    SCALE_SIGMA = 0.05
    # A share of their sigma per root second. The scale, the slip and a current go with the ground.
    GROUND_WALK = 0.006
    # s. Drivers stamp late, and average over the time since their last message.
    TIME_OFFSET_SIGMA_S = 0.1
    # m. How far the IMU may be from base_frame's origin: unless that is given, and if it is.
    POSITION_SIGMA_M, GIVEN_POSITION_SIGMA_M = (0.5, 0.2, 0.25), 0.02
    # m/s. How fast the ground moves, unless the data show more; and water, as a rule.
    STILL_GROUND_M_S, CURRENT_M_S = 0.001, 0.4
    # A factor on the variance of the vertical velocity. What heaves more is afloat.
    HEAVING = 5.0
    # m/s. Up to this speed a vehicle seldom aligns without odometry.
    SLOW_M_S = 3.0


class TwistAxes:
    """Whether an odometry's twist is along the world's axes, by its own pose."""

    # m, and a ratio. Along the vehicle's axes it misses by so much more, and so many times as far.
    MISSED_M, RATIO = 0.05, 3.0


class Mounting:
    """Finding how the IMU lies, where nothing says so."""

    # deg. An IMU with an axis this near to the vertical is taken to be mounted square.
    SQUARE_DEG = 7.0
    # deg. How far the first guess may be off: in roll and pitch if square, if not, and in yaw.
    SQUARE_SIGMA_DEG, SLANTED_SIGMA_DEG, YAW_SIGMA_DEG = (3.0, 5.0), 8.0, 20.0
    # deg. Once the fit knows the tilt this well, a slanted first guess that is further off goes.
    TILT_KNOWN_DEG = 2.5
    # deg and cost. A yaw this far from the fit's, and this much likelier, starts the fit anew.
    FAR_DEG, LIKELIER = 25.0, 6.0
    # Two velocities are one, but for a turn, if they then correlate by this much.
    ALIKE = 0.8
    # deg. With a sigma under this the yaw has no rival, and the fit can do the rest.
    KNOWN_DEG = 12.0
    # deg. With sigmas under this, a mounting is worth telling; and if it is this far from zeros.
    TOLD_DEG, WORTH_TELLING_DEG = 5.0, 3.0
    # Roll, pitch and yaw. Pulling away shows the mounting, and is over between two nodes, where the
    # model is coarse. The errors are this much larger than the fit has them.
    SIGMA_FACTOR = (1.0, 1.25, 1.5)
    # deg. A course this far from the nose is slip, and a vehicle tilted further is on no road.
    SLACK_DEG, TILTED_DEG = 15.0, 50.0
    # Cost. A course that is this much likelier holds an alignment back. It is little, as an IMU
    # that lies crosswise leaves it to chance whether the fit goes forward or backward.
    DOUBTED = 3.5
    # m/s. Nothing reverses faster.
    FASTEST_REVERSING_M_S = 5.5


class Exclusions:
    """When odometry is left out."""

    # s. Wheels may slip for this long. After a poor fit they are tried again then, and ever more
    # seldom.
    SLIPPING_S = 8.0
    # A ratio. No wheel spins that fast.
    GROSS_SCALE = 12.0


class Priors:
    """What a cold start assumes besides the settings."""

    # rad, m/s and m. Wide enough to say nothing.
    ANY_TILT, ANY_VELOCITY, ANY_POSITION = 1.0, 300.0, 3000.0
    # A share of a turn. A gyroscope that no motion has calibrated may be this far off.
    UNCALIBRATED_SCALE = 0.012
    # A share of the rate. Where a consumer gyroscope's scale and cross-axis errors start from;
    # a stated grade is taken to be calibrated.
    GYRO_SCALE_SIGMA, CROSS_AXIS_SIGMA, CALIBRATED_GYRO_SCALE_SIGMA = 6e-3, 1.5e-3, 4e-4
    # A factor on that. A larger error is no calibration's, and would only explain noise away.
    MOST_SCALE_FACTOR = 6.0
    # Sigmas of the bias, with `auto` and with a stated grade; and s. A gyroscope warms up.
    WARMING, STATED_WARMING, WARMING_TIME_S = 0.045, 0.003, 120.0
    # The same for a hobby gyroscope.
    HOBBY_WARMING = 0.15
    # A share of that first warming: how much it warms and cools for the rest of the day.
    LATER_WARMING = 0.5
    # s. One that was only just powered settles sooner.
    SETTLING_TIME_S = 25.0
    # s. How far the rates lag the acceleration, unless the data show more.
    GYRO_LAG_S = 0.03
    # m/s^2. Gravity's spread over the Earth, for when the place is unknown.
    GRAVITY_SIGMA = 0.02
    # Odds against the preset. A far smaller bias is believed only on strong evidence, as three
    # values can all be small by chance; a larger one readily.
    ODDS_BELOW, ODDS_ABOVE = 1e-5, 0.02
    # In place of the last: a hobby gyroscope is often uncalibrated, or cold.
    ODDS_UNTIDY = 0.07
    # In place of the first: a gyroscope is as often warm already.
    ODDS_WARM = 0.05
    # A factor on the first. A fibre-optic gyroscope is seldom sold with a poor accelerometer.
    ODDS_BESIDE_FINE_GYRO = 1000.0
    # A quantile of the posterior. A prior's size is taken from its high end.
    HIGH_END = 0.85


class Learning:
    """Variance component estimation."""

    # Observations. This much evidence moves a variance factor off its expected value.
    FIRMNESS = 2.0
    # Observations. What a level is worth before the fit has seen it.
    GUESS_WORTH = 6.0
    # A share. A noise that is integrated shows only in part, and is confused with the others.
    BLURRED_SHARE = 0.25
    # Observations, and a share of those seen. What tells two headings apart is often one brief
    # event, and a jolt that the IMU misread makes such events far likelier than a Gaussian has it.
    RIVAL_WORTH, RIVAL_SHARE = 4.0, 0.12
    # A factor. A level that the user gave counts as exact, unless the fit raises it this much.
    GIVEN_UP_TO = 2.0
    # A share. What is left of the evidence from earlier windows, at each new one.
    MEMORY = 0.7
    # A share of the mean. An interval with less vibration than that keeps this much of its noise.
    CALMEST_SHARE = 0.5
    # A ratio of variances. Receivers smooth their output, so its errors outlast its scatter.
    GNSS_VARIANCE_PER_SCATTER = 2.0
    # A share. Of the variance that is stated or assumed and does not show, this much is drift.
    # Once the samples have been seen, as much is left of Gnss.VELOCITY_DRIFT's own variance.
    DRIFT_SHARE = 0.4
    # A share of the fixes' drift variance. Odometry shows that drift, so a low guess soon rises.
    DRIFT_BESIDE_ODOMETRY = 0.35


class Outliers:
    # Sigmas. Good data pass this but once in 150,000.
    SIGMAS = 4.5
    # The share of a window that may be outliers. One burst can fill much of a tracking window.
    USUAL_SHARE, BURST_SHARE = 0.25, 0.7


class Fitting:
    """Gauss-Newton, and the search over all headings."""

    # s. Between nodes: short enough for the motion's errors to be linear.
    NODE_SPACING_S = 1.0
    # rad, or a share of the speed. After a longer step, residuals tell of the linearization more
    # than of the sensors.
    LINEAR_ANGLE = 0.15
    # Steps in one fit.
    MOST_STEPS = 6
    # rad, and a ratio. A step that changes the attitude and the variances less has converged.
    CONVERGED_ANGLE, CONVERGED_RISE = 0.02, 1.6
    # deg, and a ratio. With a heading this rough, nothing rests on the fit: a looser test will do.
    ROUGH_DEG, ROUGH_RISE = 10.0, 4.0
    # Observations. A variance of which the fit sees less does not hold convergence up.
    LEAST_REDUNDANCY = 0.3
    # Sigmas. A change of velocity of this size is as likely real as noise.
    REAL_ACCELERATION_SIGMAS = 3.0
    # Its own sigmas. The heading information that noise alone gives is taken this much higher.
    FALSE_SIGMAS = 2.0
    # A ratio of variances. The search and the linear model differ this much with no rival at all.
    SAME_SPREAD = 1.1
    # Cost, for a quarter turn. Among headings that fit alike, stay where the model is linear.
    RELUCTANCE = 2.0


class Windows:
    """Searching for the heading, and tracking it."""

    # s. The cost of a fit grows with its length.
    LONGEST_SEARCH_S = 60.0
    # s. Long enough to learn the sensors' biases, which tracking then takes as they are.
    SHORTEST_SEARCH_S = 40.0
    # s. Odometry has errors of its own to learn, and a slow robot shows them slowly.
    SHORTEST_SEARCH_WITH_ODOMETRY_S = 57.0
    # s. Long enough to tell outliers from a wrong prior.
    TRACKING_S = 10.0
    # s. A search that starts anew goes through the past in steps this long, after its first few.
    CATCHING_UP_S = 3.0
    # deg. Tracking is linear in the heading: it begins under the first sigma, and ends over the
    # second.
    TRACKABLE_DEG, UNTRACKABLE_DEG = 3.0, 20.0
    # deg. A full window is better carried on than cut on wheels, where any motion shows the
    # heading, and at rest, where nothing would take the place of what is cut.
    TRACKABLE_WHEN_FULL_DEG = 16.0
    # deg and s. A search this long with a sigma this large is the dearest fit and the least urgent.
    UNOBSERVABLE_DEG, UNOBSERVABLE_S = 15.0, 15.0


class Plausibility:
    """When a fit is not believed."""

    # In the units of the parameters of these names. Beyond any working sensor: a noise that must
    # rise to here is covering for something else.
    ABSURD_NOISE: ClassVar = {
        "gyroscope_noise_density": 0.03,
        "accelerometer_noise_density": 0.5,
        "gyroscope_random_walk": 0.005,
        "accelerometer_random_walk": 0.2,
        "gyroscope_bias_sigma": 0.25,
        "accelerometer_bias_sigma": 2.0,
        "velocity_sigma": 2.0,
    }
    # A share, and s. GNSS of which this much is left out for this long may be right, and we wrong.
    ABSURD_REJECTED_SHARE, LONGEST_DISAGREEMENT_S = 0.85, 6.0
    # A share of all those. From here on a set-up mistake is looked for.
    SUSPECT_SHARE = 0.35
    # s. A shorter window can fit badly just from its first guess.
    SHORTEST_JUDGED_S = 4.5


class Integrity:
    """Holding the attitude against other solutions."""

    # Sigmas. Each test's own is generous, as it must hold for any sound vehicle.
    GATE = 4.0
    # deg. A heading with a larger sigma is no claim, and too rough to be tested.
    CLAIMED_DEG = 6.0
    # s. What is looked at: long enough for a manoeuvre, and short enough to be prompt; the step.
    SPAN_S, SHORT_SPAN_S, STEP_S = 8.0, 2.5, 0.25
    # Samples. Fewer show no scatter.
    FEWEST = 4
    # m/s per unit of the stated sigma, of fixes and of velocities; and the IMU's own drift in m/s.
    DRIFT_SHARES, INERTIAL_M_S = (0.1, 0.5), 0.08
    # rad, and rad per rad/s. What slip and timing put between two headings: always, and in a turn.
    SLIP, SLIP_S = math.radians(2), 0.3
    # rad. In the short span, a vehicle that skids may yaw this far with its wheels straight.
    YAWING = math.radians(6)
    # s. The velocity is held against the fixes for this long, in legs of the short span.
    TRACK_SPANS_S = (30.0, 70.0)
    # Ratios, of a vehicle's turn over that of wheels that grip; and in rad, their error even so.
    TRUE_PER_GRIPPING_TURN, GRIPPING_SLACK = (0.82, 1.03), 0.07
    # rad. With no more turn than this in the short span, the track shows the heading to this.
    STRAIGHT = math.radians(13)
    # m and rad. How far a real lever arm and a real mounting are off, beyond what their users say.
    LEVER_ARM_M, MOUNTING = 0.4, math.radians(4)


class PaperAlone:
    """The paper's estimator, with `refine` off."""

    # m/s. For a vertical velocity that was not measured, and is taken as zero.
    UNKNOWN_VERTICAL_SIGMA = 1.0
    # A ratio. How far the residual may exceed what the stated errors could cause in brisk motion.
    TOLERANCE = 4.0
    # rad/s and m/s^2. Brisk motion.
    BRISK_RATE, BRISK_ACCELERATION = 0.2, 1.0


class OffsetSearch:
    """Sliding the IMU's motion along the receiver's."""

    # s. Finer than the offset that the fit can pull in.
    STEP_S = 0.25
    # s. A shorter overlap matches by chance; over a longer one the IMU drifts.
    SHORTEST_OVERLAP_S, LONGEST_OVERLAP_S = 8.0, 20.0


class Moving:
    """What one sensor alone must show for the vehicle to have moved."""

    # m/s and m. Beyond its noise: a speed or a change of it, and a distance.
    SPEED_M_S, DISTANCE_M = 0.12, 0.5
    # m/s. No vehicle is faster.
    FASTEST_M_S = 350.0


class SensorChecks:
    """The IMU by itself."""

    # rad/s and m/s^2. A sensor whose second differences are larger is no noiseless simulator's.
    NOISY = (1e-4, 1.5e-3)
    # s. Readings that are renewed less often than this are too slow for most vehicles...
    LONGEST_PERIOD_S = 0.15
    # rad/s and m/s^2. ...and for this one, if integrating them misses so much.
    MOST_MISSED = (2e-3, 0.01)
    # A share of the samples. A reading that changes in fewer is held, or coarse.
    SELDOM_SHARE = 0.4


class PairFits:
    """One sensor's view of a quantity against another's."""

    # s; and in such steps, a running mean and the longest delay.
    STEP_S, MEAN_STEPS, MOST_SHIFTS = 0.1, 10, 25
    # Sigmas, wide enough for any mistake: of a gain, and of a delay in s.
    ANY_GAIN, DELAY_SIGMA_S = 10.0, 0.5
    # Rows of half a mean. A jolt is over within so many.
    BLOCK_ROWS = 4
    # m/s. A mean that is slower may be the wheels' noise.
    ROLLING_M_S = 0.05


class Sound:
    """How far sound sensors may be apart."""

    # Ratios. No tyre is this far from its nominal size, and no gyroscope from its data sheet.
    SPEED_GAIN, GYRO_GAIN = 1.35, 1.15
    # Ratios. Of the wheels' turn over the vehicle's: those that skid show far too much.
    WHEEL_TURN_GAIN = (0.55, 3.0)
    # rad/s and s. A rate's noise, and a delay that the fit finds by itself.
    RATE, DELAY_S = 0.02, 0.25
    # s. The other sensors may seem this early: in a turn of 30 deg/s that is 2 deg.
    EARLY_S = 0.07
    # A share of the speed, by which wheels scatter; and of the time, for which they slip.
    SCATTER_SHARE, SLIPPING_SHARE = 0.15, 0.1
    # A share of the distance. Wheels that go further sideways may be giving the world's axes.
    SIDEWAYS = 0.07
    # m. No robot is pushed, spins its wheels or backs off for further.
    REVERSING_M = 5.0


class Tracks:
    """The velocity against the track of the fixes."""

    # Fixes. Fewer make no track, and more only cost time.
    FEWEST_FIXES, MOST_FIXES = 3, 30
    # Stated sigmas of the fixes per root second. How fast the two wander apart.
    WANDER = 0.2
    # A ratio. A velocity is smoother than the differences of fixes; one this much rougher is junk.
    ERRATIC = 3.0
    # m. An alignment waits for this much track to check the velocity by.
    WORTH_WAITING_M = 3.0


class TrialFit:
    """The small fit that compares wirings."""

    # s. The step of its integration, and the span of the GNSS means.
    STEP_S, ROW_S = 0.2, 0.5
    # The wirings that are kept after the first Gauss-Newton step.
    KEPT = 12
    # A factor on the priors of a cold start, as it learns none.
    LENIENCY = 1.5
    # rad and m/s per root second. The IMU's noise is as its samples scatter, but no less.
    LEAST_NOISE = (6e-4, 0.008)
    # m/s. The receiver's drift.
    DRIFT_M_S = 0.04


class Diagnosis:
    """Tests for set-up mistakes."""

    # s. What a trial fits: a manoeuvre or two. Almost anything fits less than the second.
    SPAN_S, SHORTEST_PROOF_S = 14.0, 6.0
    # Cost, and a ratio of costs. How much better a mistake must fit to be named; and suspected.
    PROOF, PROOF_RATIO, SUSPICION, SUSPICION_RATIO = 30.0, 2.5, 10.0, 1.5
    # Cost for each measurement. Up to this a fit is good.
    GOOD_MISFIT = 3.0
    # s. Past GPS time's 18 s and TAI's 37 s.
    LARGEST_OFFSET_S = 40.0
    # s. A sensor by itself is judged over this.
    SHORT_SPAN_S = 4.0
    # s. A reading that stays the same for this long is stuck. Trials are as far apart in a calm.
    LASTING_S = 4.9
    # Gauss-Newton steps of a check's fit.
    STEPS = 3
    # rad. A turn that is worth a trial, and one that shows a gain.
    TURN, CLEAR_TURN = 0.15, 0.35
    # rad/s. The least reading that may be in deg/s.
    DEGREES_RATE = 0.3
    # Octaves to each side, and points. How a gain is sought.
    OCTAVES, SCANNED = 3.5, 11
    # A share. A vehicle keeps to one line if its velocities add up to this much of their sizes.
    STEADY_COURSE = 0.85
    # s. With `forward`, a vehicle that has only reversed for this long has its IMU backward.
    LONGEST_REVERSING_S = 22.0


class Deciding:
    """From a first good estimate to an alignment, and how long that stands."""

    # s of new data, after which a candidate lapses.
    LAPSING_S = 6.0
    # Sigmas. The new data may move the heading this far.
    SIGMAS = 3.0
    # A factor on max_heading_sigma_deg. An alignment stands until its sigma has grown this much.
    LOST_FACTOR = 2.5
    # s. The longest that an alignment goes untested: as a rule, and once the set-up is checked.
    RENEWAL_S, SETTLED_RENEWAL_S = 1.05, 3.4


class Stepping:
    """When a step is worth its cost."""

    # s. A step waits this long for a GNSS epoch to fall on.
    PATIENCE_S = 1.5
    # s between steps, just short of whole GNSS periods: while an alignment may be near; while it
    # is far, disputed or to be confirmed; and while nothing is urgent, which the checks keep to.
    SHORT_PAUSE_S, LONG_PAUSE_S, LONGEST_PAUSE_S = 0.35, 0.95, 1.95
    # A factor on max_heading_sigma_deg. Past it, an alignment is far.
    FAR_FACTOR = 4.0
    # A factor on it, and s. Under it, a young search is fitted this often.
    NEAR_FACTOR, SHORTEST_PAUSE_S = 1.25, 0.15
    # A share of the window's length, times the sigma over its limit. A pause may be this long.
    PAUSE_SHARE = 0.025
    # That share; and rad/s and m/s^2. With no heading to see, a step waits so for such a change.
    IDLE_SHARE, NEW_MOTION = 0.23, (0.01, 0.06)
    # rad/s. More than this is no gyroscope's bias.
    STEADY_TURN = 0.08


class Knowing:
    """A heading that is given, and a memory."""

    # rad. A parked vehicle may have settled by this much while it was off.
    SETTLING = math.radians(0.5)
    # m, and a ratio. No place repeats better; and a fix that is this much worse cannot tell.
    BEST_FIX_M, WORSE_FIX = 0.015, 3.0
    # A share of a cold start's sigma. A remembered error may change this much over a power-up.
    CHANGE = 0.05
    # The same for the tyres' scale and slip, which go with the ground and the load.
    GROUND_CHANGE = 0.2
    # Days. The variance of that change grows by as much again in this time.
    AGEING_DAYS = 30.0
    # Observations. A noise level is kept from the first on, and is worth the second at most.
    FEWEST_OBSERVATIONS, MOST_OBSERVATIONS = 1.0, 20.0


class Filters:
    """The robot's own, which follow ~/imu_level."""

    # rad^2/s. Of a rate that may be faulty: within 2 s, 4 sigma of a filter's yaw are 70 deg.
    DOUBTED_RATE_DENSITY = 0.05
