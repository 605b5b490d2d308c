"""A linear Gaussian smoother over one window, solved in one piece.

Seen from the first node, through the inverse of the transition, the errors are a plain random
walk. The covariance of any two measurements is then one product of running sums, as in the
paper's error model, and no step of the solution loops over time.
"""

from __future__ import annotations

from dataclasses import dataclass, fields
from functools import cached_property

import numpy as np
from scipy.linalg import lapack

from swoba_ros.navigation.rotations import Array, apply, running_product, transposed
from swoba_ros.navigation.strapdown import running_sum
from swoba_ros.refine.levels import Source
from swoba_ros.refine.state import MOTION, SENSORS, SIZE


@dataclass(frozen=True)
class Rows:
    """Scalar measurements: residual = jacobian . (the errors at the node) + noise.

    Residuals, like defects, have three columns; `rivals` says what the last two are.
    """

    node: Array
    jacobian: Array
    residual: Array
    variance: Array
    # Which noise level the variance follows.
    source: Array

    @classmethod
    def none(cls) -> Rows:
        no_index = np.empty(0, int)
        return cls(no_index, np.empty((0, SIZE)), np.empty((0, 3)), np.empty(0), no_index)

    @classmethod
    def of(
        cls, node: Array, jacobian: Array, residual: Array, variance: Array, source: Array | int
    ) -> Rows:
        """Rows whose residual is the same for every heading. Each node may have several."""
        shape = residual.shape
        return cls(
            np.repeat(node, int(np.prod(shape[1:]))),
            jacobian.reshape(-1, SIZE),
            residual.reshape(-1, 1) * np.array([1.0, 0.0, 0.0]),
            np.broadcast_to(variance, shape).ravel(),
            np.broadcast_to(source, shape).ravel(),
        )

    @classmethod
    def merged(cls, parts: list[Rows]) -> Rows:
        """All the parts in the order of their nodes, after a blank row: a fit needs one."""
        parts = [
            cls.of(np.zeros(1, int), np.zeros(SIZE), np.zeros(1), np.ones(1), Source.FIXED),
            *parts,
        ]
        order = np.argsort(np.concatenate([part.node for part in parts]), kind="stable")
        names = [item.name for item in fields(cls)]
        return cls(*(np.concatenate([getattr(p, name) for p in parts])[order] for name in names))


class Walk:
    """The errors before any measurement, seen from the first node."""

    def __init__(
        self, jacobian: Array, persistence: Array, defects: Array, noise: Array, prior_root: Array
    ) -> None:
        """From node k, errors go to jacobian[k] errors + defects[k + 1] + noise[k] (unit noise).

        The Jacobian has the motion's rows. The sensors' are diagonal: their `persistence`.
        """
        motion = np.concatenate([np.eye(9)[None], transposed(jacobian[:, :, MOTION])])
        motion = transposed(running_product(motion))
        backward = np.linalg.inv(motion)
        left = np.cumprod(np.vstack([np.ones(SIZE), persistence]), axis=0)[:, None]
        from_sensors = running_sum(0.0, backward[1:] @ (jacobian * left[:-1])[:, :, SENSORS])
        self.transition, inverse = np.eye(SIZE) * left, np.eye(SIZE) / left
        self.transition[:, MOTION] = np.concatenate([motion, motion @ from_sensors], axis=2)
        inverse[:, MOTION] = np.concatenate([backward, -from_sensors / left[..., SENSORS]], axis=2)

        self.prior_root = prior_root
        self.mean = np.cumsum(inverse @ defects, axis=0)
        self.noise = inverse[1:] @ noise
        self.spread = running_sum(0.0, self.noise @ transposed(self.noise).copy())


class Solution:
    """The walk given the rows. The prior's unit variables are called its parameters."""

    def __init__(self, walk: Walk, rows: Rows) -> None:
        self.walk, self.rows = walk, rows
        self._sight = (rows.jacobian[:, None] @ walk.transition[rows.node])[:, 0]
        self._with_end = apply(walk.spread[rows.node], self._sight)
        # Right in the lower triangle, which is all that the factorization reads.
        covariance = self._sight @ self._with_end.T
        covariance.flat[:: len(covariance) + 1] = (
            covariance.diagonal() * (1 + 1e-12) + rows.variance
        )
        root, failed = lapack.dpotrf(covariance, lower=True)
        if failed or not np.isfinite(root).all():
            raise np.linalg.LinAlgError("the measurements' covariance is not positive definite")
        self._whitening = lapack.dtrtri(root, lower=True)[0]

        # By QR: the priors span too many orders of magnitude for the normal equations.
        self._design = self._whitening @ (self._sight @ walk.prior_root)
        basis, triangle = np.linalg.qr(np.vstack([self._design, np.eye(SIZE)]))
        self._basis, self.parameter_root = basis[:-SIZE], basis[-SIZE:]
        expected = (self._sight[:, None] @ walk.mean[rows.node])[:, 0]
        self._surprise = self._whitening @ (rows.residual - expected)
        self.parameters = self.parameter_root @ (self._basis.T @ self._surprise)
        left_over = np.vstack([self._surprise - self._design @ self.parameters, self.parameters])
        # The cost of a blend of the three residual columns is blend . cost . blend.
        self.cost = left_over.T @ left_over
        self.log_determinant = 2 * np.log(np.abs([*root.diagonal(), *triangle.diagonal()])).sum()

    def pulls(self, blend: Array, parameters: Array) -> Array:
        """Each row's residual after the fit, divided by its variance."""
        return (self._surprise @ blend - self._design @ parameters) @ self._whitening

    def noise_values(self, pulls: Array) -> Array:
        """The most likely value of each unit noise between the nodes."""
        return (self._over_later_rows(pulls[:, None], self._sight) @ self.walk.noise)[:, 0]

    def errors(self, blend: Array, parameters: Array, noise_values: Array) -> Array:
        """The most likely errors at every node."""
        walk = self.walk
        walked = running_sum(walk.prior_root @ parameters, apply(walk.noise, noise_values))
        return apply(walk.transition, walk.mean @ blend + walked)

    @cached_property
    def pull_covariance(self) -> Array:
        explained = self._whitening.T @ self._basis
        return self._whitening.T @ self._whitening - explained @ explained.T

    def noise_leverage(self) -> Array:
        """How much of each unit noise the rows reveal, from 0 to 1."""
        upper = 2 * np.triu(self.pull_covariance, 1) + np.diag(self.pull_covariance.diagonal())
        information = self._over_later_rows(self._sight, upper @ self._sight)
        return (self.walk.noise * (information @ self.walk.noise)).sum(axis=1)

    def end_covariance(self) -> Array:
        """Of the errors at the last node."""
        walk, seen = self.walk, self._whitening @ self._with_end
        from_prior = (walk.prior_root - seen.T @ self._design) @ self.parameter_root
        from_prior = walk.transition[-1] @ from_prior
        from_noise = walk.transition[-1] @ (walk.spread[-1] - seen.T @ seen) @ walk.transition[-1].T
        return from_prior @ from_prior.T + (from_noise + from_noise.T) / 2

    def _over_later_rows(self, left: Array, right: Array) -> Array:
        """For each stretch between nodes, left^T right over the rows that come after it."""
        edges = np.searchsorted(self.rows.node, np.arange(len(self.walk.mean) + 1))
        index = edges[1:-1, None] + np.arange(np.diff(edges).max())
        is_own = (index < edges[2:, None])[..., None]
        by_node = transposed(left[index % len(left)] * is_own) @ right[index % len(left)]
        return np.cumsum(by_node[::-1], axis=0)[::-1]
