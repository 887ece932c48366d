"""Steps 3 to 5: the matrix G, the Newton direction, and the restarts that keep it downhill."""

from collections.abc import Callable
from contextlib import suppress

import numpy as np

from minimaxipm._base.arrays import Vector
from minimaxipm._base.sparse import Sparse
from minimaxipm._engines.hessians import hessian_model
from minimaxipm._engines.primal.barrier_function import Sample
from minimaxipm._engines.primal.eliminations import Step, elimination_for
from minimaxipm._engines.primal.model import Block, GeneralisedMinimax
from minimaxipm._engines.primal.options import PrimalOptions
from minimaxipm._linalg.solver import SingularSystem

# The paper leaves the diagonal of a restart open. It is |Gⱼⱼ|, moved into this range.
_RESTART_RANGE = 1e-2, 1e3


class Directions:
    def __init__(
        self, model: GeneralisedMinimax, options: PrimalOptions, note: Callable[[str], None]
    ) -> None:
        self._options = options
        self._hessian = hessian_model(model.problem, options.hessian)
        self._block = Block(self._hessian.pattern, model.x, model.x)
        self._elimination = elimination_for(model, self._block.pattern, options, note)

    def at(self, here: Sample, g: Vector) -> tuple[Step, str]:
        """The step, and the kind of restart that it took, if any."""
        steepest = Step(-g, np.zeros(len(here.u)))
        if not g.any():
            return steepest, ""
        G = self._block.of(self._hessian.at(here.point, here.u))
        if step := self._newton(here, g, G, np.zeros(len(g))):
            return step, ""
        diagonal = np.clip(np.nan_to_num(np.abs(G.diagonal)), *_RESTART_RANGE)
        if step := self._newton(here, g, Sparse(G.pattern, np.zeros(G.pattern.size)), diagonal):
            return step, "diagonal"
        return steepest, "gradient"

    def _newton(self, here: Sample, g: Vector, hessian: Sparse, diagonal: Vector) -> Step | None:
        """Only a step that meets (33)."""
        options = self._options
        with suppress(SingularSystem):
            step = self._elimination.step(here, g, hessian, diagonal)
            slope, length = np.linalg.norm(g), np.linalg.norm(step.x)
            is_downhill = -(g @ step.x) >= options.restart_cosine * slope * length
            if (
                is_downhill
                and options.restart_shortest <= length / slope <= options.restart_longest
            ):
                return step
        return None
