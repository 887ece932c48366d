"""Fit a cooling curve to readings of which two are false, by least absolute errors."""

import pyomo.environ as pyo

import minimaxipm.pyomo  # noqa: F401

# Made up: 20 + 70·exp(-0.15·minute), with small errors, and gross ones at minutes 4 and 14.
READINGS = {0: 90.2, 2: 71.6, 4: 20.0, 6: 48.6, 8: 40.9, 10: 35.8, 12: 31.5, 14: 65.0, 16: 26.2}
READINGS |= {18: 24.9, 20: 23.4}


def fit(loss):
    model = pyo.ConcreteModel()
    model.room = pyo.Var(initialize=25)
    model.excess = pyo.Var(initialize=60)
    model.rate = pyo.Var(initialize=0.1, bounds=(0, None))
    errors = [
        model.room + model.excess * pyo.exp(-model.rate * minute) - reading
        for minute, reading in READINGS.items()
    ]
    model.misfit = pyo.Objective(expr=sum(loss(error) for error in errors))
    pyo.assert_optimal_termination(pyo.SolverFactory("minimaxipm").solve(model))
    return model.room.value, model.excess.value, model.rate.value


robust, squares = fit(abs), fit(lambda error: error**2)
for name, (room, excess, rate) in (("absolute errors", robust), ("squared errors", squares)):
    print(f"{name:15} {room:.1f} + {excess:.1f} exp(-{rate:.3f} minute)")
