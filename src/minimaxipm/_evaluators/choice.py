"""Which evaluator a model gets."""

from minimaxipm._base.errors import InputError, UnsupportedError
from minimaxipm._evaluators.asl import HOW_TO_GET_ASL, asl_version
from minimaxipm._evaluators.protocol import Evaluator
from minimaxipm._nl.model import Model

# ASL's time grows with the nodes, and NumPy's at first only with the kinds of node.
_MOST_NODES_FOR_ASL = 3000
_LINEAR_TERMS_PER_NODE = 5


def evaluator_for(
    model: Model, derivatives: str, *, is_brief: bool = False
) -> tuple[Evaluator, str]:
    """The evaluator that the `derivatives` option asks for, and its name.

    One that `is_brief` will give only a few values, and so should be quick to set up.
    """
    if derivatives == "asl" and not asl_version():
        raise InputError(f"derivatives=asl, but this installation has no ASL: {HOW_TO_GET_ASL}")
    is_needed = derivatives == "asl" or (derivatives == "auto" and bool(model.graph.functions))
    size = len(model.graph.op) + model.linear.pattern.size // _LINEAR_TERMS_PER_NODE
    is_faster = derivatives == "auto" and not is_brief and size <= _MOST_NODES_FOR_ASL
    if is_needed or (is_faster and asl_version()):
        from minimaxipm._evaluators.asl.evaluator import AslEvaluator

        try:
            return AslEvaluator(model), "ASL"
        except UnsupportedError:
            if is_needed and model.variable_count:
                raise
    from minimaxipm._evaluators.batched import BatchedEvaluator

    return BatchedEvaluator(model, is_brief=is_brief), "NumPy"
