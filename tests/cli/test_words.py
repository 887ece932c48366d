"""Option words, as a person and each client write them."""

import pytest

from minimaxipm import InputError
from minimaxipm_cli.words import settings_in


@pytest.mark.parametrize("is_argument", [False, True])
@pytest.mark.parametrize(
    ("text", "settings"),
    [
        (" \n", {}),
        ("tol=1e-3", {"tol": "1e-3"}),
        (" TOL = 1e-3\n\tmax_iter 5 ", {"tol": "1e-3", "max_iter": "5"}),
        ("max_wall_time= 2", {"max_time": "2"}),
        ("Bound_Push 1e-3 ma57_pivtol=0.1", {"bound_push": "1e-3", "ma57_pivtol": "0.1"}),
        ("warm_start", {"warm_start": "yes"}),
        ("warm_start no", {"warm_start": "no"}),
        ("warm_start tol =1", {"warm_start": "yes", "tol": "1"}),
        ("warm_start tol 1", {"warm_start": "yes", "tol": "1"}),
        ("warm_start relax_integrality", {"warm_start": "yes", "relax_integrality": "yes"}),
        ('engine="ipm"', {"engine": "ipm"}),
        ("json='it''s \"a=b\"' seed=1", {"json": 'it\'s "a=b"', "seed": "1"}),
        ('json=""', {"json": ""}),
        (r"json=C:\it's\a=b.json seed=1", {"json": r"C:\it's\a=b.json", "seed": "1"}),
        ("json report", {"json": "report"}),
    ],
)
def test_every_form_is_read(text, settings, is_argument):
    assert dict(settings_in(text, is_argument=is_argument)) == settings


def test_a_file_name_with_spaces_needs_no_quotes_in_an_argument_of_its_own():
    text = "json=my  report 2.json"
    assert dict(settings_in(text, is_argument=True)) == {"json": "my  report 2.json"}
    assert dict(settings_in(text, is_argument=False)) == {"json": "my", "report": "2.json"}


@pytest.mark.parametrize(
    ("text", "complaint"),
    [
        ("tol", "tol needs a value"),
        ("json seed=1", "json needs a value"),
        ("=1", "no option is named"),
        ("json='a", "no closing '"),
        ("json='a''", "no closing '"),
        ("-AMPL", "directly after the stub"),
        ("--tol=1", "follows the stub"),
    ],
)
def test_a_malformed_word_is_explained(text, complaint):
    with pytest.raises(InputError, match=complaint):
        list(settings_in(text, is_argument=True))
