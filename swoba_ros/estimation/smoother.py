"""A linear Gaussian fixed-interval smoother, solved in one piece.

    dx_0 = m_0 + S p,    dx_k+1 = F_k dx_k + m_k+1 + G_k w_k,    r = H dx_k + v

p and w are unit normal. S is a root of the prior's covariance, F the transition, G the process
noise's root, and m the misclosure: by how much a node misses where the one before it leads.

Seen from the first node, through the inverse of the transition, the errors are a plain random
walk. The covariance of any two measurements is then one product of running sums, as in the
paper's error model, and no step of the solution loops over time.
"""

from functools import cached_property

import numpy as np
from scipy.linalg import lapack

from swoba_ros.estimation.measurement import Measurements
from swoba_ros.estimation.state import MOTION, SENSORS, SIZE
from swoba_ros.navigation.rotations import Array, apply, running_product, transposed
from swoba_ros.navigation.series import running_sum

_UNIT = np.eye(SIZE)


class ErrorProcess:
    """The errors before any measurement, seen from the first node."""

    def __init__(
        self,
        jacobian: Array,
        persistence: Array,
        misclosure: Array,
        noise: Array,
        prior_root: Array,
    ) -> None:
        """F's rows for the motion are `jacobian`. The sensors' are diagonal: `persistence`."""
        motion = np.concatenate([np.eye(9)[None], transposed(jacobian[:, :, MOTION])])
        motion = transposed(running_product(motion))
        backward = np.linalg.inv(motion)
        left = np.cumprod(np.vstack([np.ones(SIZE), persistence]), axis=0)[:, None]
        from_sensors = running_sum(0.0, backward[1:] @ (jacobian * left[:-1])[:, :, SENSORS])
        self.transition, inverse = np.zeros((2, len(left), SIZE, SIZE))
        diagonal = slice(None), np.arange(SIZE), np.arange(SIZE)
        self.transition[diagonal], inverse[diagonal] = left[:, 0], 1 / left[:, 0]
        self.transition[:, MOTION] = np.concatenate([motion, motion @ from_sensors], axis=2)
        inverse[:, MOTION] = np.concatenate([backward, -from_sensors / left[..., SENSORS]], axis=2)

        self.prior_root, self.to_first = prior_root, inverse
        self.mean = np.cumsum(inverse @ misclosure, axis=0)
        self.noise = inverse[1:] @ noise
        self.covariance = running_sum(0.0, self.noise @ transposed(self.noise).copy())


