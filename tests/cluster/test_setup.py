"""tools/setup on pretended machines, where apt, sudo, pip and Python only record their calls."""

import re
import shutil
import sys
import tomllib
from pathlib import Path
from zipfile import ZipFile

import packaging
import pip
import pytest

from tests.support.launch import run

ROOT = Path(__file__).parents[2]
VENV = "R&D é venv"
SHELL_TOOLS = ["bash", "env", "dirname", "sed", "mkdir", "mv", "rm", "cp", "ln", "touch", "true"]

# An interpreter has PETSc if a file NAME.petsc lies beside it, or beside the one it inherits from.
PYTHON = """
name=${0##*/}
case "$*" in
    *"probe.py petsc") [[ -e $0.petsc || -e $0.base && -e $(<"$0.base").petsc ]] ;;
    *"probe.py debian") [[ $name == system-python ]] ;;
    *"probe.py virtual") [[ -e $0.virtual ]] ;;
    *"probe.py share"*) echo share >>"$LOG" ;;
    *version_info*) [[ ! -e $0.old ]] ;;
    "-m venv"*)
        echo "$name $*" >>"$LOG"
        mkdir -p .venv/bin && ln -s "$0" .venv/bin/python && touch .venv/bin/pip
        if [[ $3 == --system-site-packages ]]; then echo "$0" >.venv/bin/python.base; fi ;;
    *packages.py*) echo "packages${2:+ $2}" >>"$LOG" ;;
    "-m parnsk compile"*) touch compiled && [[ -z ${BROKEN-} ]] ;;
esac
"""
APT_GET = """
echo "apt-get $1" >>"$LOG"
if [[ $* == *python3-petsc4py* ]]; then touch "$SYSTEM_PYTHON.petsc"; fi
"""
CONDA = """
echo "${0##*/} $1 $2 $6 $7" >>"$LOG"
mkdir -p "$5/bin" && cp "$SYSTEM_PYTHON" "$5/bin/python"
[[ ! -e $0.fails ]] && touch "$5/bin/python.petsc"
"""
SUDO = '[[ $1 == -n ]] || { echo sudo >>"$LOG"; "$@"; }'


class Machine:
    def __init__(self, folder):
        self.bin, self.checkout, self.log = folder / "bin", folder / "R&D é", folder / "log"
        self.bin.mkdir()
        shutil.copytree(ROOT / "tools", self.checkout / "tools")
        for name in SHELL_TOOLS:
            (self.bin / name).symlink_to(shutil.which(name))
        self.add("python3", PYTHON)
        self.add("system-python", PYTHON)
        self.add("id", "echo 1000")

    def add(self, name, body=""):
        (self.bin / name).write_text(f"#!/usr/bin/env bash\n{body}\n")
        (self.bin / name).chmod(0o755)

    def add_apt(self, petsc="3.18"):
        self.add("apt-get", APT_GET)
        self.add("dpkg-query", "exit 1")
        self.add("apt-cache", f'[[ $2 == *petsc* ]] && v={petsc} || v=3.11; echo " Candidate: $v"')
        self.add("dpkg", "[[ ! $2 < $4 ]]")

    def setup(self, *options, **variables):
        self.log.write_text("")
        env = {"PATH": self.bin, "LOG": self.log, "SYSTEM_PYTHON": self.bin / "system-python"}
        unset = dict.fromkeys(["PYTHON", "CONDA_EXE", "MAMBA_EXE"])
        self.done = run(self.checkout / "tools/setup", *options, env=env | unset | variables)
        return self.log.read_text().splitlines()


@pytest.fixture
def machine(tmp_path):
    return Machine(tmp_path)


DEBIAN_VENV = ["system-python -m venv --system-site-packages .venv", "packages"]


def test_a_working_petsc4py_is_used_and_a_second_call_changes_nothing(machine):
    machine.add_apt()
    machine.add("python3.petsc")
    assert machine.setup() == ["python3 -m venv --system-site-packages .venv", "packages"]
    assert machine.setup() == ["packages"]
    assert (machine.done.returncode, machine.done.stderr) == (0, "")


def test_kernels_are_compiled_but_not_for_a_reader_and_a_failure_there_is_no_error(machine):
    machine.add("python3.petsc")
    machine.setup("--reader")
    assert not (machine.checkout / "compiled").exists()
    machine.setup(BROKEN="yes")
    assert (machine.checkout / "compiled").exists()
    assert machine.done.returncode == 0
    assert "The first runs will compile" in machine.done.stderr


def test_a_virtual_environment_lends_its_own_packages_and_not_those_of_its_base(machine):
    machine.add("python3.petsc")
    machine.add("python3.virtual")
    assert machine.setup() == ["python3 -m venv .venv", "share", "packages"]


def test_root_gets_debians_packages_without_sudo(machine):
    machine.add_apt()
    machine.add("sudo", SUDO)
    machine.add("id", "echo 0")
    assert machine.setup() == ["apt-get update", "apt-get install", *DEBIAN_VENV]


