"""What is measured and known in a localization problem."""

from collections.abc import Hashable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from ..checks import Array, some

SIDES = {"below": -1, "above": 1}
SAY_HEIGHT = 'say where the other nodes are, with side = "below" or "above" or their z as height'


@dataclass(frozen=True, eq=False)
class Survey:
    """`pairs` has two indices for each of `ranges`, and `given` is NaN but for the anchors.

    cauchy: the scale of the robust loss, if there is one. The rest is as in `Localization`.
    """

    labels: Sequence[Hashable]
    pairs: Array
    ranges: Array
    weights: Array
    given: Array
    height: float | None = None
    side: str | None = None
    cauchy: float | None = None
    noise: float | None = None

    @cached_property
    def anchors(self) -> Array:
        return np.asarray(~np.isnan(self.given[:, 0]))

    @cached_property
    def degrees(self) -> Array:
        return np.bincount(self.pairs.ravel(), minlength=len(self.given))

    @property
    def dimension(self) -> int:
        return int(self.given.shape[1])

    @property
    def axes(self) -> int:
        """The number of a free node's coordinates that are unknown."""
        return self.dimension - (self.height is not None)

    @property
    def upright(self) -> bool:
        """Whether something is known of the free nodes' heights, so that anchors may be level."""
        return self.height is not None or self.side is not None

    @property
    def fewest_anchors(self) -> int:
        return 3 if self.upright else self.dimension + 1

    @cached_property
    def extent(self) -> float:
        """The diagonal of the box that holds the anchors."""
        return float(np.linalg.norm(np.ptp(self.given[self.anchors], axis=0)))

    @cached_property
    def size(self) -> float:
        """The length beside which errors are judged: the median range, or `extent` if less."""
        return min(float(np.median(self.ranges)) or self.extent, self.extent)

    def names(self, nodes: Array) -> str:
        return some(self.labels[i] for i in nodes.tolist())

    def distances(self, x: Array) -> Array:
        """Those of the pairs, on a map."""
        return np.asarray(np.linalg.norm(np.subtract(*x[self.pairs.T]), axis=1))

    def lengths(self, least: float = 1e-300) -> Any:
        """The ranges, raised to `least`, as a sparse symmetric matrix."""
        from scipy.sparse import csr_array

        ends = tuple(self.pairs.T.astype(np.int32))  # older scipy's dijkstra takes no wider indices
        half = csr_array((np.maximum(self.ranges, least), ends), shape=(len(self.given),) * 2)
        return half + half.T

    def paths(self, sources: Array, least: float = 1e-300) -> Array:
        """The lengths of the shortest paths from each source, by row, to each node."""
        from scipy.sparse.csgraph import dijkstra

        return np.asarray(dijkstra(self.lengths(least), indices=sources))

    def components(self, among: Array | None = None) -> Array:
        """A number for each node, shared by those that the pairs in a mask connect."""
        from scipy.sparse import coo_array
        from scipy.sparse.csgraph import connected_components

        pairs = self.pairs if among is None else self.pairs[among]
        links = coo_array((np.ones(len(pairs)), tuple(pairs.T)), shape=(len(self.given),) * 2)
        return np.asarray(connected_components(links, directed=False)[1])

    @cached_property
    def groups(self) -> list[tuple[Array, Array]]:
        """The (free nodes, anchors) of each connected group."""
        group_of = self.components()
        members = (group_of == group for group in np.unique(group_of[~self.anchors]))
        return [
            (np.flatnonzero(m & ~self.anchors), np.flatnonzero(m & self.anchors)) for m in members
        ]

    @cached_property
    def bounds(self) -> tuple[Array, Array]:
        """The least and greatest coordinates that `height` or `side` leave to each free node."""
        low, high = np.full(self.given.shape, -np.inf), np.full(self.given.shape, np.inf)
        for free, fixed in self.groups:
            if self.height is not None:
                low[free, 2] = high[free, 2] = self.height
            elif self.side == "below":
                high[free, 2] = self.given[fixed, 2].max()
            elif self.side == "above":
                low[free, 2] = self.given[fixed, 2].min()
        return low, high

    def check_anchors(self) -> None:
        """Refuse a group of free nodes that its anchors cannot place."""
        for free, fixed in self.groups:
            who = f"the node{'s' * (len(free) > 1)} {self.names(free)}"
            if not len(fixed):
                raise ValueError(
                    f"no path of ranges leads from {who} to an anchor; "
                    "add a range that links them to the rest, or leave them out"
                )
            reached = self.names(fixed)
            if len(fixed) < self.fewest_anchors:
                other = f", or {SAY_HEIGHT}" * (len(fixed) == 3)
                raise ValueError(
                    f"too few anchors can be reached from {who}: only {reached}; link them to "
                    f"at least {self.fewest_anchors}, and check how the ids are spelled{other}"
                )
            points = self.given[fixed]
            if _flat(points[:, :2]):
                shape = "line" if self.dimension == 2 else "vertical plane"
                other = ""
            elif not self.upright and _flat(points):
                shape, other = "plane", f", or {SAY_HEIGHT}"
            else:
                continue
            raise ValueError(
                f"the anchors {reached} lie on one {shape}, so a mirror image fits as well; "
                f"add an anchor off that {shape}{other}"
            )


def _flat(points: Array) -> bool:
    spread = np.linalg.svd(points - points.mean(axis=0), compute_uv=False)
    return bool(spread[-1] <= 1e-6 * spread[0])
