"""Flags and help."""

import click

from minimaxipm import __version__, describe_evaluators


def run_with_flags() -> int:
    """The exit code."""
    try:
        command.main(prog_name="minimaxipm", standalone_mode=False)
    except click.UsageError as error:
        error.show()
        return 1
    return 0


@click.command(
    context_settings={"allow_interspersed_args": False, "help_option_names": ["-?", "--help"]}
)
@click.option("-v", "--version", is_flag=True, help="Show the version and the evaluators.")
@click.option("-=", "list_options", is_flag=True, help="List the options.")
@click.option("-s", "force_sol", is_flag=True, help="Write the .sol file whatever wantsol says.")
@click.option("-o", "sol_file", metavar="FILE", help="Write the .sol file here.")
@click.option("-e", "no_echo", is_flag=True, help="Do not echo the options.")
@click.argument("words", nargs=-1, metavar="STUB[.nl] [-AMPL] [NAME=VALUE]...")
def command(
    words: tuple[str, ...],
    version: bool,
    list_options: bool,
    force_sol: bool,
    sol_file: str | None,
    no_echo: bool,
) -> None:
    """Solve the nonlinear minimax problem, or other NLP, in STUB.nl and write STUB.sol.

    Options are read from the environment variable minimaxipm_options, then from the command
    line, and the last setting wins. Ctrl-C ends the solve with the best point so far.
    """
    if version:
        print(_version_line(), end="\n\n")
    elif list_options:
        _list_options()
    elif words:
        from minimaxipm_cli.solve import solve

        solve(words[0], words[1:], sol_file=sol_file, force_sol=force_sol, echo=not no_echo)
    else:
        raise click.UsageError("Name the .nl file to solve.")


def _version_line() -> str:
    import platform

    system, evaluators = f"{platform.system()} {platform.machine()}", describe_evaluators()
    return f"minimaxipm {__version__} ({system}), derivatives by {' or '.join(evaluators)}"


def _list_options() -> None:
    from itertools import groupby

    from minimaxipm_cli.keywords import Keyword, keywords

    def row(keyword: Keyword) -> tuple[str, str]:
        name, *aliases = keyword.names
        facts = [keyword.allowed, f"default {keyword.default or 'none'}"]
        facts += [f"also {alias}" for alias in aliases]
        return name, f"{keyword.help} [{'; '.join(facts)}]"

    formatter = click.HelpFormatter()
    for engine, group in groupby(keywords(), key=lambda keyword: keyword.engine):
        with formatter.section(f"With engine={engine}" if engine else "Options"):
            formatter.write_dl(sorted(map(row, group)))
    print(formatter.getvalue(), end="")
