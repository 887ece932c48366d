"""Values and exact derivatives in NumPy, with one sweep for all nodes of one depth and operator.

layers, chains, repeats   collapse what is affine, and sort the rest into layers
rules, tape               values and partial derivatives, a batch at a time
gradients                 the sparse gradients of operands and rows
hessian, outer_products   adjoints, and the sum of curvatures times outer products
"""

from minimaxipm._evaluators.batched.evaluator import BatchedEvaluator
from minimaxipm._evaluators.batched.failures import describe_failure

__all__ = ["BatchedEvaluator", "describe_failure"]
