"""The command line."""

import os
import pty
import subprocess
import sys
from contextlib import suppress
from importlib import metadata

import pytest

import parnsk
from parnsk.case.toml import bundled
from tests.run.setups import case_file, contents, the_one_error, tiny_case
from tests.support.launch import parnsk_command, run, start_parnsk


def test_a_run_on_two_ranks_says_everything_once_and_passes_options_to_petsc(tmp_path):
    out = tmp_path / "[bold] drops & bulles d'été"
    path = case_file(tmp_path, tiny_case(time__end=0.02))
    coarse = ("--set", "fluid.interface_width=0.05", "--set", "solver.scheme=balanced")
    result = parnsk_command("run", path, "-o", out, *coarse, "--", "-log_view", ranks=2)
    assert result.returncode == 0, result.stderr
    assert result.stdout.count(f"Running {out}: 13 x 10 cells, balanced, 2 ranks") == 1
    assert result.stdout.count("Finished at t = 0.02") == 1
    assert result.stdout.count("PETSc Performance Summary") == 1
    assert "\x1b" not in result.stdout  # although Open MPI gives each rank a terminal
    (warning,) = parnsk.Case.load(out / "case.toml").warnings()
    assert result.stderr.count(warning) == 1


def test_a_name_that_the_locale_cannot_print_is_escaped(tmp_path):
    text = tiny_case("balanced").to_toml() + '[[solids]]\nname = "grès"\nformula = "y < 0.1"\n'
    path = tmp_path / "input.toml"
    path.write_text(text, encoding="utf-8")
    ascii_only = {"LC_ALL": "C", "PYTHONUTF8": "0", "PYTHONCOERCECLOCALE": "0"}
    result = parnsk_command("check", path, env=ascii_only)
    assert result.returncode == 0, result.stderr
    assert r"gr\xe8s" in result.stdout


@pytest.mark.parametrize("ranks", [1, 2])
def test_a_terminal_gets_a_bar(tmp_path, ranks):
    screen, terminal = pty.openpty()
    arguments = ("run", case_file(tmp_path, tiny_case(time__end=0.02)), "-o", tmp_path / "out")
    environment = {"TERM": "xterm", "PYTHONUTF8": "1", "PARNSK_PROGRESS": None}
    shown = b""
    with start_parnsk(
        *arguments, ranks=ranks, env=environment, stdout=terminal, stderr=subprocess.STDOUT
    ) as process:
        os.close(terminal)
        with suppress(OSError):  # which is how a terminal says that all have closed it
            while piece := os.read(screen, 4096):
                shown += piece
        assert process.wait() == 0
    os.close(screen)
    assert "━━━" in shown.decode()
    assert "100%" in shown.decode()


@pytest.mark.parametrize(
    ("arguments", "named"),
    [
        (["--set", "fluid.viscosty=1"], "viscosity"),
        (["--set", "domain.cells=[3,2]"], "domain.cells"),
        (["--walltime", "1,5h"], "--walltime"),
        (["--", "-plate_ksp_view", "--resume"], "--resume follows --"),
        (["--set", "domain.cells=[16,16]", "--", "-plate_ksp_type", "foo"], "-plate_ksp_type foo"),
    ],
)
def test_bad_input_is_reported_once_and_writes_nothing(tmp_path, arguments, named):
    result = parnsk_command("run", "bubbles-2d", *arguments, ranks=2, cwd=tmp_path)
    the_one_error(result, 2)
    assert named in result.stderr
    assert not contents(tmp_path)


@pytest.mark.parametrize("arguments", [["run", "bubbles-2d", "--resum"], ["rnu"]])
def test_a_usage_error_is_reported_once(tmp_path, arguments):
    result = parnsk_command(*arguments, ranks=2, cwd=tmp_path)
    assert (result.returncode, result.stderr.count("Usage: parnsk")) == (2, 1)


@pytest.mark.parametrize(
    ("arguments", "shown"),
    [
        (["--version"], f"parnsk {metadata.version('parnsk')}\n"),
        (["run", "--help"], "Usage: parnsk run"),
        (["check", "two-bubbles-1d"], "on 2 ranks"),
    ],
)
def test_a_serial_command_answers_once_under_mpirun(arguments, shown):
    result = parnsk_command(*arguments, ranks=2)
    assert (result.returncode, result.stdout.count(shown)) == (0, 1)


def test_cases_lists_the_cases_and_prints_one():
    listed = [line.split()[0] for line in parnsk_command("cases").stdout.splitlines()]
    assert listed == bundled.names()
    assert parnsk_command("cases", "bubbles-2d").stdout == bundled.text("bubbles-2d")
    assert "bubbles-2d" in the_one_error(parnsk_command("cases", "bubles-2d"), 2)


def test_check_warns_and_refuses():
    result = parnsk_command("check", "bubbles-2d", "--set", "domain.cells=[20,20]", "-n", "4")
    assert (result.returncode, result.stderr.count("warning: ")) == (0, 1)
    assert "on 4 ranks" in result.stdout
    refused = parnsk_command("check", "bubbles-2d", "--set", "time.end=nan")
    assert "time.end" in the_one_error(refused, 2)


def test_the_serial_commands_load_no_mpi_petsc_or_numba(tmp_path):
    parnsk.run(tiny_case(time__end=0.01), tmp_path, quiet=True)
    script = """if True:
        import sys
        from parnsk.cli import main
        for words in ["cases"], ["check", "bubbles-2d"], ["bubbles", "."], ["plot", "."]:
            try:
                main(words)
            except SystemExit as exit:
                assert exit.code == 0, words
        print({"mpi4py", "petsc4py", "numba"} & set(sys.modules))
    """
    result = run(sys.executable, "-c", script, cwd=tmp_path)
    assert result.stdout.endswith("\nset()\n"), result.stdout + result.stderr


def test_a_closed_pipe_does_not_end_the_run(tmp_path):
    path = case_file(tmp_path, tiny_case(time__end=0.02))
    with start_parnsk("run", path, "-o", tmp_path / "out") as process:
        process.stdout.close()
        assert (process.wait(), process.stderr.read()) == (0, "")
    assert len(parnsk.open_run(tmp_path / "out")) == 2
