"""What a message offers for starting anew works as it stands, and loses nothing."""

import shutil

import numpy as np
import pytest

import parnsk
from parnsk.io.formats import snapshot_path
from tests.case.samples import refusal
from tests.run.setups import case_file, contents, history, tiny_case
from tests.support.launch import parnsk_command, run


def stirred(**changes):
    return tiny_case(dimension=1, initial__noise=0.01, initial__velocity=[0.1], **changes)


def offers(message):
    return [
        line.strip() for line in message.splitlines() if line.startswith("  ") and "parnsk" in line
    ]


def assert_continues(old, new):
    before, after = parnsk.open_run(old)[-1], parnsk.open_run(new)[0]
    assert np.array_equal(after.density, before.density)
    np.testing.assert_allclose(after.velocity, before.velocity, atol=1e-15)
    np.testing.assert_allclose(history(new)["mass"], history(old)["mass"][0], rtol=1e-12)


@pytest.mark.parametrize("ranks", [1, 2])
def test_the_commands_after_a_refused_resume(tmp_path, ranks):
    name = 'l\'été $HOME "a\\b" *'
    old = tmp_path / name
    parnsk.run(stirred(), old, quiet=True)
    (tmp_path / f"{name}-new").mkdir()
    before = contents(old)
    changes = ["fluid.viscosity=0.05", "time.end=0.5", "output.times=[0.1, 0.35]"]
    changes += ["initial.velocity=[0.1]", "initial.density=liquid"]
    sets = [word for change in changes for word in ("--set", change)]
    words = "run", f"{name}/case.toml", *sets, "-o", name, "--resume", "--", "-options_left", "0"
    refused = parnsk_command(*words, cwd=tmp_path, ranks=ranks)
    assert refused.returncode == 2
    go_on, anew = offers(refused.stderr)
    for command in go_on, anew:
        assert command.endswith(" -- -options_left 0")
        done = run("sh", "-c", command, cwd=tmp_path)
        assert (done.returncode, done.stderr) == (0, "")
    assert_continues(old, tmp_path / f"{name}-continued")
    for suffix, times in ("continued", [0.3, 0.35, 0.5]), ("new-2", [0, 0.1, 0.35, 0.5]):
        new = parnsk.open_run(tmp_path / f"{name}-{suffix}")
        assert (list(new.times), new.case.fluid.viscosity) == (times, 0.05)
    assert contents(old) == before


def test_the_command_that_replaces_a_run(tmp_path):
    parnsk.run(stirred(), tmp_path / "a b", quiet=True)
    words = "run", "a b/case.toml", "--set", "time.end=0.1", "-o", "a b"
    message = parnsk_command(*words, cwd=tmp_path).stderr
    assert "with --resume" in message
    assert run("sh", "-c", offers(message)[0], cwd=tmp_path).returncode == 0
    assert list(parnsk.open_run(tmp_path / "a b").times) == [0, 0.1]


@pytest.mark.parametrize("given_as", ["case", "path"])
@pytest.mark.parametrize("checkpoints", ["damaged", "gone"])
def test_the_calls_for_a_script_without_checkpoints(tmp_path, checkpoints, given_as):
    old = tmp_path / "it's"
    parnsk.run(stirred(), old, quiet=True)
    for path in (old / "checkpoints").iterdir():
        path.write_text("damaged") if checkpoints == "damaged" else path.unlink()
    case = stirred(time__end=0.4)
    source = case if given_as == "case" else case_file(tmp_path, case)
    message = refusal(parnsk.run, source, old, resume=True)
    assert checkpoints in message and " --" not in message
    ends = [eval(call, {"parnsk": parnsk, "case": case})["time"] for call in offers(message)]
    assert ends == [0.4, 0.4]
    assert_continues(old, tmp_path / "it's-continued")


@pytest.mark.parametrize(
    "changes",
    [
        {"domain.upper": [0.5]},
        {"fluid.critical_density": 0.1},
        {"initial.shapes[0].radius": 0.1},
    ],
)
def test_a_snapshot_that_cannot_serve_is_not_offered(tmp_path, changes):
    parnsk.run(stirred(), tmp_path / "old", quiet=True)
    case = stirred(time__end=0.01).replace(changes)
    (call,) = offers(refusal(parnsk.run, case, tmp_path / "old", resume=True))
    assert eval(call)["status"] == "finished"
    assert parnsk.open_run(tmp_path / "old-new").case == case


def test_starting_again_takes_the_copy_of_a_file_that_is_gone(tmp_path):
    parnsk.run(stirred(), tmp_path / "first", quiet=True)
    case = stirred().replace({"initial": {"file": snapshot_path(tmp_path / "first", 3)}})
    parnsk.run(case, tmp_path / "second", quiet=True)
    case = case.replace({"fluid.viscosity": 0.05})
    moved = shutil.move(tmp_path / "first", tmp_path / "moved")
    eval(offers(refusal(parnsk.run, case, tmp_path / "second", resume=True))[-1])
    assert_continues(moved, tmp_path / "second-new")


def test_whatever_is_laid_over_a_snapshot_warns(tmp_path):
    parnsk.run(stirred(), tmp_path, quiet=True)
    case = stirred().replace({"initial.file": snapshot_path(tmp_path, 3), "initial.velocity": [0]})
    keys = [warning.split()[0] for warning in case.warnings()]
    assert keys == ["initial.shapes", "initial.noise", "initial.velocity"]
    assert case.replace(dict.fromkeys(keys)).warnings() == []
    np.save(tmp_path / "a.npy", np.ones(case.domain.cells))
    assert case.replace({"initial.file": tmp_path / "a.npy"}).warnings() == []
