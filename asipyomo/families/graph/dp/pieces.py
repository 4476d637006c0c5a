"""Continuous, piecewise linear functions of the position, and the best order under one."""

from collections.abc import Sequence
from itertools import combinations
from typing import NamedTuple

import numpy as np

from asipyomo.core.arrays import Array
from asipyomo.core.dp.kernels import cheaper
from asipyomo.core.tolerances import SUM_NOISE

WAIT, UP_TO, FULL = range(3)


class Pieces(NamedTuple):
    """The `values` at the `corners`. There is one more of the `slopes`: that before the first."""

    corners: Array
    values: Array
    slopes: Array

    @classmethod
    def hinge(cls, left: float, right: float) -> "Pieces":
        """A function with one corner, at the origin."""
        return cls(np.zeros(1), np.zeros(1), np.array([left, right]))

    def at(self, x: Array) -> tuple[Array, Array]:
        """The value and the slope at each point."""
        piece = self.corners.searchsorted(x)
        corner, slope = np.maximum(piece - 1, 0), self.slopes[piece]
        return self.values[corner] + slope * (x - self.corners[corner]), slope

    def level_below_zero(self) -> "Pieces":
        """The function of max(x, 0)."""
        first, value = self.corners.searchsorted(0.0, side="right"), self.at(np.zeros(1))[0]
        corners, values = np.append(0, self.corners[first:]), np.append(value, self.values[first:])
        return Pieces(corners, values, np.append(0, self.slopes[first:]))


class Choices(NamedTuple):
    """What is best in the ranges that the `ends` separate: a `kind`, and the level for `UP_TO`."""

    ends: Array
    kind: Array
    target: Array


def _different(points: Array, noise: float) -> Array:
    points = np.sort(points)
    return points[np.append(True, points[1:] - points[:-1] > noise)]


def _within(corners: Array) -> Array:
    """A point of each piece."""
    beyond = 1 + max(-corners[0], corners[-1])
    return np.concatenate(
        [corners[:1] - beyond, (corners[1:] + corners[:-1]) / 2, corners[-1:] + beyond]
    )


def _without_straight(corners: Array, values: Array, slopes: Array) -> Pieces:
    bends = np.abs(slopes[1:] - slopes[:-1]) > SUM_NOISE * np.abs(slopes).max()
    bends[0] |= not bends.any()
    return Pieces(corners[bends], values[bends], slopes[np.append(True, bends)])


def weighted_sum(parts: Sequence[tuple[float, Pieces, float]], noise: float) -> Pieces:
    """The sum of p f(x - d) over the `parts` (p, f, d). Corners within `noise` become one."""
    if not parts:
        return Pieces.hinge(0.0, 0.0)
    corners = _different(np.concatenate([f.corners + d for _, f, d in parts]), noise)
    points = np.append(corners, _within(corners))
    values, slopes = sum(p * np.array(f.at(points - d)) for p, f, d in parts)  # type: ignore[misc]
    return Pieces(corners, values[: len(corners)], slopes[len(corners) :])


def with_best_order(
    g: Pieces, fixed: float, price: float, capacity: float, noise: float
) -> tuple[Pieces, Choices]:
    """C from G. The best order ends at a local minimum of G(y) + c y, or takes all the capacity.

    So between the corners, three straight lines compete, and C has more corners where they cross.
    """
    w = Pieces(g.corners, g.values + price * g.corners, g.slopes + price)
    falls = w.slopes < -SUM_NOISE * (price + np.abs(g.slopes).max())
    minima = np.flatnonzero(falls[:-1] & ~falls[1:]).tolist()

    def lines(x: Array) -> tuple[Array, Array, Array]:
        """By kind, the cost and its slope at increasing points; and the level for `UP_TO`."""
        cost, slope, target = np.full((3, len(x)), np.inf), np.zeros((3, len(x))), np.zeros(len(x))
        cost[WAIT], slope[WAIT] = w.at(x)
        for k in minima:
            reach = slice(*x.searchsorted([w.corners[k] - capacity, w.corners[k]]))
            better = cheaper(w.values[k : k + 1], cost[UP_TO, reach])
            cost[UP_TO, reach][better], target[reach][better] = w.values[k], w.corners[k]
        if capacity < np.inf:
            cost[FULL], slope[FULL] = w.at(x + capacity)
        cost[UP_TO:] += fixed
        return cost, slope, target

    corners = w.corners
    if capacity < np.inf:
        corners = _different(np.append(corners, corners - capacity), noise)
    x, found = _within(corners), [corners]
    cost, slope, _ = lines(x)
    low, high = np.append(-np.inf, corners), np.append(corners, np.inf)
    with np.errstate(invalid="ignore", divide="ignore"):
        for a, b in combinations(range(2 + (capacity < np.inf)), 2):
            apart = np.abs(slope[a] - slope[b]) > SUM_NOISE * (price + np.abs(g.slopes).max())
            crossing = x - (cost[a] - cost[b]) / (slope[a] - slope[b])
            found.append(crossing[apart & (crossing > low + noise) & (crossing < high - noise)])
    corners = _different(np.concatenate(found), noise)
    x = _within(corners)
    cost, slope, target = lines(x)
    kind = np.where(cheaper(cost[UP_TO], cost[WAIT]), UP_TO, WAIT)
    kind[cheaper(cost[FULL], cost[:FULL].min(axis=0))] = FULL
    cost, slope, target = (
        *(own[kind, np.arange(len(x))] for own in (cost, slope)),
        target * (kind == UP_TO),
    )
    values = cost[1:] + slope[1:] * (corners - x[1:]) - price * corners
    changes = np.append(True, (kind[1:] != kind[:-1]) | (target[1:] != target[:-1]))
    choices = Choices(corners[changes[1:]], kind[changes], target[changes])
    return _without_straight(corners, values, slope - price), choices
