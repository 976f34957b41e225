"""A run's copies of its input files and of a script's fields, with which its folder can move."""

import filecmp
import os
import re
from collections.abc import Iterator
from contextlib import suppress
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

from parnsk.case import Case
from parnsk.case.schema.initial import COPY_NAME, script_fields
from parnsk.case.schema.root import mesh_of
from parnsk.initial import script_values
from parnsk.io.atomic import write_whole, writing
from parnsk.io.field_writer import FieldWriter, add_edges
from parnsk.io.formats import SIGNAL_COPY_PREFIX, SOLID_COPY_PREFIX, START_COPY_PREFIX
from parnsk.parallel.collective import agreed, on_first_rank

_BYTES_PER_READ = 2**22


_COPY_PREFIX = re.compile(
    rf"^({re.escape(START_COPY_PREFIX)}|{SOLID_COPY_PREFIX}[0-9]+\.|{SIGNAL_COPY_PREFIX}\w+\.)"
)


class Input(NamedTuple):
    key: str
    file: str
    copy: Path

    @property
    def is_own_copy(self) -> bool:
        return os.path.realpath(self.file) == os.path.realpath(self.copy)


def is_copy(path: Path) -> bool:
    return bool(_COPY_PREFIX.match(path.name))


def original_name(file: str) -> str:
    """The same for a file and for its copies."""
    return _COPY_PREFIX.sub("", Path(file).name)


def inputs(directory: Path, case: Case) -> Iterator[Input]:
    """Solids that share a file share its copy."""
    if file := case.initial.file:
        yield Input("initial.file", file, directory / (START_COPY_PREFIX + original_name(file)))
    first_users: dict[str, int] = {}
    for index, solid in enumerate(case.solids):
        if file := solid.file:
            number = first_users.setdefault(file, index + 1)
            name = f"{SOLID_COPY_PREFIX}{number}.{original_name(file)}"
            yield Input(f"solids[{index}].file", file, directory / name)
    for name, file in (case.signals or {}).items():
        copy = directory / f"{SIGNAL_COPY_PREFIX}{name}.{original_name(file)}"
        yield Input(f"signals.{name}", file, copy)


def stand_ins(directory: Path, case: Case, *, goes_on: bool = False) -> dict[str, Path]:
    """By their keys, the folder's copies of the files that are gone.

    A run that `goes_on` from a checkpoint takes all but that of its start.
    """
    return {
        key: copy
        for key, file, copy in inputs(directory, case)
        if os.access(copy, os.F_OK)
        and (not os.access(file, os.F_OK) or (goes_on and key != "initial.file"))
    }


def changed_inputs(directory: Path, case: Case) -> Iterator[str]:
    """The keys of the files that differ from the folder's copies, although their names agree."""
    for key, file, copy in inputs(directory, case):
        with suppress(OSError):
            if not filecmp.cmp(file, copy, shallow=False):
                yield key


def store_copies(directory: Path, case: Case) -> None:
    """Those that are missing. A run that resumes from a checkpoint may have lost its start file."""
    for _, file, copy in inputs(directory, case):
        if not copy.exists() and os.access(file, os.R_OK):
            with writing(copy), Path(file).open("rb") as source:
                write_whole(copy, iter(partial(source.read, _BYTES_PER_READ), b""))


def copies_to_keep(directory: Path, case: Case, *, resumes: bool) -> set[Path]:
    """A run that resumes began with its copies, whatever has become of their originals since."""
    keep = {each.copy for each in inputs(directory, case) if resumes or each.is_own_copy}
    if resumes or any(_from_own_copy(directory, case)):
        keep.add(directory / COPY_NAME)
    return keep


def store_script_fields(writer: FieldWriter, directory: Path, case: Case) -> None:
    """Collective, after a start. Each rank writes the values that it took."""
    if not script_fields(case.initial):
        return
    if on_first_rank(writer.comm, lambda: all(_from_own_copy(directory, case))):
        return
    with agreed(writer.comm):
        fields, labels = script_values.for_copy(case, writer.block)

    def describe(file: Any) -> None:
        file.attrs.update(labels)
        add_edges(file, mesh_of(case))

    writer.write(directory / COPY_NAME, fields, describe)


def _from_own_copy(directory: Path, case: Case) -> list[bool]:
    sources = (field.source for field in script_fields(case.initial).values())
    own = os.path.realpath(directory / COPY_NAME)
    return [isinstance(path, Path) and os.path.realpath(path) == own for path in sources]


def stored_text(directory: Path, case: Case) -> str:
    """The case as its folder keeps it: naming each copy that there is by a relative path."""
    kept = (each for each in inputs(directory, case) if each.copy.exists() or each.is_own_copy)
    names = {each.key: each.copy.name for each in kept}

    def renamed(table: Any, place: str) -> Any:
        name = names.get(f"{place}.file")
        return table.model_copy(update={"file": name}) if name else table

    tables = {"initial": renamed(case.initial, "initial")}
    if case.solids:
        tables["solids"] = tuple(renamed(s, f"solids[{n}]") for n, s in enumerate(case.solids))
    if case.signals:
        tables["signals"] = {n: names.get(f"signals.{n}", x) for n, x in case.signals.items()}
    return case.model_copy(update=tables).to_toml()
