"""Changes to a case by dotted key, as `--set` and `Case.replace` make them."""

import os
import re
from collections.abc import Iterable, Iterator, Mapping
from pathlib import Path
from typing import Any

from parnsk.case.schema.domain import COMPOSITION_KEYS
from parnsk.case.schema.fluid import EOS_KEYS
from parnsk.case.schema.initial import script_field
from parnsk.case.schema.table import unpacked
from parnsk.case.toml.text import parse_toml
from parnsk.errors import CaseError, worded
from parnsk.libraries import loading
from parnsk.spelling import DECIMAL_COMMA, mistake, plain_key, plain_word, quoted

Overrides = Iterable[str] | Mapping[str, Any]

# Two ways to say one thing: to set either takes the other away.
_RIVALS = [
    {"output.every", "output.times"},
    {"initial.density", "initial.file"},
    {"initial.gas", "initial.gas_saturation"},
]
_SURFACE_RIVALS = [("temperature", "heat_flux"), COMPOSITION_KEYS]
_PER_PHASE = (("fluid", "viscosity"), ("heat", "conductivity"), ("gas", "diffusivity"))


def overridden(tables: dict[str, Any], overrides: Overrides, folder: Path) -> dict[str, Any]:
    """`tables` changed in place, with the start's files found from `folder`."""
    changes = [(_path(key), value) for key, value in _pairs(overrides)]
    wanted = {".".join(path) for path, value in changes if value is not None}
    for rivals in _RIVALS:
        if len(rivals & wanted) == 1:
            _set(tables, _path(*(rivals - wanted)), None)
    for key, others in (("name", EOS_KEYS), ("eos", ("name", "fit"))):
        for other in others if f"fluid.{key}" in wanted else ():
            _set(tables, ["fluid", other], None)
    if (["fluid", "name"], None) in changes:
        _set(tables, ["fluid", "fit"], None)
    if any(path == ["solver", "scheme"] and plain_word(str(to)) == "hll" for path, to in changes):
        _set(tables, ["solver", "order"], None)  # It has only one.
    for path, value in changes:
        is_of_surface = value is not None and path[0] in ("boundary", "solids")
        for rival in (x for keys in _SURFACE_RIVALS if path[-1] in keys for x in keys):
            if is_of_surface and rival != path[-1]:
                _set(tables, [*path[:-1], rival], None)
    if "initial.density" in wanted:
        _set(tables, ["initial", "black"], None)
        _set(tables, ["initial", "white"], None)
    for name in _hiding_new_file(tables, changes, folder):
        _set(tables, ["initial", name], None)
    for path, value in changes:
        _set(tables, path, unpacked(value))
    if isinstance(initial := tables.get(_spelt(tables, "initial")), dict):
        for key, value in initial.items():
            if plain_key(key) == "file" and isinstance(value, str):
                initial[key] = _found(value, folder, "initial.file" in wanted)
            elif plain_key(key) in ("density", "velocity", "temperature", "gas"):
                initial[key] = _with_copies(value, folder)
    solids = tables.get(_spelt(tables, "solids"))
    for solid in solids if isinstance(solids, list) else ():
        if isinstance(solid, dict) and isinstance(file := solid.get(_spelt(solid, "file")), str):
            typed_here = any(key.startswith("solids") for key in wanted)
            solid[_spelt(solid, "file")] = _found(file, folder, typed_here)
    if isinstance(signals := tables.get(_spelt(tables, "signals")), dict):
        typed_here = any(key.startswith("signals") for key in wanted)
        signals |= {n: _found(x, folder, typed_here) for n, x in signals.items() if type(x) is str}
    return tables


def _with_copies(value: Any, folder: Path) -> Any:
    """The label of a script's array or function stands for the copy beside the case."""
    if isinstance(value, list):
        return [_with_copies(entry, folder) for entry in value]
    return (isinstance(value, str) and script_field(value, folder)) or value


def _hiding_new_file(
    tables: dict[str, Any], changes: list[tuple[list[str], Any]], folder: Path
) -> list[str]:
    """The old start's keys that must give way to a file, such as a stored case's zero velocity."""
    initial = tables.get(_spelt(tables, "initial"))
    files = [value for path, value in changes if path == ["initial", "file"]]
    paths = [os.fspath(file) for file in files if isinstance(file, str | os.PathLike)]
    if not paths or not isinstance(initial, dict) or _spelt(initial, "file") in initial:
        return []
    given = {plain_key(key): value for key, value in initial.items()}
    velocity, path = given.get("velocity"), _found(paths[-1], folder, True)
    names: list[str] = [
        name for name in ("velocity", "temperature", "gas") if name in given and _holds(path, name)
    ]
    names += ["humidity"] + ["gas_saturation"] * ("gas_saturation" in given and _holds(path, "gas"))
    names += ["velocity"] * (isinstance(velocity, list) and all(x == 0 for x in velocity))
    shapes_stay = given.get("shapes") and (["initial", "shapes"], []) not in changes
    return names if shapes_stay else [*names, "pressure"]