def test_a_user_is_told_the_packages_and_needs_sudo_for_apt_only(machine):
    machine.add_apt()
    machine.add("sudo", SUDO)
    assert machine.setup() == ["sudo", "apt-get update", "sudo", "apt-get install", *DEBIAN_VENV]
    assert "python3-petsc4py" in machine.done.stderr


@pytest.mark.parametrize("system", ["no apt", "no sudo", "old petsc"])
def test_petsc_is_built_from_source_where_the_system_cannot_give_it(machine, system):
    if system != "no apt":
        machine.add_apt("3.15" if system == "old petsc" else "3.18")
    if system == "old petsc":
        machine.add("id", "echo 0")
    machine.add("mpicc")
    machine.add("make")
    calls = [call for call in machine.setup() if call != "apt-get update"]
    assert calls == ["python3 -m venv .venv", "packages"]
    assert "build PETSc from source" in machine.done.stderr
    # After an interrupted build, what is installed stays.
    assert [call for call in machine.setup() if call != "apt-get update"] == ["packages"]


def conda_calls(program):
    venv = "python -m venv --system-site-packages .venv"
    return [f"{program} env create --file environment.yml", venv, "packages"]


@pytest.mark.parametrize("program", ["conda", "mamba", "micromamba"])
def test_without_root_conda_comes_before_a_source_build_and_is_asked_once(machine, program):
    machine.add_apt()
    for name in ("mpicc", "make"):
        machine.add(name)
    machine.add(program, CONDA)
    assert machine.setup() == conda_calls(program)
    assert machine.setup() == machine.setup("--conda") == ["packages"]
    shutil.rmtree(machine.checkout / ".venv")
    assert machine.setup() == conda_calls(program)[1:]


def test_a_conda_that_is_only_a_function_of_the_users_shell_is_found(machine):
    machine.add("elsewhere", CONDA)
    assert machine.setup(CONDA_EXE=machine.bin / "elsewhere") == conda_calls("elsewhere")


def test_apt_comes_before_conda_unless_that_is_asked_for(machine):
    machine.add_apt()
    machine.add("id", "echo 0")
    machine.add("conda", CONDA)
    assert machine.setup()[-2:] == DEBIAN_VENV
    assert machine.setup("--conda") == conda_calls("conda")


def test_after_a_failed_conda_petsc_is_built_from_source(machine):
    for name in ("mpicc", "make", "conda.fails"):
        machine.add(name)
    machine.add("conda", CONDA)
    assert machine.setup()[1:] == ["python3 -m venv .venv", "packages"]
    assert not (machine.checkout / ".venv.conda").exists()
    assert len(machine.setup("--conda")) == machine.done.returncode == 1


def test_without_root_or_compilers_it_says_what_to_ask_for_and_makes_nothing(machine):
    machine.add_apt()
    assert machine.setup() == []
    assert machine.done.returncode == 1
    assert "apt-get install --no-install-recommends python3-venv" in machine.done.stderr
    assert "--reader" in machine.done.stderr


def test_an_old_python_is_refused(machine):
    machine.add("python3.old")
    machine.add("system-python.old")
    assert machine.setup() == []
    assert "Python 3.11 or later" in machine.done.stderr


def test_a_reader_needs_no_system_package_and_its_venv_is_kept_by_a_full_setup(machine):
    machine.add_apt()
    machine.add("id", "echo 0")
    assert machine.setup("--reader") == ["python3 -m venv .venv", "packages --reader"]
    assert machine.setup()[-2:] == DEBIAN_VENV
    assert (machine.checkout / ".venv.old/bin/python").exists()


# pip itself keeps the settings, but nothing is installed.
PIP = """
import runpy, sys
if sys.argv[1] == "config":
    sys.path.remove({folder!r})
    runpy.run_module("pip", run_name="__main__")
print(*sys.argv[1:], sep="|")
"""


def pip_calls(folder, *options, env=None):
    """Run the last step of the set-up in an empty environment that sees the modules in `folder`."""
    assert run(sys.executable, "-m", "venv", "--without-pip", folder / VENV).returncode == 0
    (site,) = (folder / VENV).glob("lib/*/site-packages")
    for module in (pip, packaging):
        if not (link := site / module.__name__).exists():
            link.symlink_to(Path(module.__file__).parent)
    (folder / "pip.py").write_text(PIP.format(folder=str(folder)))
    script, env = ROOT / "tools/install/packages.py", {"PYTHONPATH": folder} | (env or {})
    done = run(folder / VENV / "bin/python", script, *options, env=env)
    assert done.returncode == 0, done.stderr
    return [line.split("|") for line in done.stdout.splitlines()]


def pretend(folder, name, version, needs=""):
    text = f"Name: {name}\nVersion: {version}\n" + f"Requires-Dist: {needs}\n" * bool(needs)
    record = folder / f"{name.replace('-', '_')}-{version}.dist-info"
    record.mkdir()
    (record / "METADATA").write_text(text)
    return record


