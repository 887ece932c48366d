"""Regenerate the tables on the engines' pages: python scripts/paper_tables.py [FOLDER]"""

import re
import sys
from importlib import import_module
from pathlib import Path

import click

ROOT = Path(__file__).resolve().parents[1]
ENGINES = ("switching", "augmented", "primal", "sqp", "trust")
_TABLES = re.compile(r"(<!-- tables -->).*?(<!-- /tables -->)", re.DOTALL)


def find_models(folder: Path | None) -> dict[str, Path]:
    """The .nl files by name. A bundled model takes precedence over its namesake in `folder`."""
    found = sorted(folder.rglob("*.nl")) if folder else []
    return {path.stem: path for path in [*found, *(ROOT / "cute_models" / "nl").glob("*.nl")]}


def splice(page: Path, tables: str) -> None:
    text, count = _TABLES.subn(
        lambda marks: f"{marks[1]}\n{tables.strip()}\n{marks[2]}", page.read_text(encoding="utf-8")
    )
    if count != 1:
        raise click.ClickException(f"{page} needs one <!-- tables --> … <!-- /tables --> section")
    draft = page.with_suffix(".tmp")
    draft.write_text(text, encoding="utf-8")
    draft.replace(page)


@click.command()
@click.argument(
    "folder", required=False, type=click.Path(exists=True, file_okay=False, path_type=Path)
)
@click.option("--engine", type=click.Choice(ENGINES), help="Only this engine's page.")
def main(folder: Path | None, engine: str | None) -> None:
    """Rerun the papers' experiments, and write the tables into docs/engines/.

    FOLDER is searched, with its subfolders, for the .nl files of models that are not bundled.
    """
    models = find_models(folder)
    for name in [engine] if engine else ENGINES:
        page = ROOT / "docs" / "engines" / f"{name}.md"
        splice(page, import_module(f"scripts.tables.{name}").tables(models))
        click.echo(f"wrote {page.relative_to(ROOT)}")


if __name__ == "__main__":
    sys.path.insert(0, str(ROOT))  # for `scripts` and `cute_models`, which are not installed
    main()
