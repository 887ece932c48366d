"""From the command line to the exit code."""

import sys

from minimaxipm import InputError


def exit_code() -> int:
    """0 for any solve that starts, however it ends, since clients read no .sol otherwise."""
    try:
        return _run(sys.argv[1:])
    except InputError as error:
        cause = str(error)
    except MemoryError:
        cause = "out of memory"
    except ImportError as error:  # which is how a want of memory shows while a library is mapped
        cause = f"out of memory, or not fully installed: {error}"
    if sys.stderr:
        print(f"minimaxipm: {cause}", file=sys.stderr)
    return 1


def _run(words: list[str]) -> int:
    # A client gives no flags, and need not wait for their parser to be imported.
    if words[1:2] == ["-AMPL"] and not words[0].startswith("-"):
        from minimaxipm_cli.solve import solve

        solve(words[0], words[1:], sol_file=None, force_sol=False, echo=True)
        return 0
    from minimaxipm_cli.flags import run_with_flags

    return run_with_flags()
