"""Ipopt's options: honoured where they mean something here, and otherwise listed in a warning."""

import time

import pytest

from minimaxipm import InputError, Status, minimax, solve_nl
from tests.support.nl import Row, nl_file, variables

(x,) = variables(1)


@pytest.fixture
def model(tmp_path):
    """The optimum is 4, at x = 1."""
    return nl_file(tmp_path / "model.nl", 1, (x - 3) ** 2, [Row(x**4, upper=1)], start=[-0.5])


def losses(x):
    return [x[0] ** 2, (x[0] - 2) ** 2]


def test_those_that_steer_ipopts_insides_share_one_warning(model):
    options = {"nlp_scaling_method": "none", "bound_push": 1e-8, "linear_solver": "ma57"}
    options |= {"ma27_pivtol": 0.1, "resto.tol": 1e-3, "mu_min": 1e-9, "OF_mu_strategy": "adaptive"}
    for result in (solve_nl(model, **options), minimax(losses, [7.0], **options)):
        assert result.x == pytest.approx([1], abs=1e-6)
        assert result.warnings == (
            "these options of Ipopt's have no effect here: nlp_scaling_method, bound_push, "
            "linear_solver=ma57, ma27_pivtol, resto.tol, mu_min, mu_strategy",
        )


def test_a_name_that_the_engine_has_too_is_the_engines():
    result = minimax(losses, [7.0], engine="primal", mu_min=1e-9)
    assert (result.options["mu_min"], result.warnings) == (1e-9, ())


def test_limited_memory_takes_no_second_derivatives(model):
    exact, approximate = (
        solve_nl(model, hessian_approximation=kind) for kind in ("exact", "limited-memory")
    )
    assert exact.counts["hessian"] > 0 == approximate.counts.get("hessian", 0)
    assert (approximate.fun, approximate.warnings) == (pytest.approx(4), ())


def test_constr_viol_tol_holds_in_the_constraints_own_units_whatever_tol_is(tmp_path):
    """The least x + y on a circle of radius 1000·√2."""
    x, y = variables(2)
    circle, start = Row(x**2 + y**2, lower=2e6, upper=2e6), [-500, -1900]
    path = nl_file(tmp_path / "circle.nl", 2, x + y, [circle], start=start)
    in_python = {"type": "eq", "fun": lambda z: z @ z - 2e6}
    options = {"tol": 1e-2, "constr_viol_tol": 1e-8}
    for result in (
        solve_nl(path, **options),
        minimax(sum, start, constraints=in_python, **options),
    ):
        assert (result.success, result.fun) == (True, pytest.approx(-2000, rel=1e-2))
        assert abs(result.x @ result.x - 2e6) <= 1e-8


def test_a_constr_viol_tol_that_rounding_bars_is_not_met_by_saying_so(tmp_path):
    """No double has a square of exactly 2."""
    path = nl_file(tmp_path / "root.nl", 1, x, [Row(x * x, lower=2, upper=2)], start=[1])
    assert solve_nl(path).success
    result = solve_nl(path, constr_viol_tol=1e-20)
    assert (result.status, result.x[0]) == (Status.NEARLY_OPTIMAL, pytest.approx(2**0.5))


def test_the_derivative_test_finds_a_wrong_derivative():
    def wrong(x):
        return [[2 * x[0]], [5 * x[0]]]

    assert minimax(losses, [7.0], jac=wrong, maxit=0, derivative_test="none").nit == 0
    with pytest.raises(InputError, match=r"derivative of fun\[1\] in x\[0\]"):
        minimax(losses, [7.0], jac=wrong, derivative_test="first-order")


def test_the_output_file_gets_what_the_terminal_would(model, tmp_path, capsys):
    path = tmp_path / "ipopt.out"
    path.write_text("earlier\n")
    solve_nl(model, output_file=path, print_level=2)
    shown = capsys.readouterr().out
    assert path.read_text(encoding="utf-8") == shown
    solve_nl(model, output_file=path, file_append="yes")
    assert capsys.readouterr().out == ""
    assert path.read_text(encoding="utf-8").count("iter ") == 2 * shown.count("iter ") > 0


def test_cpu_time_leaves_out_waiting():
    def spend(clock):
        deadline = clock() + 0.3
        while clock() < deadline:
            if clock is time.monotonic:
                time.sleep(0.05)

    def status(clock, **limit):
        def callback(progress):
            if progress.nit == 0:
                spend(clock)

        return minimax(losses, [7.0], callback=callback, **limit).status

    status(time.monotonic)  # imports are CPU time too
    assert status(time.monotonic, max_cpu_time=0.25) is Status.OPTIMAL
    assert status(time.monotonic, max_wall_time=0.25) is Status.TIME_LIMIT
    assert status(time.process_time, max_cpu_time=0.25) is Status.TIME_LIMIT


@pytest.mark.parametrize("encoding", ["utf-8", "utf-16"])
def test_an_option_file_prevails_and_a_missing_one_is_listed(model, tmp_path, encoding):
    path = tmp_path / "ipopt.opt"
    assert solve_nl(model, option_file_name=path).warnings[0].endswith(": option_file_name")
    path.write_text('# Quick\nmax_iter 1 # only\n\nhsllib "C:\\my libs\\hsl.dll"\n', encoding)
    result = solve_nl(model, option_file_name=path, max_iter=50)
    assert (result.nit, result.status) == (1, Status.ITERATION_LIMIT)
    assert result.warnings[0].endswith("here: hsllib")
    path.write_text("max_iter\n")
    with pytest.raises(InputError, match=r"ipopt\.opt: each line must have"):
        solve_nl(model, option_file_name=path)


@pytest.mark.parametrize(
    ("options", "complaint"),
    [
        ({"bound_psuh": 0.1}, "the nearest is 'bound_push'"),
        ({"linear_solver": "ma75"}, "option linear_solver must be one of"),
        ({"hessian_approximation": "bfgs"}, "must be one of exact, limited-memory, not 'bfgs'"),
        ({"obj_scaling_factor": -1}, "change the sense of the objective"),
        ({"output_file": "nowhere/log"}, "cannot write nowhere/log"),
    ],
)
def test_a_slip_is_still_an_error(model, options, complaint):
    with pytest.raises(InputError, match=complaint):
        solve_nl(model, **options)
