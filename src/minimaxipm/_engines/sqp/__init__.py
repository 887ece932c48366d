"""SQP with a generalised monotone line search, by Jian, Quan and Zhang (2006)."""

from minimaxipm._engines.protocol import Engine
from minimaxipm._engines.sqp.method import iterates
from minimaxipm._engines.sqp.options import SqpOptions

ENGINE = Engine(iterates, SqpOptions)
