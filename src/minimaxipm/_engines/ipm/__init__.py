"""The default engine: a primal-dual interior-point method that resets its levels and slacks.

method        the whole: descend, and mend the cause when that ends short of a minimum
start         the first levels, slacks and multipliers
descent       the loop: factorise, aim, search
barrier       the aim: μ, and the direction that goes with it
line_search   the search, and the filter that accepts a step
restoration   the way back to feasibility
simulation    a short cut to it, for equalities that form a recursion
"""

from minimaxipm._engines.ipm.method import IpmOptions, iterates
from minimaxipm._engines.protocol import Engine

ENGINE = Engine(iterates, IpmOptions, wants_scaling=True, can_retry=True)
