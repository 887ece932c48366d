"""A short cut for a small programme of real rows: DAQP's dual active-set method, in one call.

DAQP needs curvature in all the unknowns, so it is given a slightly different programme. The
caller must measure the error of the answer.
"""

import numpy as np

from minimaxipm._base.arrays import Indices, Matrix, Vector, sums
from minimaxipm._engines.dense.cones import Rays

_MOST_UNKNOWNS = 80
_LEVEL_CURVATURE, _STEP_CURVATURE = 1e-5, 1e-6
_ROW_TOLERANCE = 1e-13
_MOST_CHANGES = 500  # of the active set


def by_active_sets(
    rays: Rays, gradients: Matrix, levels: Indices, root: Matrix, root_offset: Vector
) -> tuple[Vector, float, Matrix, Matrix] | None:
    """d, the rise of the levels from d = 0, the slacks, and duals that sum to 1 in each level."""
    n, count, factors = gradients.shape[1], int(levels[-1]), rays.factors
    if n + count > _MOST_UNKNOWNS:
        return None
    import daqp  # which an affine or a large problem never needs

    offsets = rays.offsets - level_heights(rays.heights(), levels)[levels]
    is_distinct = np.ones(offsets.shape, dtype=bool)
    is_distinct[1] = factors[0] != factors[1]
    rows = is_distinct.nonzero()[1]
    normals = np.zeros((len(rows), n + count))
    normals[:, :n] = factors[is_distinct][:, None] * gradients[rows]
    normals[:, n:] -= levels[rows, None] == np.arange(1, count + 1)
    of_step = _STEP_CURVATURE if len(root) < n else 0.0
    curvature = np.diag(np.repeat([of_step, _LEVEL_CURVATURE], [n, count]))
    curvature[:n, :n] += root.T @ root

    solution, _, flag, details = daqp.solve(
        curvature,
        np.concatenate([root_offset @ root, np.ones(count)]),
        normals,
        -offsets[is_distinct],
        primal_tol=_ROW_TOLERANCE,
        iter_limit=_MOST_CHANGES,
    )
    if flag < 1:
        return None
    d, z = solution[:n], np.zeros(offsets.shape)
    z[is_distinct] = np.maximum(details["lam"], 0.0)
    totals = sums(levels, z[0] + z[1], 1 + count)
    totals[0] = 1.0
    values = offsets + factors * (gradients @ d)
    heights = level_heights(values.max(axis=0), levels)
    return d, float(heights.sum()), heights[levels] - values, z / totals[levels]


def level_heights(of_rows: Vector, levels: Indices) -> Vector:
    """The least that lie above their rows. Level 0 is fixed."""
    heights = np.full(levels[-1] + 1, -np.inf)
    np.maximum.at(heights, levels, of_rows)
    heights[0] = 0.0
    return heights
