"""Finds minimaxipm and its peers, each as an AMPL executable."""

import shlex
import shutil
import subprocess
import sysconfig
from collections.abc import Mapping, Sequence
from importlib.util import find_spec
from pathlib import Path
from typing import NamedTuple

import click

from scripts.benchmark import BUILD


class Solver(NamedTuple):
    name: str
    command: Sequence[str]
    options: Sequence[str] = ()

    def version(self) -> str:
        """The first line that -v prints."""
        shown = subprocess.run([*self.command, "-v"], capture_output=True, text=True, input="")
        return shown.stdout.strip().partition("\n")[0] or self.name


class MissingError(Exception):
    """A peer cannot be had, for the reason given."""


def ours(options: Sequence[str] = ()) -> Solver:
    return Solver("minimaxipm", [str(Path(sysconfig.get_path("scripts"), "minimaxipm"))], options)


def peers(commands: Mapping[str, str]) -> list[Solver]:
    """Ipopt, POUNCE and those that `commands` adds or replaces. An empty command drops one."""
    usual, found = {"ipopt": _ipopt, "pounce": _pounce}, []
    for name in usual | commands:
        try:
            found.append(_named(name, commands[name]) if name in commands else usual[name]())
        except MissingError as reason:
            click.echo(f"Skipping {name}: {reason}", err=True)
    return found


def _named(name: str, command: str) -> Solver:
    if not command.strip():
        raise MissingError("its command is empty")
    program, *words = shlex.split(command)
    if not (path := shutil.which(program)):
        raise MissingError(f"there is no program {program!r}")
    options = [word for word in words if "=" in word]
    return Solver(name, [str(Path(path).absolute()), *(w for w in words if "=" not in w)], options)


def _pounce() -> Solver:
    # The `pounce` on the PATH is a Python wrapper, whose start-up is not the solver's.
    return _named("pounce", shlex.quote(str(_package("pounce") / "bin" / "pounce")))


def _ipopt() -> Solver:
    """CasADi's wheel has Ipopt and MUMPS as libraries, which ipopt.c joins to ASL."""
    casadi, program = _package("casadi"), BUILD / "ipopt"
    BUILD.mkdir(parents=True, exist_ok=True)
    compile_it = ["cc", "-O2", str(Path(__file__).with_name("ipopt.c")), "-o", str(program)]
    with_ipopt = [f"-I{casadi}/include/coin-or", f"-L{casadi}", f"-Wl,-rpath,{casadi}", "-lipopt"]
    with_asl = ["-I/usr/include/ampl-netlib-solvers", "-lamplsolver", "-lm", "-ldl"]
    try:
        subprocess.run([*compile_it, *with_ipopt, *with_asl], check=True)
    except (OSError, subprocess.CalledProcessError):
        raise MissingError(
            "it needs a C compiler and Debian's libamplsolver-dev, which scripts/setup installs. "
            "Elsewhere, install Ipopt with conda or Homebrew and add --peer ipopt=ipopt"
        ) from None
    return Solver("ipopt", [str(program)])


def _package(name: str) -> Path:
    if not (spec := find_spec(name)) or not spec.origin:
        raise MissingError("it comes with pip install -e '.[bench]'")
    return Path(spec.origin).parent