class Solution:
    """The process given the measurements. The prior's unit variables p are its parameters."""

    def __init__(self, process: ErrorProcess, measurements: Measurements) -> None:
        self.process, self.measurements = process, measurements
        node = measurements.node
        self._places = node, np.arange(len(node)) - np.searchsorted(node, node)
        # H as seen from the first node, and each measurement's covariance with the last node.
        self._stacked = self._by_node(measurements.jacobian) @ process.transition
        self._observation = self._stacked[self._places]
        self._with_end = (self._stacked @ process.covariance)[self._places]
        # Right in the lower triangle, which is all that the factorization reads.
        covariance = self._observation @ self._with_end.T
        covariance.flat[:: len(covariance) + 1] = (
            covariance.diagonal() * (1 + 1e-12) + measurements.variance
        )
        root, failed = lapack.dpotrf(covariance, lower=True)
        if failed or not np.isfinite(root).all():
            raise np.linalg.LinAlgError("the measurements' covariance is not positive definite")
        self._whitening = lapack.dtrtri(root, lower=True)[0]

        # By QR: the priors span too many orders of magnitude for the normal equations.
        self._design = self._whitening @ (self._observation @ process.prior_root)
        triangle, reflectors, *_ = lapack.dgeqrf(np.concatenate([self._design, _UNIT]))
        basis = lapack.dorgqr(triangle, reflectors)[0]
        self._basis, self.parameter_root = basis[:-SIZE], basis[-SIZE:]
        expected = (self._stacked @ process.mean)[self._places]
        self._innovation = self._whitening @ (measurements.residual - expected)
        self.parameters = self.parameter_root @ (self._basis.T @ self._innovation)
        left_over = np.vstack([self._innovation - self._design @ self.parameters, self.parameters])
        # With the three residual columns weighted by h, the cost is h . cost . h.
        self.cost = left_over.T @ left_over
        pivots = np.concatenate([root.diagonal(), triangle.diagonal()])
        self.log_determinant = 2 * np.log(np.abs(pivots)).sum()

    def weighted_residuals(self, harmonics: Array, parameters: Array) -> Array:
        """Each measurement's residual after the fit, divided by its variance."""
        return (self._innovation @ harmonics - self._design @ parameters) @ self._whitening

    @cached_property
    def weighted_covariance(self) -> Array:
        """That of the weighted residuals."""
        explained = self._whitening.T @ self._basis
        return self._whitening.T @ self._whitening - explained @ explained.T

    def noise_values(self, weighted: Array) -> Array:
        """The most likely value of each unit noise w, from the weighted residuals."""
        return (self._over_later(weighted[:, None]) @ self.process.noise)[:, 0]

    def errors(self, harmonics: Array, parameters: Array, noise_values: Array) -> Array:
        """The most likely errors at every node."""
        process = self.process
        summed = running_sum(process.prior_root @ parameters, apply(process.noise, noise_values))
        return apply(process.transition, process.mean @ harmonics + summed)

    def noise_redundancy(self) -> Array:
        """How much of each unit noise w the measurements reveal, from 0 to 1."""
        noise = self.process.noise
        return np.einsum("nij,nij->nj", noise, self._later_information @ noise)

    def unmodelled(self, weighted: Array, root: Array, first: int) -> tuple[Array, Array]:
        """The score and the information on unit noises that would add `root` to the errors, for
        each interval from `first` on."""
        noise = self.process.to_first[first + 1 :] @ root
        half = transposed(noise) @ (self._later_information[first:] @ noise) / 2
        return (self._over_later(weighted[:, None])[first:] @ noise)[:, 0], half + transposed(half)

    @cached_property
    def _later_information(self) -> Array:
        """On each interval's noise, as seen from the first node. Only its symmetric part counts."""
        covariance = self.weighted_covariance
        upper = 2 * np.triu(covariance, 1) + np.diag(covariance.diagonal())
        return self._over_later(upper @ self._observation)

    def end_covariance(self) -> Array:
        """Of the errors at the last node."""
        process, seen = self.process, self._whitening @ self._with_end
        to_end = process.transition[-1]
        from_prior = to_end @ ((process.prior_root - seen.T @ self._design) @ self.parameter_root)
        from_noise = to_end @ (process.covariance[-1] - seen.T @ seen) @ to_end.T
        return from_prior @ from_prior.T + (from_noise + from_noise.T) / 2

    def joint(self, nodes: Array, rows: Array) -> tuple[Array, Array]:
        """The covariance of `rows . dx` at each of these nodes, and that with dx at the last."""
        process, to_end = self.process, self.process.transition[-1]
        from_first = rows @ process.transition[nodes]
        spread = from_first @ process.covariance[nodes]
        # A walk's covariance at two moments is that at the earlier.
        is_later = (self.measurements.node > nodes[:, None])[:, None]
        seen = np.where(is_later, spread @ self._observation.T, from_first @ self._with_end.T)
        seen, end_seen = seen @ self._whitening.T, to_end @ (self._whitening @ self._with_end).T
        by_prior, end_by_prior = (
            (each @ process.prior_root - its_seen @ self._design) @ self.parameter_root
            for each, its_seen in ((from_first, seen), (to_end, end_seen))
        )
        own = spread @ transposed(from_first) - seen @ transposed(seen)
        with_end = spread @ to_end.T - seen @ end_seen.T
        return own + by_prior @ transposed(by_prior), with_end + by_prior @ end_by_prior.T

    def error_budget(self, error: Array) -> tuple[Array, Array, Array]:
        """What each unit p, w and v adds to `error . dx` at the last node, after the fit."""
        process = self.process
        from_first = error @ process.transition[-1]
        seen = self._whitening @ (self._with_end @ from_first)
        unseen = (from_first @ process.prior_root - seen @ self._design) @ self.parameter_root
        gain = (seen + self._basis @ unseen) @ self._whitening
        return (
            self.parameter_root @ unseen,
            from_first @ process.noise - self.noise_values(gain),
            -gain * np.sqrt(self.measurements.variance),
        )

    def _by_node(self, rows: Array) -> Array:
        """A row for each measurement, as a matrix for each node that is filled up with zeros."""
        stacked = np.zeros((len(self.process.mean), self._places[1].max() + 1, rows.shape[1]))
        stacked[self._places] = rows
        return stacked

    def _over_later(self, rows: Array) -> Array:
        """For each interval, rows^T H over the measurements that come after it."""
        by_node = transposed(self._by_node(rows)[:0:-1]) @ self._stacked[:0:-1]
        return running_sum(0.0, by_node)[:0:-1]
