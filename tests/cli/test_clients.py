"""Real clients call the installed command, and read its answer."""

import numpy as np
import pyomo.environ as pyo
import pytest

from minimaxipm import solve_nl
from tests.support.nl import Row, nl_text, variables
from tests.support.sol import read_sol


def solved_by_casadi(objective, constraint, **bounds):
    casadi = pytest.importorskip("casadi")
    x = casadi.SX.sym("x", 3)
    problem = {"x": x, "f": objective(casadi, x), "g": constraint(casadi, x)}
    return casadi.nlpsol("solver", "ampl", problem, {"solver": "minimaxipm"})(**bounds)


def test_casadi_gets_the_point_and_the_multiplier():
    """The nearest point to (1, 2, 3) with a sum of 3 and no entry under ½."""
    answer = solved_by_casadi(
        lambda casadi, x: casadi.sumsqr(x - casadi.DM([1, 2, 3])),
        lambda casadi, x: casadi.sum1(x),
        lbg=3,
        ubg=3,
        lbx=0.5,
    )
    assert answer["x"].full().ravel() == pytest.approx([0.5, 0.75, 1.75])
    assert float(answer["lam_g"]) == pytest.approx(2.5)


def test_a_model_that_casadi_writes_wrongly_is_not_solved(capfd):
    def with_shared_part(casadi, x):
        shared = casadi.exp(x[0] * x[1])
        return shared + casadi.sin(shared) + casadi.sumsqr(x)

    with pytest.raises(RuntimeError):
        solved_by_casadi(with_shared_part, lambda _, x: x[0], lbg=1, ubg=2)
    assert "CasADi" in capfd.readouterr().err


@pytest.mark.parametrize("is_text", [False, True], ids=["binary", "text"])
def test_ampls_own_writer_and_reader_get_the_answer(is_text):
    """The same problem, as ½xᵀQx + cᵀx + 14."""
    nlwpy = pytest.importorskip("nlwpy")
    model, columns, ones = nlwpy.NLModel("nearest"), np.arange(3), np.ones(3)
    model.SetCols(0.5 * ones, np.inf * ones, [0, 0, 0])
    model.SetRows([3], [3], nlwpy.MatrixFormat.Rowwise, [0, 3], columns, ones)
    model.SetLinearObjective(nlwpy.ObjSense.Minimize, 14, [-2, -4, -6])
    model.SetHessian(nlwpy.HessianFormat.Square, np.arange(4), columns, 2 * ones)
    client, settings = nlwpy.NLSolver(), nlwpy.MakeNLOptionsBasic_Default()
    settings.n_text_mode_ = is_text
    client.SetNLOptions(settings)
    client.SetFileStub("nearest")

    answer = client.Solve(model, "minimaxipm", "print_level=0 bound_push=1e-3")

    assert answer.solve_result_ == 0, client.GetErrorMessage()
    assert [*answer.x_, *answer.y_] == pytest.approx([0.5, 0.75, 1.75, -2.5])
    lower, upper = (answer.suffixes_.Find(f"ipopt_z{side}_out", 4).values_ for side in "LU")
    assert [*lower, *upper] == pytest.approx([1.5, 0, 0, 0, 0, 0], abs=1e-6)


def test_pyomo_finds_a_bound_dual_of_zero():
    model = pyo.ConcreteModel()
    model.x, model.y = pyo.Var(bounds=(1, None)), pyo.Var(bounds=(2, 2))
    model.objective = pyo.Objective(expr=model.x + model.y)
    for name in ("ipopt_zL_out", "ipopt_zU_out"):
        model.add_component(name, pyo.Suffix(direction=pyo.Suffix.IMPORT))
    pyo.SolverFactory("asl:minimaxipm").solve(model, options={"linear_solver": "mumps"})
    assert [model.ipopt_zL_out[model.x], model.ipopt_zL_out[model.y]] == pytest.approx([1, 1])
    assert [model.ipopt_zU_out[model.x], model.ipopt_zU_out[model.y]] == [0, 0]


def test_logical_constraints_are_unsupported_whatever_the_gradient_count(folder):
    """In such files of AMPL's the count can be off, and ASL does not check it."""
    x, y = variables(2)
    lines = nl_text(2, x**2, [Row(x * y, upper=1)]).split("\n")
    lines[1] = " ".join([*lines[1].split()[:5], "1"])
    jacobian_size, gradient_size = lines[7].split()[:2]
    lines[7] = f"{jacobian_size} {int(gradient_size) + 2}"
    lines.insert(10, "L0\no30\nv0\nv1")
    (folder / "logic.nl").write_text("\n".join(lines))
    solve_nl("logic.nl", sol_file="logic.sol")
    sol = read_sol("logic.sol")
    assert (sol.solve_code, "logical constraints" in sol.message) == (520, True)
