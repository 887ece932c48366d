"""The benchmark's commands."""

from collections.abc import Iterable, Sequence
from pathlib import Path
from tempfile import TemporaryDirectory

import click

from minimaxipm import InputError
from scripts.benchmark import ROOT, in_process, machine
from scripts.benchmark.functions import TIMED
from scripts.benchmark.large import comparison, generated, growth
from scripts.benchmark.models import OBJECTIVES
from scripts.benchmark.robustness import census, unpacked, with_moved_start
from scripts.benchmark.runs import prepare_processes
from scripts.benchmark.small import cold, warm
from scripts.benchmark.solvers import Solver, ours, peers

COUNT, POSITIVE = click.IntRange(min=1), click.FloatRange(min=0, min_open=True)
FOLDER = click.Path(exists=True, file_okay=False, path_type=Path)


def name_and_command(text: str) -> tuple[str, str]:
    name, equals, command = text.partition("=")
    if not (name and equals):
        raise ValueError(f"{text!r} is not NAME=COMMAND")
    return name, command


def distances(text: str) -> list[float]:
    return [POSITIVE(word) for word in text.split(",")]


def repeat_option(default: int):
    return click.option("--repeat", type=COUNT, default=default, help="Runs to take the best of.")


def limit_option(default: float):
    return click.option("--limit", type=POSITIVE, default=default, help="Seconds for one run.")


names_argument = click.argument(
    "names", nargs=-1, type=click.Choice(list(OBJECTIVES)), metavar="[MODEL]..."
)
problems_argument = click.argument(
    "names", nargs=-1, type=click.Choice(list(TIMED)), metavar="[PROBLEM]..."
)
scale_option = click.option(
    "--scale", type=click.FloatRange(min=0.01), default=1.0, help="Factor on the models' sizes."
)
seed_option = click.option(
    "--seed", type=click.IntRange(min=0), default=0, help="For all random data."
)
threads_option = click.option("--threads", type=COUNT, default=1, help="For each solver.")
peer_option = click.option(
    "--peer",
    "commands",
    type=name_and_command,
    multiple=True,
    metavar="NAME=COMMAND",
    help="Add an AMPL solver, or replace ipopt or pounce. No COMMAND leaves that one out.",
)


@click.group(context_settings={"show_default": True})
def main() -> None:
    """Measure minimaxipm beside its peers, which pip install -e '.[bench]' provides.

    Markdown goes to standard output, and progress to standard error. An answer to an .nl model is
    judged from its .sol file: it is verified if the solver claims success, no bound or constraint
    is violated by more than 1e-6, and it is stationary to 1e-5, both relative.
    """


@main.command()
@names_argument
@scale_option
@seed_option
@repeat_option(3)
@limit_option(120)
@threads_option
@peer_option
def large(names, scale, seed, repeat, limit, threads, commands) -> None:
    """Time and memory on eight large minimax models, or on those named."""
    solvers = _introduce([ours(), *peers(dict(commands))], threads)
    _show([f"Whole processes at scale {scale:g} with seed {seed}, the best of {repeat}:"])
    _show(comparison(generated(names, scale, seed), solvers, limit, repeat))


@main.command()
@names_argument
@scale_option
@seed_option
@repeat_option(3)
@limit_option(600)
@threads_option
def scaling(names, scale, seed, repeat, limit, threads) -> None:
    """How our time and memory grow when the large models grow tenfold."""
    _introduce([ours()], threads)
    _show([f"From scale {scale:g} to {10 * scale:g} with seed {seed}, the best of {repeat}:"])
    _show(growth(generated(names, scale, seed), generated(names, 10 * scale, seed), limit, repeat))


@main.command()
@click.argument("folder", required=False, type=FOLDER)
@repeat_option(10)
@limit_option(10)
@threads_option
@peer_option
def small(folder, repeat, limit, threads, commands) -> None:
    """A cold start, and warm solves of the bundled models and any others in FOLDER."""
    solvers = _introduce([ours(), *peers(dict(commands))], threads)
    with TemporaryDirectory() as scratch:
        files = unpacked(folder, Path(scratch)) if folder else {}
        files |= unpacked(ROOT / "cute_models" / "nl", Path(scratch))
        _show([f"Each time is the best of {repeat}."])
        _show(cold(files["cb2"], solvers, limit, repeat))
        _show(warm(files, solvers[1:], limit, repeat))


@main.command()
@problems_argument
@seed_option
@repeat_option(10)
def python(names, seed, repeat) -> None:
    """Time of minimax() on small and dense problems, beside SLSQP, HiGHS and Clarabel."""
    _introduce([ours()], 1)
    _show([f"With seed {seed}, the best of {repeat} calls or of those that fit in a second:"])
    _show(in_process.comparison(names, seed, repeat))


@main.command()
@problems_argument
@seed_option
@repeat_option(10)
def threads(names, seed, repeat) -> None:
    """What minimax() gains on those problems from a second BLAS thread."""
    _show(in_process.second_thread(names, seed, repeat))


@main.command()
def accuracy() -> None:
    """The errors that minimax(), SLSQP and HiGHS reach on fits, beside a proven lower bound."""
    _show(in_process.accuracy())


@main.command()
@click.argument("words", nargs=-1, required=True, metavar="FOLDER... [OPTION=VALUE]...")
@click.option("--jobs", type=COUNT, default=1, help="Models to solve at once.")
@click.option(
    "--moved",
    type=distances,
    metavar="D,...",
    help="For each D, move every start x at random by up to D max(1, |x|).",
)
@seed_option
@limit_option(60)
@threads_option
@peer_option
def robustness(words, jobs, moved, seed, limit, threads, commands) -> None:
    """Verdicts on each FOLDER of .nl or .nl.xz files. The options go to minimaxipm alone."""
    options = [word for word in words if "=" in word and not Path(word).is_dir()]
    folders = [FOLDER(word) for word in words if word not in options]
    solvers = _introduce([ours(options), *peers(dict(commands))], threads)
    for folder in folders:
        with TemporaryDirectory() as scratch:
            files = unpacked(folder, Path(scratch))
            title = f"**{folder.resolve().name}**: {len(files)} models, {limit:g} s for each run"
            if options:
                title += f", minimaxipm with `{' '.join(options)}`"
            if moved:
                title += f", starts moved by {', '.join(f'{d:g}' for d in moved)} with seed {seed}"
                copies = (
                    with_moved_start(f, d, seed, Path(scratch))
                    for f in files.values()
                    for d in moved
                )
                files = {copy.stem: copy for copy in copies}
            _show([f"{title}."])
            _show(census(files, solvers, limit, jobs))


def _introduce(solvers: Sequence[Solver], threads: int) -> Sequence[Solver]:
    prepare_processes(threads)
    _show([machine.describe(solvers, threads)])
    return solvers


def _show(paragraphs: Iterable[str]) -> None:
    for paragraph in paragraphs:
        click.echo(f"{paragraph}\n")


if __name__ == "__main__":
    try:
        main()
    except InputError as error:
        raise SystemExit(f"Error: {error}") from None
