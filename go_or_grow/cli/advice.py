"""The library's messages name Python's arguments and functions. Here they become flags and commands."""

from __future__ import annotations

import re
from collections.abc import Collection

import lgca
import meanfield
import validation

# Arguments whose flag has another name.
_FLAG_OF = {
    "fixed": "--fix",
    "bounds": "--bound",
    "groups": "--group",
    "laws": "--law",
    "plate_map": "--map",
    "protocols": "--arm",
    "steps": "--hours",
}
_COMMAND_OF = {
    "validation.compare": "go-or-grow validate",
    "validation.outcome": "go-or-grow treat",
    "validation.fit": "go-or-grow fit",
    "lgca.simulate": "go-or-grow simulate",
}
# Where no command does the same.
_PHRASES = {
    "convert from hours with meanfield.Units.protocol": "put a table [units] into the file of --protocol",
    "pass keep_final=False, or lower runs": "lower runs",
    "continue the result": "go on with --resume",
    "use a larger lattice": "use a larger --shape",
    "use a smaller lattice": "use a smaller --shape",
    "lgca.Clones in the place of the model, on the lattice": "tables [clones.NAME] in the file of --protocol",
    "an environment=lgca.Environment(…) with its substances, which only lattice models can have": (
        "a table such as [substances.oxygen] in the file of --protocol"
    ),
    "=True or False": "=yes or no",
}
_PUBLIC = [rf"{module.__name__}\.{name}\b" for module in (lgca, meanfield, validation) for name in module.__all__]
_FUNCTION = rf"(?:{'|'.join(_PUBLIC)})(?:\.\w+)*"
_QUOTED = r"""'[^']*'|"[^"]*\""""
_VALUE = rf"{_QUOTED}|\{{[^{{}}]*\}}|\[[^\]]*\]|\([^()]*\)|\.\.\.|[^\s,;)]*[^\s,;.):]|"
_PIECE = re.compile(
    "|".join(
        [
            rf"(?<!\w)(?:{_QUOTED})(?!\w)",  # the user's own words, which stay as they are
            r"--[\w-]+ \w+=\S*|\bModel\(kappa=.*?switch=(?:None|'[^']*')\)",  # and so do a flag's value, and a model
            rf"(?:{_FUNCTION}|\bread_data|\bfit)\((?P<arguments>\w+=[^()]*)\)",
            rf"(?<![\w,=/-])(?P<name>\w+)=(?P<value>{_VALUE})",
            r"\b(?P<verb>[Rr]aise|[Ll]ower|[Gg]ive) (?P<object>\w+)(?=$|[,;.]| or )",
            r"^(?P<subject>\w+)(?= must )",
        ]
    )
)


def in_flags(text: str, flags: Collection[str]) -> str:
    """`text` as it should read for a command that has these flags."""
    for python, shell in _PHRASES.items():
        text = text.replace(python, shell)
    for function, command in _COMMAND_OF.items():
        text = re.sub(rf"(?<![\w/'])({re.escape(function)})\b(\(model[^()]*\))?(?!\()", f"`{command}`", text)
    text = _PIECE.sub(lambda piece: _rewritten(piece, flags), text)
    # Advice that only Python can follow is left out, with the clause that gives it.
    return re.sub(rf"(; |, or )[^;,.\n]*\b(?:{_FUNCTION}|front\(theory[^()]*\))[^;.\n]*", "", text)


def _rewritten(piece: re.Match[str], flags: Collection[str]) -> str:
    if piece["arguments"]:
        return in_flags(piece["arguments"], flags)
    flag = _flag(piece["name"] or piece["object"] or piece["subject"] or "", flags)
    if flag is None:
        return piece[0]
    if piece["name"]:
        return _with_value(flag, piece["value"])
    return f"{piece['verb']} {flag}" if piece["verb"] else flag


def _flag(name: str, flags: Collection[str]) -> str | None:
    spellings = (f"--{name}", f"--{name.replace('_', '-')}", _FLAG_OF.get(name))
    return next((flag for flag in spellings if flag in flags), None)


def _with_value(flag: str, value: str) -> str:
    if value in ("", "...", "True"):
        return flag
    if value.startswith("{"):  # each entry is one use of the flag, and a pair is LOW:HIGH
        entries = re.findall(r"""['"]([^'"]+)['"]: *(\([^()]*\)|[^,}]+)""", value)
        return " ".join(f"{flag} {name}={_plain(entry, ':')}" for name, entry in entries) or flag
    return f"{flag} {_plain(value, ',')}"


def _plain(value: str, separator: str) -> str:
    """Without brackets, and without the quotes that a shell does not need."""
    if value.startswith(("(", "[")):
        entries = [entry.strip() for entry in value[1:-1].split(",") if entry.strip()]
        return separator.join("" if entry == "None" else _plain(entry, separator) for entry in entries) or "''"
    return re.sub(r"""^(['"])(\w[\w.-]*)\1$""", r"\2", value.strip())
