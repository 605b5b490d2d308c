"""What every measurement model returns: scalar measurements, linear in the error state.

    r = z - h(x) = H dx + v,    var(v) = s R

r is the residual, H the Jacobian by the errors dx at one node, R the variance that the settings
give, and s the learned variance factor of the noise's source.
"""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass, fields, replace
from functools import cache

import numpy as np

from swoba_ros.estimation import state
from swoba_ros.estimation.factors import COUNT, Source
from swoba_ros.navigation.rotations import Array

IGNORED_VARIANCE = 1e8
_OF_LEVEL_GNSS = [Source.POSITION, Source.VELOCITY, Source.VELOCITY_AT_REST]


@dataclass(frozen=True)
class Measurements:
    node: Array
    jacobian: Array
    # Three columns, which give it for any heading: see `heading_search`.
    residual: Array
    variance: Array
    source: Array

    @property
    def event(self) -> Array:
        """The same for those that go wrong together, as a fix's east and north do."""
        is_level = np.isin(self.source, _OF_LEVEL_GNSS)
        return np.where(is_level, -1 - self.node * COUNT - self.source, np.arange(len(self.node)))

    def without(self, rows: Array) -> Measurements:
        """They keep their places, with a variance that leaves them no say."""
        variance, source = self.variance.copy(), self.source.copy()
        variance[rows], source[rows] = IGNORED_VARIANCE, Source.FIXED
        return replace(self, variance=variance, source=source)

    @staticmethod
    @cache
    def none() -> Measurements:
        return Measurements.of(np.empty(0, int), np.empty(0), np.empty(0), np.empty(0), 0)

    @staticmethod
    def of(
        node: Array, jacobian: Array, residual: Array, variance: Array, source: Array | int
    ) -> Measurements:
        """Those whose residual is the same for every heading. Each node may have several."""
        shape = residual.shape
        return Measurements(
            np.repeat(node, int(np.prod(shape[1:]))),
            jacobian.reshape(-1, state.SIZE),
            residual.reshape(-1, 1) * np.array([1.0, 0.0, 0.0]),
            np.broadcast_to(variance, shape).ravel(),
            np.broadcast_to(source, shape).ravel(),
        )

    @staticmethod
    def merged(parts: Iterable[Measurements]) -> Measurements:
        """All the parts in the order of their nodes, after a blank one: a fit needs one."""
        parts = [_BLANK, *(part for part in parts if len(part.node))]
        order = np.argsort(np.concatenate([part.node for part in parts]), kind="stable")
        columns = ([getattr(part, item.name) for part in parts] for item in fields(Measurements))
        return Measurements(*(np.concatenate(column)[order] for column in columns))


_BLANK = Measurements.of(
    np.zeros(1, int), np.zeros(state.SIZE), np.zeros(1), np.ones(1), Source.FIXED
)