def test_pip_may_replace_neither_a_module_it_cannot_see_nor_the_numpy_under_it(tmp_path):
    (tmp_path / "h5py.py").write_text("__version__ = '3.7.0'")
    pretend(tmp_path, "numpy", "1.24.2")
    libraries, itself = pip_calls(tmp_path)
    assert {"h5py==3.7.0", "numpy==1.*"} <= set(libraries)
    assert any(word.startswith("petsc4py") for word in libraries)
    assert list((tmp_path / VENV).glob("lib/*/site-packages/h5py-3.7.0.dist-info/METADATA"))
    assert itself[-3:] == ["--no-deps", "--editable", str(ROOT.resolve())]


def test_the_users_own_pip_install_keeps_to_our_constraints_and_to_its_earlier_ones(tmp_path):
    pretend(tmp_path, "petsc4py", "3.18.5")
    pretend(tmp_path, "numpy", "1.24.2")
    pretend(tmp_path, "scipy", "1.10.1", needs="numpy<1.27")
    pretend(tmp_path, "matplotlib", "3.6.3")
    (tmp_path / "own.txt").write_text("xarray<2")
    (tmp_path / "pip").mkdir()
    (tmp_path / "pip/pip.conf").write_text(f"[global]\nconstraint = {tmp_path / 'own.txt'}")
    env = {"XDG_CONFIG_HOME": tmp_path, "PIP_CONSTRAINT": None, "PIP_CONFIG_FILE": None}
    pip_calls(tmp_path, env=env)

    offered = {"numpy": "1.26 1.27 2.0", "matplotlib_inline": "0.1.7 0.2.1", "xarray": "1 2"}
    for name, versions in offered.items():
        for version in versions.split():
            with ZipFile(tmp_path / f"{name}-{version}-py3-none-any.whl", "w") as wheel:
                text = f"Metadata-Version: 2.1\nName: {name}\nVersion: {version}\n"
                wheel.writestr(f"{name}-{version}.dist-info/METADATA", text)
                wheel.writestr(f"{name}-{version}.dist-info/WHEEL", "Wheel-Version: 1.0\n")
    install = ["-m", "pip", "install", "--dry-run", "--no-index", "--find-links", tmp_path]
    done = run(tmp_path / VENV / "bin/python", *install, *offered, env=env)
    chosen = "Would install matplotlib_inline-0.1.7 numpy-1.26 xarray-1\n"
    assert chosen in done.stdout, done.stdout + done.stderr


def test_an_earlier_install_against_the_constraints_is_taken_back(tmp_path):
    pretend(tmp_path, "matplotlib", "3.6.3")
    pretend(tmp_path, "matplotlib-inline", "0.2.1")
    pretend(tmp_path, "ipython", "9.16.0")
    assert {"matplotlib-inline<0.2", "ipython<9.16"} <= set(pip_calls(tmp_path)[0])


def test_a_reader_may_upgrade_everything(tmp_path):
    (pretend(tmp_path, "h5py", "3.12.0") / "WHEEL").write_text("Wheel-Version: 1.0")
    pretend(tmp_path, "numpy", "1.26.4")
    pretend(tmp_path, "matplotlib", "3.9.0")
    pip_calls(tmp_path, "--reader")
    text = (tmp_path / VENV / "parnsk-constraints.txt").read_text()
    assert "typer>=0.18" in text
    assert "==" not in text and "<" not in text


def test_the_conda_file_has_one_channel_and_every_dependency():
    channels, packages = (ROOT / "environment.yml").read_text().split("\ndependencies:")
    assert re.findall(r"(?m)^  - (.*)", channels) == ["conda-forge", "nodefaults"]
    listed = {name.removesuffix("-base") for name in re.findall(r"(?m)^  - ([\w-]+)", packages)}
    project = tomllib.loads((ROOT / "pyproject.toml").read_text("utf-8"))["project"]
    assert {re.split("[>;]", line)[0] for line in project["dependencies"]} <= listed


def test_the_reader_gets_what_the_manual_lists(tmp_path):
    libraries, _ = pip_calls(tmp_path, "--reader")
    names = [word.partition(">")[0] for word in libraries[2:]]
    assert not {"mpi4py", "petsc4py"} & set(names)
    assert f"pip install {' '.join(names)}\n" in (ROOT / "docs/install.md").read_text("utf-8")


def test_a_wheel_holds_the_whole_package_and_works_outside_the_checkout(tmp_path):
    built = run(sys.executable, "-m", "hatchling", "build", "-t", "wheel", "-d", tmp_path, cwd=ROOT)
    assert built.returncode == 0, built.stderr
    shutil.unpack_archive(next(tmp_path.glob("*.whl")), tmp_path, "zip")

    def files(top):
        paths = (top / "parnsk").rglob("*.*")
        return {path.relative_to(top) for path in paths if "__pycache__" not in path.parts}

    assert files(tmp_path) == files(ROOT)
    code = "import parnsk; print(parnsk.__file__, parnsk.Case.load('bubbles-2d').domain.dimension)"
    done = run(sys.executable, "-c", code, cwd=tmp_path)
    assert done.stdout == f"{tmp_path}/parnsk/__init__.py 2\n"
