"""Classic problems in two variables."""

from pyomo.environ import cos, exp, sin, sqrt

from cute_models.problem import minimax

CHARALAMBOUS_CONN = "Charalambous and Conn, SIAM J. Numer. Anal. 15 (1978)"
WOMERSLEY_FLETCHER = "Womersley and Fletcher, J. Optim. Theory Appl. 48 (1986)"


def _charalambous_bandler(x, first):
    return [first, (2 - x[1]) ** 2 + (2 - x[2]) ** 2, 2 * exp(x[2] - x[1])]


@minimax(start=(2, 2), level_start=1, optimum=1.9522245, source=WOMERSLEY_FLETCHER)
def cb2(x):
    return _charalambous_bandler(x, x[1] ** 2 + x[2] ** 4)


@minimax(start=(2, 2), level_start=1, optimum=2, source=WOMERSLEY_FLETCHER)
def cb3(x):
    return _charalambous_bandler(x, x[1] ** 4 + x[2] ** 2)


@minimax(start=(1, -0.1), optimum=cb2.optimum, source=CHARALAMBOUS_CONN)
def chaconn1(x):
    return cb2.functions(x)


@minimax(start=(1, -0.1), optimum=cb3.optimum, source=CHARALAMBOUS_CONN)
def chaconn2(x):
    return cb3.functions(x)


@minimax(start=(1, 1), optimum=-3, source="Demyanov and Malozemov, Introduction to Minimax (1974)")
def demymalo(x):
    return [5 * x[1] + x[2], -5 * x[1] + x[2], x[1] ** 2 + x[2] ** 2 + 4 * x[2]]


@minimax(
    start=(2, 2),
    level_start=2,
    optimum=demymalo.optimum,
    source="Gigola and Gomez, SIAM J. Numer. Anal. 27 (1990)",
)
def gigomez1(x):
    return demymalo.functions(x)


@minimax(
    start=(2, 2),
    level_start=2,
    constraints=lambda x: [x[1] + x[2] <= -10, 2 * x[1] ** 2 - x[2] ** 2 <= -4],
    optimum=28,
    source="Pinar and Zenios, Approximately Exact Smoothing Functions for Exact Penalty Methods",
)
def congigmz(x):
    return demymalo.functions(x)


@minimax(
    start=(-1.5, 2),
    optimum=0,
    source="Kiwiel, Methods of Descent for Nondifferentiable Optimization (1985)",
)
def kiwcresc(x):
    """A crescent, whose level sets are not convex."""
    circle = x[1] ** 2 + (x[2] - 1) ** 2 - 1
    return [x[2] + circle, x[2] - circle]


@minimax(start=(1.41831, -4.79462), level_start=1, optimum=0, source="CUTE")
def spiral(x):
    """A narrow valley that winds in to the origin."""
    square = x[1] ** 2 + x[2] ** 2
    r = sqrt(square)
    return [(x[1] - r * cos(r)) ** 2 + 0.005 * square, (x[2] - r * sin(r)) ** 2 + 0.005 * square]


@minimax(start=(3, 1), level_start=7.5, optimum=0, other_minima=(6.05,), source=WOMERSLEY_FLETCHER)
def womflet(x):
    """A pole at x₁ = -0.1 separates the two minima."""
    common = x[2] ** 2 + 5 * x[1] / (x[1] + 0.1)
    return [common + x[1] / 2, common - x[1] / 2, -common - x[1] / 2]
