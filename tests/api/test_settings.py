"""From given options to checked ones, and the descriptions that derive from their declarations."""

import json
import math
import runpy
from pathlib import Path

import numpy as np
import pytest

from minimaxipm import InputError, describe_options, minimax
from minimaxipm._api.ipopt_options import IPOPT_NAMES
from minimaxipm._api.settings import parse_options
from minimaxipm._evaluators import asl
from minimaxipm._options import Options
from scripts import options_page

STORED = Path(__file__).with_name("stored")


@pytest.mark.parametrize(
    ("name", "given", "value"),
    [
        ("tol", "1e-3", 1e-3),
        ("tol", np.float32(0.5), 0.5),
        ("tol", None, Options.tol),
        ("max_iter", "7", 7),
        ("max_iter", "1e3", 1000),
        ("max_iter", np.int64(7), 7),
        ("seed", 2**70 + 1, 2**70 + 1),
        ("max_time", "inf", math.inf),
        ("max_time", 2, 2.0),
        ("warm_start", "True", True),
        ("warm_start", 1, True),
        ("warm_start", "No", False),
        ("hessian", "BFGS", "bfgs"),
        ("json", Path("Out.json"), "Out.json"),
    ],
)
def test_a_value_takes_the_declared_type(name, given, value):
    parsed = getattr(parse_options({name: given}), name)
    assert (parsed, type(parsed)) == (value, type(value))


@pytest.mark.parametrize(
    ("name", "given"),
    [
        ("tol", 0),
        ("tol", "nan"),
        ("tol", "small"),
        ("tol", [1e-3]),
        ("max_time", 10**400),
        ("max_iter", -1),
        ("max_iter", 2.5),
        ("max_iter", "inf"),
        ("max_iter", True),
        ("max_iter", "9" * 5000),
        ("warm_start", "perhaps"),
        ("engine", "simplex"),
        ("json", 3),
    ],
    ids=lambda item: str(item)[:12],
)
def test_a_bad_value_is_told_what_is_allowed(name, given):
    with pytest.raises(InputError, match=f"option {name} must be .+, not "):
        parse_options({name: given})


def test_the_last_of_an_options_spellings_wins():
    assert parse_options({"MAX_TIME": 1, "max_wall_time": 2}).max_time == 2
    assert parse_options({"max_time": 1, "max_wall_time": 2, "Max_Time": 3}).max_time == 3


def test_a_misspelt_option_is_told_the_nearest():
    with pytest.raises(InputError, match="unknown option 'maxiter'; the nearest is 'max_iter'"):
        parse_options({"maxiter": 1})


@pytest.mark.parametrize("name", ["x_scale", "method", "disp", "bound_nudge_factor"])
def test_a_name_that_is_like_none_is_offered_none(name):
    with pytest.raises(InputError, match=f"unknown option '{name}'; `minimaxipm -=` lists"):
        parse_options({name: 1})


def test_another_engines_option_is_told_its_engine():
    described = list(describe_options())
    known = {option.name for option in described if option.engine in (None, "ipm")} | IPOPT_NAMES
    foreign = next(option for option in described if option.name not in known)
    with pytest.raises(InputError, match=f"belongs to engine={foreign.engine}.*not to engine=ipm"):
        parse_options({foreign.name: foreign.default})


def test_every_described_default_is_the_real_one_and_is_allowed():
    for option in describe_options():
        engine = {"engine": option.engine}
        assert (
            option.engine is None or getattr(parse_options(engine), option.name) == option.default
        )
        for name in (option.name, *option.aliases):
            parsed = parse_options({**engine, name: str(option.default)})
            assert getattr(parsed, option.name) == option.default


@pytest.mark.parametrize("stored", sorted(STORED.glob("*.json")), ids=lambda path: path.stem)
def test_the_options_in_a_result_of_version_0_1_0_repeat_its_solve(stored):
    document = json.loads(stored.read_text(encoding="utf-8"))
    options = {**document["options"], "json": None}
    result = minimax(lambda x: [x[0] ** 2, (x[0] - 2) ** 2], [7.0], **options)
    assert (result.options["engine"], result.success) == (stored.stem, True)
    assert result.fun == pytest.approx(1, abs=1e-5)


@pytest.mark.parametrize(("system", "names_conda"), [("linux", True), ("win32", False)])
def test_only_a_system_that_can_build_the_shim_is_told_how(system, names_conda, monkeypatch):
    monkeypatch.setattr("sys.platform", system)
    hint = runpy.run_path(asl.__file__)["HOW_TO_GET_ASL"]
    assert ("conda" in hint) == names_conda


def test_the_options_page_is_up_to_date():
    written = options_page.PAGE.read_text(encoding="utf-8")
    assert written == options_page.page(), "run: python scripts/options_page.py"
