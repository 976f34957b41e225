"""Tell the files that a run writes from the user's, and remove only the former."""

import json
import re
from collections.abc import Container
from pathlib import Path
from typing import Any

from parnsk.case import Case
from parnsk.io.atomic import write_whole, writing
from parnsk.io.formats import (
    CASE_FILE,
    CHECKPOINT_FOLDER,
    EQUILIBRIA_FILE,
    HISTORY_FILE,
    MONITORS_FILE,
    PARTIAL_SUFFIX,
    SNAPSHOT_FOLDER,
    SUMMARY_FILE,
    SUPERSEDED_FILE,
    XDMF_FILE,
    check_version,
    earlier_monitors_paths,
)
from parnsk.runner import input_copies

# Complete, or partial with the writer's tag, or one of the lock files that MPI-IO puts beside that.
_NUMBERED = re.compile(rf"[0-9]{{6,}}\.h5(\.[0-9a-f]{{8}}{re.escape(PARTIAL_SUFFIX)}.*)?")


def run_files(directory: Path) -> list[Path]:
    """The files of the run in `directory`, partial ones too, in an order safe to remove them in.

    No file comes before one that vouches for it, so a removal that is cut short does no harm.
    """
    return [
        *_named(directory, SUMMARY_FILE),
        *_numbered(directory / CHECKPOINT_FOLDER),
        *_named(directory, XDMF_FILE),
        *_numbered(directory / SNAPSHOT_FOLDER),
        *_named(directory, HISTORY_FILE),
        *_named(directory, MONITORS_FILE),
        *_named(directory, EQUILIBRIA_FILE),
        *earlier_monitors_paths(directory).values(),
        *_named(directory, SUPERSEDED_FILE),
        *_named(directory, CASE_FILE),
        *(
            path
            for path in directory.glob("*-copy*")
            if input_copies.is_copy(path) and path.is_file()
        ),
    ]


def prepare_folder(directory: Path, case: Case, keep: Container[Path]) -> str:
    """Remove an earlier run's files that are not in `keep`. Store the case; return its text."""
    for path in run_files(directory):
        if path not in keep and path != directory / CASE_FILE:
            with writing(path):
                path.unlink(missing_ok=True)
    for name in (SNAPSHOT_FOLDER, CHECKPOINT_FOLDER):
        with writing(directory / name):
            (directory / name).mkdir(exist_ok=True)
    input_copies.store_copies(directory, case)
    text = input_copies.stored_text(directory, case)
    write_whole(directory / CASE_FILE, [text.encode()])
    return text


def write_summary(directory: Path, summary: dict[str, Any]) -> None:
    write_whole(directory / SUMMARY_FILE, [json.dumps(summary, indent=2).encode(), b"\n"])


def read_summary(directory: Path) -> dict[str, Any] | None:
    """The summary, or None if the run is still going or was killed."""
    path = directory / SUMMARY_FILE
    try:
        summary = json.loads(path.read_bytes())
        check_version(summary["format_version"], path)
    except (OSError, ValueError, KeyError, TypeError):
        return None
    return summary


def _named(directory: Path, name: str) -> list[Path]:
    candidates = (directory / name, directory / (name + PARTIAL_SUFFIX))
    return [path for path in candidates if path.exists()]


def _numbered(folder: Path) -> list[Path]:
    found = (path for path in folder.glob("*") if _NUMBERED.fullmatch(path.name))
    return sorted(found, reverse=True)
