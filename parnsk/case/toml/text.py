"""From a case file, however it was saved, to its tables, and back."""

import os
import re
import tomllib
from pathlib import Path
from typing import Any

import tomli_w

from parnsk.case.schema.limits import MAX_FILE_BYTES
from parnsk.case.schema.table import Table
from parnsk.case.toml import bundled
from parnsk.errors import CaseError
from parnsk.io.readers.file_kind import decode
from parnsk.spelling import DECIMAL_COMMA, shortened, suggestion

# What a line that TOML refuses may hold, and what to do about it.
_SLIPS = (
    (r"^```", "remove Markdown's code fences, here and at the end"),
    (r"=\s*[-+]?\d+,\d|[\[ ]-?\d+,0\d|\d,\d+\s*;", DECIMAL_COMMA),
    (r"[“”„‘’]", "use straight quotes"),
    (r"[−–]", "use a plain - as the minus sign"),
    (r'"[^"]*\\', "write a path with / or in single quotes"),
    (r"[=\[, -]\.\d|\d\.(?!\d)", "a number needs a digit on both sides of its point, as in 0.5"),
    (r"=\s*[A-Za-z]", "put words and formulas in quotes"),
    (r"=\s*\(", "put a list in square brackets"),
)


def read_case_text(source: str | os.PathLike[str]) -> tuple[str, Path]:
    """The text of a file or of a bundled case, and the folder that its paths start from."""
    if not isinstance(source, str | os.PathLike):
        raise CaseError(f"A case is a path or a bundled case's name, not a {type(source).__name__}")
    name = os.fspath(source)
    try:
        # A run's folder often has the name of its bundled case.
        if name in bundled.names() and not Path(name).is_file():
            return bundled.text(name), Path()
        with Path(name).open("rb") as file:
            data = file.read(MAX_FILE_BYTES + 1)
    except FileNotFoundError:
        near = [*bundled.names(), *map(str, Path(name).parent.glob("*.toml"))]
        raise CaseError(
            f"{name}: there is no such file or bundled case{suggestion(name, near)}; "
            "`parnsk cases` lists the bundled ones"
        ) from None
    except IsADirectoryError:
        raise CaseError(
            f"{name} is a folder; give a case file, such as {Path(name) / 'case.toml'}"
        ) from None
    except (OSError, ValueError) as error:
        raise CaseError(f"{name} cannot be read: {getattr(error, 'strerror', error)}") from None
    if not data.strip():
        raise CaseError(f"{name} is empty; `parnsk cases NAME` prints a case to start from")
    if len(data) > MAX_FILE_BYTES:
        raise CaseError(f"{name}: {_too_long()}")
    return decode(data), Path(name).parent


def parse_toml(text: str) -> dict[str, Any]:
    if not isinstance(text, str):
        raise CaseError(f"A case's text must be a str, not {type(text).__name__}")
    if len(text) > MAX_FILE_BYTES:
        raise CaseError(_too_long())
    text = re.sub(r"\r*\n|\r", "\n", text.lstrip("\ufeff").rstrip("\x1a"))
    if "\0" in text:
        raise CaseError("this is not a text file; a case is written in TOML")
    try:
        return tomllib.loads(_plain_spaces(text))
    except tomllib.TOMLDecodeError as error:
        raise CaseError(_syntax_message(str(error), text)) from None
    except RecursionError:
        raise CaseError("not valid TOML: its lists or tables are nested too deeply") from None
    except ValueError:
        raise CaseError("not valid TOML: a number has too many digits") from None


def _plain_spaces(text: str) -> str:
    """Outside strings, the no-break spaces of text from a web page or a PDF are just spaces."""
    pattern = r"""#.*|"(?:\\.|[^"\\\n])*"|'[^'\n]*'|([\u00a0\u2000-\u200b\u202f\ufeff])"""
    return re.sub(pattern, lambda found: " " if found[1] else found[0], text)


def _too_long() -> str:
    return (
        f"a case file may have {MAX_FILE_BYTES:,} bytes, and this is larger; put a large field in "
        "a .npy file, and name it in initial.file"
    )


def _syntax_message(reason: str, text: str) -> str:
    lines = text.rstrip().split("\n")
    place = re.search(r"at line (\d+)", reason)
    number = min(int(place[1]), len(lines)) if place else len(lines)
    line = lines[number - 1].strip()
    advice = next((fix for slip, fix in _SLIPS if re.search(slip, line.partition("#")[0])), None)
    if reason.startswith(("Cannot overwrite", "Cannot declare")):
        advice = "this key or table is given twice; keep one"
    message = f"line {number}, `{shortened(line)}`, is not valid TOML"
    return f"{message}: {advice or reason.partition(' (at ')[0]}"


def as_toml(tables: Table) -> str:
    """With every default filled in."""
    text = tomli_w.dumps(tables._entries(defaults=True))
    # tomli-w gives each entry of a list its own line, which suits no vector.
    vector = r"= \[\n((?: {4}[^{\n].*,\n){1,3})\]"
    return re.sub(vector, lambda m: "= [" + m[1][4:-2].replace("\n    ", " ") + "]", text)
