"""Derivatives from the AMPL Solver Library. Importing this package loads no NumPy."""

import sys

HOW_TO_GET_ASL = (
    "it cannot be built on Windows, so use WSL for a model with imported functions, and "
    "derivatives=numpy for any other"
    if sys.platform == "win32"
    else "install a C compiler and ASL (apt install libamplsolver-dev, brew install ampl-asl, or "
    "conda install -c conda-forge ampl-asl), then install minimaxipm again with "
    "pip's --force-reinstall --no-cache-dir"
)


def asl_version() -> str | None:
    """The date by which ASL knows itself, or None where this installation was built without it."""
    try:
        from minimaxipm._evaluators.asl._shim import ASL_DATE
    except ImportError:
        return None
    return str(ASL_DATE)


def describe_evaluators() -> tuple[str, ...]:
    """The evaluators that `derivatives` can choose here, such as ("ASL(20190605)", "NumPy")."""
    date = asl_version()
    return (f"ASL({date})", "NumPy") if date else ("NumPy",)
