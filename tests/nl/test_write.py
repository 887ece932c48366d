"""A model that is written and read again is the same model."""

import numpy as np
import pytest

from minimaxipm._base.errors import UnsupportedError
from minimaxipm._nl.opcodes import Op
from minimaxipm._nl.write import write_nl
from tests.support.nl import Row, defined, nl_model, sin, variables
from tests.support.nl_samples import SAMPLE, formulas, read_content
from tests.support.random_expressions import random_problem

NONE = np.empty(0, dtype=np.intp)


def read_back(folder, model, shared=NONE):
    return read_content(folder, write_nl(model, shared, max_depth=100)).model


def contents(model):
    vectors = [model.lower, model.upper, model.row_lower, model.row_upper, model.start]
    linear = model.linear.dense().tolist()
    return formulas(model), model.maximise, [vector.tolist() for vector in vectors], linear


@pytest.mark.parametrize("objno", [0, 1, 2])
def test_every_kind_of_segment_survives(tmp_path, objno):
    model = read_content(tmp_path, SAMPLE, objno).model
    assert contents(read_back(tmp_path, model)) == contents(model)


@pytest.mark.parametrize("seed", range(20))
def test_every_operator_survives(tmp_path, seed):
    model = nl_model(**random_problem(seed, steps=8))
    assert contents(read_back(tmp_path, model)) == contents(model)


@pytest.mark.parametrize("is_defined", [False, True])
def test_shared_node_is_written_once_only_if_defined(tmp_path, is_defined):
    x, y, z = variables(3)
    shared = defined(sin(x * y))
    model = nl_model(3, shared * shared, [Row(shared + z)])
    sines = np.flatnonzero(model.graph.op == Op.SIN)

    copy = read_back(tmp_path, model, sines if is_defined else NONE)

    assert contents(copy) == contents(model)
    assert np.count_nonzero(copy.graph.op == Op.SIN) == (1 if is_defined else 3)


def test_tree_beyond_the_depth_limit_is_refused():
    (x,) = variables(1)
    model = nl_model(1, sin(sin(x)))
    assert write_nl(model, NONE, max_depth=3).startswith(b"b3")
    with pytest.raises(UnsupportedError, match="nested too deeply"):
        write_nl(model, NONE, max_depth=2)
