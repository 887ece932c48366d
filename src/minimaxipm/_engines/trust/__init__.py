"""A trust region with active, semiactive and inactive functions, by Vardi (1992)."""

from minimaxipm._engines.protocol import Engine
from minimaxipm._engines.trust.method import iterates
from minimaxipm._engines.trust.options import TrustOptions

ENGINE = Engine(iterates, TrustOptions)
