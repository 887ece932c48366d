"""The levels that minimise the logarithmic barrier function at a fixed x."""

import numpy as np

from minimaxipm._base.arrays import Vector
from minimaxipm._model.problem import Levels

_MOST_STEPS = 60
_RELATIVE_ACCURACY = 1e-10


def clearances(levels: Levels, depths: Vector, ratios: Vector) -> Vector:
    """How far each level stands above its largest function: equation (46) of Lukšan et al. (2010).

    Solves Σⱼ 1/(t + depthⱼ) = 1/ratio for t, where depthⱼ = max f - fⱼ and ratio = μ/weight.
    """
    if levels.are_pairs:  # their (47), in a form that does not cancel
        half = 0.5 * levels.totals(depths)
        return ratios + ratios * (ratios / (half + np.hypot(ratios, half)))
    # 1/Σ is concave in t, so from the lower end of their bracket (25) Newton's method only rises.
    depths, t = depths / levels.spread(ratios), np.ones(levels.count)
    for _ in range(_MOST_STEPS):
        shares = 1.0 / (levels.spread(t) + depths)
        total = levels.totals(shares)
        t += total * (total - 1.0) / levels.totals(shares * shares)
        if not total.max() > 1.0 + _RELATIVE_ACCURACY**0.5:  # the error has just been squared
            break
    return ratios * t
