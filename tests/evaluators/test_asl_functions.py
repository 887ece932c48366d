"""Imported functions come from the libraries that AMPLFUNC names at the time."""

import shutil
import subprocess

import numpy as np
import pytest
from numpy.testing import assert_array_equal

from minimaxipm import Status, solve_nl
from minimaxipm._base.errors import UnsupportedError
from minimaxipm._evaluators.asl.evaluator import AslEvaluator
from tests.support.asl import needs_asl
from tests.support.derivatives import assert_derivatives_match_differences
from tests.support.nl import Expression, Row, if_else, nl_text, sin, variables
from tests.support.nl_samples import read_content

pytestmark = needs_asl

# The leading members of ASL's two structures stand in for funcadd.h, which may be anywhere.
LIBRARY = r"""
#include <string.h>

typedef struct {
    int n, nr, *at;
    double *ra;
    const char **sa;
    double *derivs, *hes;
    void *dig, *funcinfo, *AE, *f, *tva;
    const char *Errmsg;
} Call;

typedef struct Exports {
    void *StdErr;
    void (*Addfunc)(const char *, double (*)(Call *), int, int, void *, struct Exports *);
} Exports;

static double factor = FACTOR;

static double product(Call *call) {
    double *a = call->ra, k = *(double *)call->funcinfo;
    for (int i = 0; call->derivs && i < 3; i++) {
        call->derivs[i] = k * a[(i + 1) % 3] * a[(i + 2) % 3];
        call->hes[(int[]){4, 3, 1}[i]] = k * a[i];
    }
    return k * a[0] * a[1] * a[2];
}

/* Twice its number, with its text as the error message unless that is "fine". */
static double complain(Call *call) {
    if (strcmp(call->sa[0], "fine")) call->Errmsg = call->sa[0];
    if (call->derivs) call->derivs[0] = 2;
    return 2 * call->ra[0];
}

void funcadd_ASL(Exports *exports) {
    exports->Addfunc("product" SUFFIX, product, 0, 3, &factor, exports);
    exports->Addfunc("complain" SUFFIX, complain, 1, 2, 0, exports);
}
"""

x, y = variables(2)


@pytest.fixture(scope="module")
def libraries(tmp_path_factory):
    folder = tmp_path_factory.mktemp("two libraries")
    (folder / "library.c").write_text(LIBRARY)
    for factor, suffix in [(1, ""), (10, "10")]:
        command = ["cc", "-shared", "-fPIC", f"-DFACTOR={factor}", f'-DSUFFIX="{suffix}"']
        subprocess.run([*command, "library.c", "-o", f"{factor}.so"], cwd=folder, check=True)
    return str(folder / "1.so"), str(folder / "10.so")


@pytest.fixture
def evaluator_of(tmp_path, monkeypatch, libraries):
    monkeypatch.chdir(tmp_path)
    monkeypatch.delenv("ampl_funclibs", raising=False)
    monkeypatch.setenv("AMPLFUNC", libraries[0])

    def build(expression, declaration="0 3 product"):
        return AslEvaluator(read_content(tmp_path, text_of(expression, declaration)).model)

    return build


def text_of(expression, declaration, rows=()):
    lines = nl_text(2, expression, rows).split("\n")
    lines[5] = " 0 1 0 1"
    lines.insert(10, f"F0 {declaration}")
    return "\n".join(lines)


def call(*arguments):
    return Expression(f"f0 {len(arguments)}", *arguments)


@pytest.mark.parametrize(
    ("expression", "value"),
    [
        (call(x, y, x), 12),
        (call(x + y, 2, y * y) ** 2, 8100),
        (call(sin(0) + 1, x * x, y), 12),
        (x * y * call(sin(0) + 1, 2, 3), 36),
        (if_else(call(x, y, 1) > 5, x**2, y), 4),
    ],
)
def test_function_has_its_value_and_derivatives(evaluator_of, expression, value):
    evaluator, at = evaluator_of(expression), np.array([2.0, 3.0])
    assert evaluator.values(at) == [value]
    assert_derivatives_match_differences(evaluator, at, np.ones(1))


