"""The minimaxipm command."""

import gc


def main() -> int:
    # Imports make many objects and no garbage. Looking for some, then and again at exit, takes
    # longer than a small model takes to solve.
    gc.disable()
    from minimaxipm_cli.process import catch_signals, tolerate_broken_output

    catch_signals()
    tolerate_broken_output()
    from minimaxipm_cli.command import exit_code

    try:
        return exit_code()
    finally:
        gc.freeze()
