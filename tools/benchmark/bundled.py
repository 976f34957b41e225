"""The time of each bundled case, beside that in another checkout."""

import json
import os
import subprocess
import sys
import tempfile
from pathlib import Path
from typing import Any

from parnsk.case.toml import bundled
from tools.benchmark.report import Section, table

_TOP = Path(__file__).resolve().parents[2]


def _summary(checkout: Path, name: str) -> dict[str, Any]:
    with tempfile.TemporaryDirectory() as folder:
        command = [sys.executable, "-m", "parnsk", "run", name, "-o", folder, "--quiet"]
        variables = os.environ | {"PYTHONPATH": str(checkout)}
        subprocess.run(command, check=True, cwd=checkout, env=variables, capture_output=True)
        return dict(json.loads((Path(folder) / "summary.json").read_text()))


def measure(section: Section) -> None:
    """Each case runs once in each checkout, one right after the other."""
    other, rows = section.peers.get("checkout"), []
    for name in bundled.names():
        ours = _summary(_TOP, name)
        row = [name, ours["steps"], f"{ours['stepping_seconds']:.3g}"]
        if other and (other / "parnsk" / "cases" / f"{name}.toml").exists():
            theirs = _summary(other, name)
            ratio = ours["stepping_seconds"] / theirs["stepping_seconds"]
            per_step = ratio * theirs["steps"] / ours["steps"]
            row += [f"{theirs['stepping_seconds']:.3g}", f"{ratio:.2f}", f"{per_step:.2f}"]
        rows.append(row)
    more = ("in the other checkout", "ratio", "ratio for a step") if other else ()
    section.notes.append(table(("case", "steps", "seconds", *more), rows))
