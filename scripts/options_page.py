"""Regenerate docs/options.md from the options' declarations: python scripts/options_page.py"""

import sys
from itertools import groupby
from pathlib import Path

from minimaxipm import describe_options

ROOT = Path(__file__).resolve().parents[1]
PAGE = ROOT / "docs" / "options.md"

_OPENING = """\
<!-- Written by scripts/options_page.py from the options' declarations. -->
# Options

The same names serve [the command](command.md), [Pyomo](pyomo.md) and the Python calls.
`minimaxipm -=` lists them, and `minimaxipm.describe_options()` gives them to a program. An engine's
own table adds to the common one, and takes precedence over it.
"""


def page() -> str:
    from scripts.tables.markdown import table

    sections = [_OPENING]
    for engine, options in groupby(describe_options(), key=lambda option: option.engine):
        rows = [
            (
                ", ".join(f"`{name}`" for name in (option.name, *option.aliases)),
                _shown(option.default),
                option.allowed,
                option.help.replace("|", r"\|"),
            )
            for option in options
        ]
        heading = f"`engine={engine}`" if engine else "Common to all engines"
        body = table(("Option", "Default", "Values", "Meaning"), rows).rstrip()
        sections.append(f"## {heading}\n\n{body}\n")
    return "\n".join(sections)


def _shown(default: bool | float | str) -> str:
    if isinstance(default, bool):
        return "yes" if default else "no"
    return str(default) or "none"


if __name__ == "__main__":
    sys.path.insert(0, str(ROOT))  # for `scripts`, which is not installed
    PAGE.write_text(page(), encoding="utf-8")
