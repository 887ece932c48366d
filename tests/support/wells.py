"""Models whose minima are known in closed form, and a way to compare searches on them."""

import numpy as np

from tests.support.nl import maximum, nl_file, variables

# max((x² - 4)², |x + 2| / 4): the curves meet at x = -2, and where 4(x + 2)(x - 2)² = 1. Of the
# two roots near 2 the left one is lower, as the line rises.
DEEP_WELL = -2.0
SHALLOW_WELL = np.sort(np.roots([4, -8, -16, 31]))[1]
WELL_DEPTHS = [0.0, (SHALLOW_WELL + 2) / 4]


def wells(x):
    return [(x[0] ** 2 - 4) ** 2, (x[0] + 2) / 4, -(x[0] + 2) / 4]


def wells_file(path, *, maximise=False):
    """From its start, a solve ends in the shallow well."""
    worst = maximum(*wells(variables(1)))
    return nl_file(path, 1, -worst if maximise else worst, maximise=maximise, start=[1.7])


def findings(result):
    """All that must not depend on where the starts were solved, to the last bit."""
    minima = [(each.fun, each.x.tolist(), each.starts) for each in result.minima]
    names = [*result.variable_names, *result.constraint_names, *result.function_names]
    arrays = [each.tolist() for each in (result.x, result.duals, result.weights)]
    return result.status, result.nit, result.counts, minima, result.failed_starts, names, arrays
