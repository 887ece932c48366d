"""The dual step rule: OTR (29)-(31), AR (32)-(35)."""

from typing import NamedTuple

import numpy as np

from minimaxipm._base.arrays import Vector
from minimaxipm._engines.two_merits.options import TwoMeritOptions

_M0 = 1e6  # the papers ask only that it be large


class DualBox(NamedTuple):
    """mμ/2 and 2Mμ, between which the products of gaps and duals stay while μ does."""

    lower: float
    upper: float

    @classmethod
    def around(
        cls, products: Vector, mu: float, share: float, options: TwoMeritOptions
    ) -> "DualBox":
        """`share` is η in OTR (30), and γ in AR (34)."""
        least = (1 - share) * (1 - share * _M0**-mu) * float(products.min(initial=np.inf))
        return cls(
            0.5 * min(options.dual_box_lower * mu, least),
            2 * float(products.max(initial=options.dual_box_upper * mu)),
        )

    def step_length(self, gaps: Vector, duals: Vector, changes: Vector) -> float:
        """The longest step up to 1 that takes no product out of the box, or further out.

        `gaps` are those after the primal step. OTR prints a min in UB, where AR (33) has the max.
        """
        products, rates = gaps * duals, gaps * changes
        room = np.where(rates > 0, self.upper - products, products - self.lower)
        moving = rates != 0
        return float((np.maximum(room[moving], 0.0) / np.abs(rates[moving])).min(initial=1.0))
