"""HTML in which a string is text unless it is marked as markup."""

from collections.abc import Iterable, Sequence
from html import escape

from minimaxipm._report.terminal import printable

# Nothing limits the length of a name, but a page should stay small.
_MOST_CHARACTERS = 500


class Markup(str):
    __slots__ = ()


def tag(name: str, /, *content: str, **attributes: str) -> Markup:
    """`class_` stands for class."""
    written = "".join(f' {key.rstrip("_")}="{escape(value)}"' for key, value in attributes.items())
    end = "" if name in ("img", "meta") else f"</{name}>"
    return Markup(f"<{name}{written}>{''.join(map(_as_markup, content))}{end}")


def table(columns: dict[str, str], rows: Iterable[Sequence[str]]) -> Markup:
    """`columns` has the class of each heading's cells."""

    def row(kind: str, cells: Iterable[str]) -> Markup:
        pairs = zip(cells, columns.values(), strict=True)
        return tag("tr", *(tag(kind, cell, class_=class_) for cell, class_ in pairs))

    body = tag("tbody", *(row("td", cells) for cells in rows))
    return tag("div", tag("table", tag("thead", row("th", columns)), body), class_="scroll")


def _as_markup(part: str) -> str:
    if isinstance(part, Markup):
        return part
    text = printable(part[: _MOST_CHARACTERS + 1])
    return escape(text[:_MOST_CHARACTERS]) + "…" * (len(text) > _MOST_CHARACTERS)
