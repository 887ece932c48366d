"""The iteration log, printed as the solve goes."""

from minimaxipm._report.terminal import show
from minimaxipm._result import Record

_ROWS_PER_HEADING = 25
_WIDTH = 9


class Log:
    def __init__(self, *, enabled: bool) -> None:
        self._enabled = enabled
        self._rows = 0

    def note(self, text: str) -> None:
        if self._enabled:
            show(text)

    def row(self, record: Record) -> None:
        if not self._enabled:
            return
        cells = {
            "violation": record.violation,
            "station.": record.stationarity,
            "complem.": record.complementarity,
            **record.details,
        }
        if self._rows % _ROWS_PER_HEADING == 0:
            self.note(f"{'iter':>4} {'objective':>15} " + " ".join(map(_cell, cells)))
        self._rows += 1
        line = f"{record.nit:4} {record.fun:15.8e} " + " ".join(map(_cell, cells.values()))
        self.note(line.rstrip())


def _cell(value: float | str) -> str:
    return f"{value:{_WIDTH}.2e}" if isinstance(value, float) else f"{value:>{_WIDTH}}"
