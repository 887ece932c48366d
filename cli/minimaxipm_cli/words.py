"""Option words as ASL reads them, and as AMPL, Pyomo and JuMP write them."""

import re
from collections.abc import Iterator

from minimaxipm import InputError
from minimaxipm_cli.keywords import Keyword, find, undeclared

_NAME = re.compile(r"([^\s=]*)\s*(=?)\s*")
_SETTING = re.compile(r"\w+\s*=")
_QUOTES = ('"', "'")
_WORD = r"\S*"
_UP_TO_A_SETTING = r"(?s).*?(?=\s+\w+=|\s*\Z)"


def settings_in(text: str, *, is_argument: bool) -> Iterator[tuple[str, str]]:
    """Each option's own name and its value, from `k=v`, `k = v`, `k v` or a bare switch."""
    while text := text.lstrip():
        head = _NAME.match(text)
        assert head
        keyword, has_equals, rest = _keyword(head[1], text), bool(head[2]), text[head.end() :]
        name = keyword.names[0]
        if has_equals or _starts_with_value(rest, keyword):
            # Pyomo gives each option an argument of its own, with no quotes even round spaces.
            unquoted = _UP_TO_A_SETTING if is_argument and keyword.takes_file else _WORD
            value, text = _split_value(name, rest, unquoted)
        elif keyword.is_switch:
            value, text = "yes", rest
        else:
            raise InputError(f"option {name} needs a value: write {name}=VALUE, with no spaces")
        yield name, value


def _keyword(name: str, text: str) -> Keyword:
    if not name:
        raise InputError(f"no option is named in {text!r}: write NAME=VALUE, with no spaces")
    if name.startswith("-AMPL"):
        raise InputError(f"{name} must come directly after the stub")
    if name.startswith("-"):
        raise InputError(f"{name} follows the stub, where only options as NAME=VALUE can be")
    return find(name) or undeclared(name)


def _starts_with_value(text: str, keyword: Keyword) -> bool:
    if not text or _SETTING.match(text):
        return False
    return not (keyword.is_switch and find(text.split()[0]))


def _split_value(name: str, text: str, unquoted: str) -> tuple[str, str]:
    """The value that the text starts with, and what follows it."""
    quote = text[0] if text.startswith(_QUOTES) else ""
    found = re.match(f"{quote}(?:[^{quote}]|{quote * 2})*+{quote}" if quote else unquoted, text)
    if not found:
        raise InputError(f"the value of option {name} has no closing {quote}")
    value = found[0][1:-1].replace(quote * 2, quote) if quote else found[0]
    return value, text[found.end() :]
