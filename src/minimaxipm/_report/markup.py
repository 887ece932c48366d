"""The report's HTML and its look. A string is text unless it is marked as markup."""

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


INK, MUTED, RULE = "#1c2530", "#5d6b7a", "#e2e7ec"
BLUE, ORANGE, GREEN = "#2f6fb3", "#d9560b", "#20875a"

STYLE_SHEET = f"""
* {{ box-sizing: border-box }}
body {{
  margin: 0; background: #f4f6f8; color: {INK}; color-scheme: only light;
  font: 15px/1.5 system-ui, -apple-system, "Segoe UI", Inter, Roboto, sans-serif;
}}
main {{ max-width: 960px; margin: 0 auto; padding: 20px 16px }}
header, section, details {{
  margin-bottom: 14px; padding: 16px 22px; background: #fff;
  border: 1px solid {RULE}; border-radius: 8px; overflow-wrap: anywhere;
}}
header {{ --tone: #b42323; border-left: 5px solid var(--tone) }}
header.solved {{ --tone: {GREEN} }}
header.unfinished {{ --tone: #a86a00 }}
h1 {{ margin: 0; font-size: 26px; color: var(--tone) }}
h2, summary {{ margin: 0; font-size: 17px; font-weight: 600 }}
summary {{ cursor: pointer }}
p {{ margin: 4px 0 }}
.note {{ color: {MUTED}; font-size: 13.5px }}
.warning {{ margin-top: 10px; padding: 7px 12px; background: #fdf4e0; border-radius: 6px }}
dl {{ display: flex; flex-wrap: wrap; justify-content: space-between; gap: 8px 28px }}
dl {{ margin: 12px 0 0 }}
dt, th {{ color: {MUTED}; font-size: 12.5px; font-weight: 500 }}
dd {{ margin: 0; font-size: 18px; font-weight: 600 }}
dd, td {{ font-variant-numeric: tabular-nums }}
.scroll {{ margin-top: 8px; overflow-x: auto }}
img {{ display: block; width: 100%; min-width: 620px }}
table {{ width: 100%; border-collapse: collapse; font-size: 14px }}
th, td {{ padding: 4px 10px; border-bottom: 1px solid {RULE}; text-align: left }}
tbody tr:last-child td {{ border-bottom: 0 }}
.text {{ min-width: 8em; white-space: pre-wrap }}
.number {{ width: 1%; text-align: right; white-space: nowrap }}
.word {{ width: 1%; white-space: nowrap }}
.share {{ width: 24% }}
.share div {{ height: 8px; border-radius: 4px; background: {ORANGE} }}
"""
