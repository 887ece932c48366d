"""The default engine: a primal-dual interior-point method that resets its levels and slacks."""

from minimaxipm._engines.ipm.method import iterates
from minimaxipm._engines.ipm.options import IpmOptions
from minimaxipm._engines.protocol import Engine

ENGINE = Engine(iterates, IpmOptions, wants_scaling=True, wants_interior=True)
