"""The checks against exact and independent solutions, as the accuracy tests record them."""

import json
import subprocess
import sys
from collections import defaultdict
from pathlib import Path
from typing import Any
from xml.etree import ElementTree

from tools.reproduction.jobs import SCHEMES
from tools.reproduction.page import ABSENT, plain, scientific, table

_PYTEST = (sys.executable, "-m", "pytest", "-q", "-p", "no:cacheprovider")
_TESTS = ("tests/accuracy", "tests/analysis/test_real_runs.py")
#: Those of the test suite, and those that take too long for it.
KINDS = ("checks", "long-checks")


class Checks:
    def __init__(self, kind: str, top: Path, folder: Path, quick: bool, workers: int) -> None:
        self._top = top
        serial, parallel = folder / f"{kind}.xml", folder / f"{kind}-mpi.xml"
        together = [*_PYTEST, *_TESTS, "-n", str(workers), "--dist", "worksteal"]
        if quick:
            self._commands = {serial: [*_PYTEST, "tests/accuracy/test_waves.py", "-k", "shear"]}
        elif kind == "long-checks":
            self._commands = {serial: [*together, "--long"]}
        else:
            self._commands = {
                serial: together,
                parallel: ["mpirun", "-n", "4", *_PYTEST, "tests/accuracy", "--only-mpi"],
            }

    @property
    def done(self) -> bool:
        return all(path.exists() for path in self._commands)

    def forget(self) -> None:
        for path in self._commands:
            path.unlink(missing_ok=True)

    def complete(self) -> None:
        for path, command in self._commands.items():
            if path.exists():
                continue
            partial = path.with_suffix(".partial")
            finished = subprocess.run(
                [*command, f"--junitxml={partial}"], cwd=self._top, stdin=subprocess.DEVNULL
            )
            if finished.returncode not in (0, 1) or not partial.exists():  # 1: some test failed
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

    def table(self) -> str:
        found: dict[str, dict[str, list[dict[str, Any]]]] = defaultdict(lambda: defaultdict(list))
        for test in self._tests():
            for entry in test.iterfind("properties/property[@name='check']"):
                check = json.loads(entry.attrib["value"])
                found[check["name"]][check["scheme"]].append(check)
        rows = [
            [name, *(cell for scheme in SCHEMES for cell in _cells(by_scheme[scheme]))]
            for name, by_scheme in found.items()
        ]
        header = ["check", *(title for scheme in SCHEMES for title in (f"`{scheme}`", "bar"))]
        return table(header, rows)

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

    def shortfall(check: dict[str, Any]) -> float:
        return (check["measured"] - check["bar"]) * (-1 if check.get("at_least") else 1)

    worst = max(checks, key=shortfall)
    value, bar = worst["measured"], worst["bar"]
    measured = plain(value, 3) if abs(value) >= 0.1 else scientific(value)
    limit = f"{bar:g}" if bar >= 0.1 else scientific(bar).replace(".0e", "e")
    return [
        measured if shortfall(worst) <= 0 else f"**{measured}, missed**",
        f"{'≥' if worst.get('at_least') else '≤'} {limit}",
    ]
