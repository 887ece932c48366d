"""The user's callback and the time limit, over a whole search."""

from time import time

from minimaxipm._multistart.tally import Tally
from minimaxipm._result import Progress
from minimaxipm._solve.monitor import Callback, asks_to_stop
from minimaxipm._status import Status


class Watch:
    def __init__(self, callback: Callback | None, deadline: float, tally: Tally) -> None:
        self.limit: Status | None = None  # once reached, it stays
        self._callback, self._deadline, self._tally = callback, deadline, tally
        self._error: Exception | None = None

    def on_iterate(self, progress: Progress) -> bool:
        """The callback of a start that is solved in this thread."""
        if self._callback and not self.limit:
            overall = progress._replace(nit=self._tally.nit + progress.nit)
            try:
                if asks_to_stop(self._callback, overall):
                    self.limit = Status.INTERRUPTED
            except Exception as error:  # kept for later, or it would pass for a failed start
                self.limit, self._error = Status.INTERRUPTED, error
        return self.limit is not None

    def must_stop(self) -> bool:
        """Asked between starts. The callback is shown the best point so far."""
        best = self._tally.best
        residuals = best.violation, best.stationarity, best.complementarity
        if not self.on_iterate(Progress(best.x.copy(), best.fun, 0, *residuals)):
            self.limit = Status.TIME_LIMIT if time() >= self._deadline else None
        return self.limit is not None

    def raise_callback_error(self) -> None:
        if self._error:
            raise self._error