def _holds(path: str, dataset: str) -> bool:
    """Whether it is an HDF5 file, such as a snapshot, with that field."""
    with loading():
        from parnsk.io.hdf5 import open_hdf5  # Slow to import, and most cases need none.
    try:
        if not (place := Path(path).expanduser()).is_file():
            return False
        with open_hdf5(place) as file:
            return dataset in file
    except (OSError, ValueError, RuntimeError):  # The checks say if anything is wrong with it.
        return False


def _found(file: str, folder: Path, typed_here: bool) -> str:
    if not file.strip() or file.startswith("~"):
        return file
    # A path from a shell's completion starts at the working folder; one from Windows has \.
    places = [
        folder / file,
        *([Path(file)] if typed_here else []),
        folder / file.replace("\\", "/"),
    ]
    return str(next(filter(os.path.exists, places), places[0]))


def _pairs(overrides: Overrides) -> Iterator[tuple[str, Any]]:
    if isinstance(overrides, Mapping):
        yield from overrides.items()
        return
    several = isinstance(overrides, Iterable) and not isinstance(overrides, str)
    for override in overrides if several else [overrides]:
        key, equals, text = str(override).partition("=")
        if not equals:
            given_as = worded(command="--set", python="the override")
            raise CaseError(f"{given_as} {quoted(override)}: write KEY=VALUE, such as time.end=2.5")
        yield key, _value(key, text.strip())


def _value(key: str, text: str) -> Any:
    """A TOML value; else a bare word, or a list of them, since a shell takes quotes away."""
    if not text:
        return None
    try:
        parsed = parse_toml(f"value = {text}")
        if len(parsed) == 1 and (text[0] in "\"'[{" or "#" not in text):
            return parsed["value"]
    except CaseError:
        pass
    if re.fullmatch(r"[-+]?(\d+\.?\d*|\.\d+)([eE][-+]?\d+)?", text):
        return float(text)
    if _path(key)[-1:] == ["file"] or text[0] not in "[{":
        return text
    if text[0] + text[-1] == "[]" and not re.search(r"[\[\]{}]", text[1:-1]):
        # Commas inside a formula's brackets do not end an entry.
        entries = [entry.strip() for entry in _split(text[1:-1])]
        if all(entries) and not any(re.fullmatch(r"0\d+", entry) for entry in entries):
            return [_value(key, entry) for entry in entries]
    advice = "is not a TOML value; write a list as [1.0, 2.0] and a table as '{kind = \"no-slip\"}'"
    comma = f"; {DECIMAL_COMMA}" if re.search(r"\d,0\d", text) else ""
    raise CaseError(mistake(key.strip(), text, advice + comma))


def _split(text: str) -> Iterator[str]:
    depth = start = 0
    for at, character in enumerate(text):
        depth += (character == "(") - (character == ")")
        if character == "," and depth == 0:
            yield text[start:at]
            start = at + 1
    yield text[start:]


def _path(key: str) -> list[str]:
    """`initial.shapes[0].radius` and `initial.shapes.0.radius` are the same."""
    parts = [plain_key(part) for part in re.sub(r"\[(\d+)\]", r".\1", str(key)).split(".")]
    if not all(parts):
        raise CaseError(f"{quoted(key)} is not a key such as time.end or initial.shapes[0].radius")
    return parts


def _spelt(table: dict[str, Any], name: str) -> str:
    return next((key for key in table if plain_key(key) == name), name)


def _set(tables: dict[str, Any], path: list[str], value: Any) -> None:
    node: Any = tables
    for depth, name in enumerate(path):
        place = _place_in(node, path, depth)
        absent = isinstance(node, dict) and place not in node
        if value is None and absent:
            return
        if depth < len(path) - 1:
            node[place] = {} if absent else _long_form(node[place], path[0], name)
            node = node[place]
        elif value is None:
            del node[place]
        else:
            node[place] = value


def _place_in(node: Any, path: list[str], depth: int) -> str | int:
    name, key, parent = path[depth], ".".join(path), ".".join(path[:depth])
    is_index = re.fullmatch(r"[0-9]{1,9}", name)
    if isinstance(node, list):
        if is_index and int(name) < len(node):
            return int(name)
        raise CaseError(f"{key}: {parent} is a list of {len(node)}, whose entries count from 0")
    if not isinstance(node, dict):
        raise CaseError(f"{key}: {parent} = {quoted(node)} has no keys inside it")
    if is_index and depth:
        raise CaseError(f"{key}: the case has no list {parent} yet; set the whole list")
    return _spelt(node, name)


def _long_form(value: Any, table: str, name: str) -> Any:
    """The table that a short value stands for, so that one of its keys can be set."""
    if table == "boundary" and name != table and isinstance(value, str):
        return {"kind": value}
    if (table, name) in _PER_PHASE and isinstance(value, int | float):
        return {"liquid": value, "vapour": value}
    return value
