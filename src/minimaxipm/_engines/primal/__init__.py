"""The primal interior-point method of Lukšan, Matonoha and Vlček (2010) for generalised minimax."""

from minimaxipm._engines.primal.method import iterates
from minimaxipm._engines.primal.options import PrimalOptions
from minimaxipm._engines.protocol import Engine

# The procedures for μ compare it with ‖g‖², which presumes gradients of moderate size.
ENGINE = Engine(iterates, PrimalOptions, wants_scaling=True, takes_curved_levels=True)
