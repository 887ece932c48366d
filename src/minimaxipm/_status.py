"""How a solve can end."""

from enum import Enum


class Status(Enum):
    """The value is the wording in messages; `code` is AMPL's solve_result_num."""

    OPTIMAL = "optimal"
    NEARLY_OPTIMAL = "nearly optimal"
    INFEASIBLE = "locally infeasible"
    UNBOUNDED = "unbounded"
    ITERATION_LIMIT = "iteration limit"
    TIME_LIMIT = "time limit"
    INTERRUPTED = "interrupted"
    FAILED = "failed"
    EVALUATION_ERROR = "evaluation error"
    UNSUPPORTED = "unsupported model"

    @property
    def code(self) -> int:
        return _CODES[self]

    @property
    def _advice(self) -> str:
        return _ADVICE.get(self, "")

    def __str__(self) -> str:
        return self.value


_CODES = {
    Status.OPTIMAL: 0,
    Status.NEARLY_OPTIMAL: 100,
    Status.INFEASIBLE: 200,
    Status.UNBOUNDED: 300,
    Status.ITERATION_LIMIT: 400,
    Status.TIME_LIMIT: 401,
    Status.INTERRUPTED: 403,
    Status.FAILED: 500,
    Status.EVALUATION_ERROR: 510,
    Status.UNSUPPORTED: 520,
}

_ADVICE = {
    Status.NEARLY_OPTIMAL: "Progress stopped short of tol. See if the gap will do, or loosen tol.",
    Status.INFEASIBLE: "Check the constraints, or try other starts with multistart=N.",
    Status.UNBOUNDED: "The objective keeps improving. Look for a missing bound or constraint.",
    Status.ITERATION_LIMIT: "This is the best point so far. Raise max_iter to go on.",
    Status.TIME_LIMIT: "This is the best point so far. Raise max_time or max_cpu_time to go on.",
    Status.INTERRUPTED: "This is the best point so far.",
    Status.FAILED: "See the log, then try another start or a smaller model.",
    Status.EVALUATION_ERROR: "Give a start, or bounds, within the function's domain.",
}
