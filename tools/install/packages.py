"""Install what pyproject.toml asks for and .venv lacks, without hiding a module of the system."""

import argparse
import importlib
import json
import shlex
import subprocess
import sys
import sysconfig
import tomllib
from importlib import metadata, util
from pathlib import Path
from typing import Any

import constraints
from installed import installed_version, is_met, name_of

ROOT = Path(__file__).resolve().parents[2]
SITE = Path(sysconfig.get_path("purelib"))
SOLVER_ONLY = ("mpi4py", "numba", "petsc4py")


def declare_to_pip(name: str) -> None:
    """Record a module that loads but that pip cannot see, such as Debian's parallel h5py."""
    if installed_version(name) or not util.find_spec(name):
        return
    try:
        version = importlib.import_module(name).__version__
    except (ImportError, AttributeError):
        return
    record = SITE / f"{name}-{version}.dist-info"
    record.mkdir()
    (record / "METADATA").write_text(f"Metadata-Version: 2.1\nName: {name}\nVersion: {version}\n")
    (record / "RECORD").write_text(f"{record.name}/METADATA,,\n{record.name}/RECORD,,\n")


def link_programs() -> None:
    """Conda's programs are on the path only while conda is active. Give them to .venv too."""
    if not Path(sys.base_prefix, "conda-meta").is_dir():
        return
    for name in ("mpirun", "mpiexec", "ffmpeg"):
        program, script = Path(sys.base_prefix, "bin", name), Path(sys.prefix, "bin", name)
        if program.exists() and not script.exists():
            # Not a link, since MPICH looks for its helper beside the name that it was called by.
            script.write_text(f'#!/bin/sh\nexec {shlex.quote(str(program))} "$@"\n', "utf-8")
            script.chmod(0o755)


def runs_this_checkout(project: dict[str, Any]) -> bool:
    for found in metadata.distributions(name="parnsk", path=[str(SITE)]):
        origin = json.loads(found.read_text("direct_url.json") or "{}")
        return (
            origin.get("url") == ROOT.as_uri()
            and found.version == project["version"]
            and {point.name: point.value for point in found.entry_points} == project["scripts"]
        )
    return False


def pip_install(what: str, *arguments: str) -> None:
    print(f"==> Installing into .venv: {what}", file=sys.stderr, flush=True)
    if subprocess.call([sys.executable, "-m", "pip", "install", "--quiet", *arguments]):
        sys.exit("error: pip failed. See docs/install.md for other ways to install.")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--test", action="store_true")
    parser.add_argument("--reader", action="store_true")
    options = parser.parse_args()

    project = tomllib.loads((ROOT / "pyproject.toml").read_text("utf-8"))["project"]
    extras = project["optional-dependencies"]
    wanted = project["dependencies"] + extras["fluids"] + extras["test"] * options.test
    if options.reader:
        wanted = [line for line in wanted if name_of(line) not in SOLVER_ONLY]

    for name in constraints.COMPILED:
        declare_to_pip(name)
    link_programs()
    kept = constraints.keep(project["dependencies"])
    # These also take back what an earlier `pip install` has broken.
    wanted += [line for line in kept if installed_version(name_of(line)) and line not in wanted]
    if missing := [name_of(line) for line in wanted if not is_met(line)]:
        pip_install(" ".join(dict.fromkeys(missing)), *wanted)
        constraints.keep(project["dependencies"])
    if not runs_this_checkout(project):
        pip_install("parnsk", "--no-deps", "--editable", str(ROOT))
        print("==> Ready: .venv/bin/parnsk", file=sys.stderr)


if __name__ == "__main__":
    main()
