"""The options of `ipm`."""

from dataclasses import dataclass

from minimaxipm._options import NON_NEGATIVE, Options, option


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class IpmOptions(Options):
    mu_init: float = option(
        0.0, "First barrier parameter; 0 derives it from the start.", within=NON_NEGATIVE
    )
