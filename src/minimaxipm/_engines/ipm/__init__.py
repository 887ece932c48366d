"""The default engine: a primal-dual interior-point method that resets its levels and slacks.

method, restoration, escape   what is done when descent ends short of a minimum
descent                       the loop: factorise, aim, search
barrier_rule, correctors      the aim: μ, and the direction that goes with it
line_search, filter, barrier  the search, and the reset at each trial point
restraint, stall              against steps that are too long, or get nowhere
"""

from minimaxipm._engines.ipm.method import iterates
from minimaxipm._engines.ipm.options import IpmOptions
from minimaxipm._engines.protocol import Engine

ENGINE = Engine(iterates, IpmOptions, wants_scaling=True, wants_interior=True)
