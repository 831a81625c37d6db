"""All HTML comes from the macros of assets/parts.html, which escape what they are given. So users' text stays text."""

from __future__ import annotations

from pathlib import Path
from typing import Any

import jinja2

ASSETS = Path(__file__).with_name("assets")


def _sentence(text: str) -> str:
    """The library's messages begin in lower case. A name such as κ or r_b keeps its own."""
    first_word = text.split(" ")[0]
    opening = text[0].upper() if first_word.isascii() and first_word.isalpha() else text[:1]
    return opening + text[1:] + ("" if text.endswith((".", "?")) else ".")


_TEMPLATES = jinja2.Environment(
    loader=jinja2.FileSystemLoader(ASSETS), autoescape=True, undefined=jinja2.StrictUndefined
)
_TEMPLATES.filters["sentence"] = _sentence


def render(macro: str, *arguments: Any, **keywords: Any) -> str:
    return str(getattr(_TEMPLATES.get_template("parts.html").module, macro)(*arguments, **keywords))
