"""The paper's equations as printed: 16 columns, a dense sum for every noise sample, no shortcut."""

import numpy as np
from scipy.spatial.transform import Rotation


def cross_matrix(v):
    return np.array([[0, -v[2], v[1]], [v[2], 0, -v[0]], [-v[1], v[0], 0]])


def gain_matrix(beta, alpha):
    """K of one pair."""
    b, z = np.outer(beta, alpha), np.cross(beta, alpha)
    return np.block([[np.trace(b), z], [z[:, None], b + b.T - np.trace(b) * np.eye(3)]])


def jacobians(beta, alpha):
    """J_beta and J_alpha. K is linear in each vector, so unit vectors give the columns."""
    return (
        np.column_stack([gain_matrix(unit, alpha).ravel("F") for unit in np.eye(3)]),
        np.column_stack([gain_matrix(beta, unit).ravel("F") for unit in np.eye(3)]),
    )


def misalignment_map(k):
    """Phi without J_phi: from vec(dK) to the misalignment."""
    values, vectors = np.linalg.eigh(k)
    q = vectors[:, -1]
    xi_t = np.hstack([-q[1:, None], q[0] * np.eye(3) - cross_matrix(q[1:])])
    inverse = np.linalg.inv(values[-1] * np.eye(4) - k + np.outer(q, q))
    return 2 * xi_t @ inverse @ (np.kron(q, np.eye(4)) - np.kron(q, np.outer(q, q)))


def error_model(period, rate, force, windows, start_from_body, start_from_enu, noise):
    """Sensitivities and noise covariances of the start attitude, with our error's sign.

    `windows` are pairs of sample indices; `noise` is the three sigmas, as densities for the IMU.
    """
    steps = len(rate) - 1
    halves = [
        [(3 * x[:-1] + x[1:]) * period / 8, (x[:-1] + 3 * x[1:]) * period / 8]
        for x in (rate, force)
    ]
    c, dv, a = [np.eye(3)], [], []
    for th1, th2, dv1, dv2 in zip(*halves[0], *halves[1], strict=True):
        sculling = 2 / 3 * (np.cross(th1, dv2) + np.cross(dv1, th2))
        dv.append(dv1 + dv2 + np.cross(th1 + th2, dv1 + dv2) / 2 + sculling)
        rotation = np.eye(3) + cross_matrix(th1 + th2) / 2
        a1, a2 = rotation - 2 / 3 * cross_matrix(th2), rotation + 2 / 3 * cross_matrix(th1)
        a.append(c[-1] @ np.hstack([a1, a2]))
        c.append(c[-1] @ Rotation.from_rotvec(th1 + th2 + 2 / 3 * np.cross(th1, th2)).as_matrix())

    alphas = [sum(c[k] @ dv[k] for k in range(m, n)) for m, n in windows]
    pairs = [(start_from_body @ alpha, alpha) for alpha in alphas]
    phi = -misalignment_map(sum(gain_matrix(*pair) for pair in pairs))
    j_beta, j_alpha = zip(*(jacobians(*pair) for pair in pairs), strict=True)

    drift = [np.zeros((3, 3))]
    for k in range(steps):
        drift.append(c[k + 1].T @ c[k] @ drift[k] + period * np.eye(3))
    d_alpha = {
        "gyroscope_bias": lambda m, n: (
            -sum(c[j] @ cross_matrix(dv[j]) @ drift[j] for j in range(m, n))
        ),
        "accelerometer_bias": lambda m, n: sum(
            a[k] @ np.vstack([np.eye(3)] * 2) * period / 2 for k in range(m, n)
        ),
        "lever_arm": lambda m, n: -(c[n] @ cross_matrix(rate[n]) - c[m] @ cross_matrix(rate[m])),
    }
    sensitivity = {
        name: phi @ sum(j @ of(*window) for j, window in zip(j_alpha, windows, strict=True))
        for name, of in d_alpha.items()
    }

    gyro, accel, velocity = (np.diag(np.square(sigma)) for sigma in noise)
    sums = dict.fromkeys(["gyroscope_noise", "accelerometer_noise", "velocity_noise"], 0)
    turned = np.array([c[j] @ cross_matrix(dv[j]) @ c[j].T for j in range(steps)])
    for k in range(steps + 1):
        x, y, z = np.zeros((16, 6)), np.zeros((16, 3)), np.zeros((16, 3))
        for i, (m, n) in enumerate(windows):
            if m <= k < n:
                x += j_alpha[i] @ a[k]
            if k + 1 < n:
                y -= j_alpha[i] @ turned[max(m, k + 1) : n].sum(axis=0) @ c[k + 1] * period
            z += j_beta[i] @ start_from_enu[k] * (int(n == k) - int(m == k))
        sums["accelerometer_noise"] += x @ np.kron(np.eye(2), accel * period / 2) @ x.T
        sums["gyroscope_noise"] += y @ (gyro / period) @ y.T
        sums["velocity_noise"] += z @ velocity @ z.T
    return sensitivity, {name: phi @ total @ phi.T for name, total in sums.items()}
