"""A Pyomo model with a dual of every kind, and the slopes of its optimum to hold them against."""

import pyomo.environ as pyo

BOUNDS = {"circle": 1.0, "balance": 0.5, "floor": 0.3, "lower": 2.0, "upper": -1.0}
_STEP = 1e-4


def sensitive_model(sense, maximum=None):
    """The worse of two losses, by `maximum` or else with a level. Every bound is active."""
    model = pyo.ConcreteModel()
    model.bound = pyo.Param(list(BOUNDS), initialize=BOUNDS, mutable=True)
    model.x = x = pyo.Var(range(5), initialize=0.5)
    x[3].setlb(model.bound["lower"])
    x[4].setub(model.bound["upper"])
    model.circle = pyo.Constraint(expr=x[0] ** 2 + x[1] ** 2 <= model.bound["circle"])
    model.balance = pyo.Constraint(expr=x[0] - x[1] + x[2] == model.bound["balance"])
    model.y = pyo.Var()
    model.floor = pyo.Constraint(expr=model.y >= model.bound["floor"])
    shared = x[2] ** 2 + x[3] ** 2 + 2 * x[4] ** 2 + pyo.exp(model.y)
    losses = [shared + (x[0] - 3) ** 2 + x[1] ** 2, shared + x[0] ** 2 + (x[1] - 3) ** 2]
    if maximum:
        worst = maximum(losses)
    else:
        model.level = worst = pyo.Var()
        model.under = pyo.Constraint(range(2), rule=lambda _, j: losses[j] <= worst)
    model.objective = pyo.Objective(expr=int(sense) * worst, sense=sense)
    for name in ("dual", "ipopt_zL_out", "ipopt_zU_out"):
        model.add_component(name, pyo.Suffix(direction=pyo.Suffix.IMPORT))
    return model


def duals_and_slopes(model, solver, directions):
    """The optimum's slope in each direction of the bounds: by the duals, and by differences."""
    solver.solve(model)
    optimum = pyo.value(model.objective)
    duals = {name: model.dual[model.component(name)] for name in ("circle", "balance", "floor")}
    duals |= {"lower": model.ipopt_zL_out[model.x[3]], "upper": model.ipopt_zU_out[model.x[4]]}
    by_duals, by_differences = [], []
    for rates in directions:
        model.bound.store_values(
            {name: BOUNDS[name] + _STEP * rates.get(name, 0) for name in BOUNDS}
        )
        solver.solve(model)
        by_duals.append(sum(duals[name] * rate for name, rate in rates.items()))
        by_differences.append((pyo.value(model.objective) - optimum) / _STEP)
    return by_duals, by_differences
