"""The checks against exact and independent solutions, as the accuracy tests record them."""

import json
import re
import subprocess
import sys
from collections import defaultdict
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from typing import Any
from xml.etree import ElementTree

from tools.reproduction.jobs import SCHEMES
from tools.reproduction.page import ABSENT, plain, scientific, table
from tools.reproduction.topics import GROUPS

_PYTEST = (sys.executable, "-m", "pytest", "-q", "-p", "no:cacheprovider")
_LONG = re.compile(r"mark\.long|\blong\(")
#: pytest's statuses for: all passed, some failed, and the file has no test of this kind.
_HAVE_RUN = (0, 1, 5)


def long_files(top: Path) -> list[Path]:
    """All that have a test which the ordinary suite leaves out."""
    files = sorted(top.glob("tests/**/test_*.py"))
    return [file for file in files if _LONG.search(file.read_text("utf-8"))]


class Checks:
    """Each file's results are kept apart, so that an interrupted run goes on."""

    def __init__(self, top: Path, folder: Path, quick: bool, workers: int) -> None:
        self._top, self._workers = top, workers
        files = [
            *sorted(top.glob("tests/accuracy/test_*.py")),
            top / "tests/analysis/test_real_runs.py",
        ]
        commands = {
            f"long-{f.parent.name}-{f.stem}": [*_PYTEST, f, "--long"] for f in long_files(top)
        }
        commands |= {file.stem: [*_PYTEST, file] for file in files}
        commands["ranks"] = ["mpirun", "-n", "4", *_PYTEST, "tests/accuracy", "--only-mpi"]
        if quick:
            commands = {"quick": [*_PYTEST, "tests/accuracy/test_waves.py", "-k", "shear"]}
        self._commands = {folder / f"check-{name}.xml": words for name, words in commands.items()}

    @property
    def done(self) -> bool:
        return all(path.exists() for path in self._commands)

    def forget(self) -> None:
        for path in self._commands:
            path.unlink(missing_ok=True)

    def complete(self) -> None:
        missing = [path for path in self._commands if not path.exists()]
        alone = [path for path in missing if self._commands[path][0] == "mpirun"]
        with ThreadPoolExecutor(self._workers) as pool:
            list(pool.map(self._run, (path for path in missing if path not in alone)))
        for path in alone:
            self._run(path)

    def _run(self, path: Path) -> None:
        command, partial = [*map(str, self._commands[path])], path.with_suffix(".partial")
        finished = subprocess.run(
            [*command, f"--junitxml={partial}"], cwd=self._top, stdin=subprocess.DEVNULL
        )
        if finished.returncode not in _HAVE_RUN or not partial.exists():
            sys.exit(f"error: the checks did not run: {' '.join(command)}")
        partial.replace(path)

    def failures(self) -> list[str]:
        return [
            f"`{test.attrib['name']}`"
            for test in self._tests()
            if test.find("failure") is not None or test.find("error") is not None
        ]

    def tally(self) -> str:
        tests = self._tests()
        skipped = sum(test.find("skipped") is not None for test in tests)
        return f"From {len(tests)} tests: {len(self.failures())} failed, {skipped} skipped."

    def overview(self) -> str:
        """The rows of `GROUPS`, each with the worst of its measurements."""
        checks, rows = self._checks(), []
        for group, topics in GROUPS.items():
            rows.append([f"**{group}**", "", "", ""])
            for label, source, pattern in topics:
                own = [check for check in checks if re.search(pattern, check["name"])]
                by_scheme = (
                    [c for c in own if c["scheme"] == name] for name in ("balanced", "hll")
                )
                rows.append([label, source, *(_cells(found)[0] for found in by_scheme)])
        return table(["check", "source", "`balanced`", "`hll`"], rows)

    def table(self) -> str:
        """Of every check, with its bar."""
        found: dict[str, dict[str, list[dict[str, Any]]]] = defaultdict(lambda: defaultdict(list))
        for check in self._checks():
            found[check["name"]][check["scheme"]].append(check)
        rows = [
            [name, *(cell for scheme in SCHEMES for cell in _cells(by_scheme[scheme]))]
            for name, by_scheme in found.items()
        ]
        header = ["check", *(title for scheme in SCHEMES for title in (f"`{scheme}`", "bar"))]
        return table(header, rows)

    def _checks(self) -> list[dict[str, Any]]:
        entries = (test.iterfind("properties/property[@name='check']") for test in self._tests())
        return [json.loads(entry.attrib["value"]) for some in entries for entry in some]

    def _tests(self) -> list[ElementTree.Element]:
        """In the order of the source, whichever worker finished first."""
        tests = [
            test for path in self._commands for test in ElementTree.parse(path).iter("testcase")
        ]
        return sorted(
            tests, key=lambda t: (t.get("classname"), int(t.get("line", 0)), t.get("name"))
        )


def _cells(checks: list[dict[str, Any]]) -> list[str]:
    """The worst of the measurements that share a name, and its bar."""
    if not checks:
        return [ABSENT, ""]

    worst = max(checks, key=lambda c: -c["measured"] if c.get("at_least") else c["measured"])
    value, bar = worst["measured"], worst["bar"]
    is_met = all(
        c["measured"] >= c["bar"] if c.get("at_least") else c["measured"] <= c["bar"]
        for c in checks
    )
    measured = plain(value, 3) if abs(value) >= 0.1 else scientific(value)
    limit = f"{bar:g}" if bar >= 0.1 else scientific(bar).replace(".0e", "e")
    return [
        measured if is_met else f"**{measured}, missed**",
        f"{'≥' if worst.get('at_least') else '≤'} {limit}",
    ]
