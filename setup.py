"""Builds the shim over ASL where ASL and a compiler are found. The package works without it."""

import os
import sys
import sysconfig
from collections.abc import Iterator
from itertools import product
from pathlib import Path

from setuptools import Extension, setup
from setuptools.command.build_ext import build_ext
from setuptools.errors import BaseError, CCompilerError

SHIM = Path("src/minimaxipm/_evaluators/asl/shim")

# Headers' folder and library's name: Debian's, then Homebrew's and conda's.
LAYOUTS = [("ampl-netlib-solvers", "amplsolver"), ("asl", "asl")]


def prefixes() -> list[Path]:
    """Where to look for ASL. ASL_PREFIX, if set, is the only place."""
    if chosen := os.environ.get("ASL_PREFIX"):
        return [Path(chosen).absolute()]
    environments = map(os.environ.get, ("CONDA_PREFIX", "HOMEBREW_PREFIX"))
    systems = ("/opt/homebrew", "/home/linuxbrew/.linuxbrew", "/usr/local", "/usr")
    return [Path(prefix) for prefix in (sys.base_prefix, *environments, *systems) if prefix]


def installations() -> Iterator[tuple[Path, Path]]:
    """Each headers' folder and library, the static one first so that a wheel stands alone."""
    folders = (f"lib/{sysconfig.get_config_var('MULTIARCH') or ''}", "lib", "lib64")
    for prefix in prefixes():
        for headers, name in LAYOUTS:
            for suffix, folder in product(("a", "so", "dylib"), folders):
                library = prefix / folder / f"lib{name}.{suffix}"
                if library.exists() and (prefix / "include" / headers / "asl.h").exists():
                    yield prefix / "include" / headers, library


def link_with(extension: Extension, headers: Path, library: Path) -> None:
    extension.extra_compile_args = ["-isystem", str(headers), "-fvisibility=hidden"]
    extension.extra_objects = [str(library)]
    extension.runtime_library_dirs = [] if library.suffix == ".a" else [str(library.parent)]
    if sys.platform == "linux":
        # Keep our copy of ASL apart from any other in the process.
        extension.extra_link_args = ["-Wl,--exclude-libs,ALL", "-Wl,-Bsymbolic"]
        extension.libraries = ["m", "dl"]


class BuildShim(build_ext):
    """Builds the shim afresh or leaves it out, so that no earlier build is ever installed."""

    def build_extension(self, extension: Extension) -> None:
        self.force = True
        Path(self.get_ext_fullpath(extension.name)).unlink(missing_ok=True)
        for headers, library in installations():
            link_with(extension, headers, library)
            try:
                return super().build_extension(extension)
            except (BaseError, CCompilerError) as error:
                self.warn(f"cannot build with {library}: {error}")
        return self.warn("leaving out ASL: derivatives will come from NumPy")

    def copy_extensions_to_source(self) -> None:
        """In an editable install, swap the file whole: a running process may have it mapped."""
        for extension in self.extensions:
            name = self.get_ext_filename(extension.name)
            built, installed = Path(self.build_lib, name), Path("src", name)
            if built.exists():
                staged = installed.with_name(f"{os.getpid()}.so")
                self.copy_file(str(built), str(staged))
                staged.replace(installed)
            else:
                installed.unlink(missing_ok=True)


setup(
    ext_modules=[
        Extension(
            "minimaxipm._evaluators.asl._shim",
            sources=sorted(path.as_posix() for path in SHIM.glob("*.c")),
            depends=sorted(path.as_posix() for path in SHIM.glob("*.h")),
            py_limited_api=True,
            optional=True,
        )
    ],
    cmdclass={"build_ext": BuildShim},
    options={"bdist_wheel": {"py_limited_api": "cp311"}},
)
