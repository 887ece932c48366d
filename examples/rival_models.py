"""Set an interest rate and a budget that do best in the worst of three rival economic models."""

import pyomo.environ as pyo

from minimaxipm.pyomo import maximum

# Each outcome is a + b·rate + c·spending, and the schools disagree about a, b and c.
SCHOOLS = {
    "keynesian": {"inflation": (3.0, -0.4, 0.3), "gap": (-2.0, -0.5, 1.5)},
    "monetarist": {"inflation": (5.0, -1.5, 0.8), "gap": (-0.5, -0.2, 0.2)},
    "classical": {"inflation": (2.0, -0.8, 0.9), "gap": (0.0, -0.1, 0.0)},
}

model = pyo.ConcreteModel()
model.rate = pyo.Var(bounds=(0, 5))
model.spending = pyo.Var()
model.budget = pyo.Constraint(expr=model.spending + 0.2 * model.rate <= 1)
model.dual = pyo.Suffix(direction=pyo.Suffix.IMPORT)


@model.Expression(list(SCHOOLS))
def loss(model, school):
    outcomes = (a + b * model.rate + c * model.spending for a, b, c in SCHOOLS[school].values())
    return sum(outcome**2 for outcome in outcomes)


model.worst = pyo.Objective(expr=maximum(model.loss))

results = pyo.SolverFactory("minimaxipm").solve(model)
pyo.assert_optimal_termination(results)

print(f"rate {model.rate.value:.4f}, spending {model.spending.value:.4f}")
for school in SCHOOLS:
    print(f"{school:10} loss {pyo.value(model.loss[school]):.4f}")
print(f"a unit more of budget changes the worst loss by {model.dual[model.budget]:.4f}")