@pytest.mark.parametrize(
    ("message", "expected"),
    [
        ("fine", [2, 2, 0]),
        ('"no second derivative', [2, 2, np.nan]),
        ("'no derivative", [2, np.nan, np.nan]),
        ("no value", [np.nan] * 3),
    ],
)
def test_function_fails_only_as_far_as_it_says(evaluator_of, message, expected, capfd):
    evaluator = evaluator_of(call(Expression(f"h{len(message)}:{message}"), x), "1 2 complain")
    at = np.ones(2)
    results = evaluator.values(at), evaluator.jacobian(at), evaluator.hessian(at, np.ones(1))
    assert_array_equal(np.concatenate(results), expected)
    assert capfd.readouterr() == ("", "")


@pytest.mark.parametrize("mark", ["", "'"], ids=["value", "derivative"])
def test_a_failure_is_told_with_the_function_its_message_and_the_row(evaluator_of, tmp_path, mark):
    def complain(message):
        return call(Expression(f"h{len(message)}:{message}"), x)

    rows = [Row(body, upper=9) for body in (y**2, complain('"minor'), complain(f"{mark}T < 0 K"))]
    (tmp_path / "m.nl").write_text(text_of(x**2, "1 2 complain", rows))
    (tmp_path / "m.row").write_text("first\nsecond\nenthalpy\ncost\n")
    result = solve_nl(tmp_path / "m.nl")
    assert result.status is Status.EVALUATION_ERROR
    assert "the function complain fails (T < 0 K) in enthalpy" in result.reason


@pytest.mark.parametrize(
    ("setting", "file"),
    [
        (None, "amplfunc.dll"),
        (None, "amplfunc_64.dll"),
        ("gone.so\nbroken.dll\nname.dll", "name.dll"),
        ("name.dll", "name_64.dll"),
        ("broken.dll", "broken_64.dll"),
        ("name_32.dll", "name_64.dll"),
        ("name_64.dll", "name.dll"),
        (".", "amplfunc.dll"),
    ],
)
def test_a_library_is_found_where_asl_finds_it(
    evaluator_of, libraries, tmp_path, monkeypatch, setting, file
):
    shutil.copy(libraries[0], tmp_path / file)
    (tmp_path / "broken.dll").write_text("for another machine")
    monkeypatch.delenv("AMPLFUNC")
    if setting:
        monkeypatch.setenv("AMPLFUNC", setting)
    assert evaluator_of(call(x, y, 3)).values(np.ones(2)) == [3]


@pytest.mark.parametrize("form", ["{0}\n{1}", "'{0}' \"{1}\"", "{1}\n\n{1}\n"])
def test_variable_is_read_afresh_for_each_model(evaluator_of, libraries, monkeypatch, form, capfd):
    with pytest.raises(UnsupportedError, match=r"product10 not available.*AMPLFUNC"):
        evaluator_of(call(x, y, 1), "0 3 product10")

    monkeypatch.setenv("AMPLFUNC", form.format(*libraries))

    assert evaluator_of(call(x, y, 1), "0 3 product10").values(np.ones(2)) == [10]
    assert capfd.readouterr() == ("", "")


@pytest.mark.parametrize(
    ("setting", "cause"),
    [("", "loaded: none"), ("missing.so", "no file .*missing.so"), (__file__, "functions.py: ")],
)
def test_unusable_library_is_named(evaluator_of, monkeypatch, setting, cause):
    monkeypatch.setenv("AMPLFUNC", setting)
    with pytest.raises(UnsupportedError, match=rf"(?s)product not available.*AMPLFUNC.*{cause}"):
        evaluator_of(call(x, y, 1))


def test_wrong_number_of_arguments_is_named(evaluator_of):
    with pytest.raises(UnsupportedError, match="product: disagreement of nargs"):
        evaluator_of(call(x, y), "0 2 product")
