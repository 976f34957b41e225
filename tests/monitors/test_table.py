"""monitors.csv across stops, kills and changes."""

import shutil
import sys

import numpy as np
import pytest

import parnsk
from tests.monitors.samples import MONITORS, table
from tests.run.faulty import writes_files
from tests.run.setups import (
    SCHEMES,
    contents,
    history,
    results,
    run_until_step,
    tiny_case,
)


@pytest.mark.parametrize("scheme", SCHEMES)
def test_a_resume_repeats_the_file_and_monitors_change_no_result(tmp_path, scheme):
    case = tiny_case(scheme, time__end=0.1, **MONITORS)
    parnsk.run(case, tmp_path / "straight", quiet=True)
    parnsk.run(tiny_case(scheme, time__end=0.1), tmp_path / "plain", quiet=True)
    run_until_step(3, case, tmp_path / "stopped")
    with (tmp_path / "stopped/monitors.csv").open("ab") as file:
        file.write(b"4,0.5,1\r\n5,0.")
    parnsk.run(tmp_path / "stopped/case.toml", tmp_path / "stopped", resume=True, quiet=True)

    text = (tmp_path / "straight/monitors.csv").read_bytes()
    assert text == (tmp_path / "stopped/monitors.csv").read_bytes()
    assert text.count(b"\n") == text.count(b"\r\n")
    assert results(tmp_path / "plain") == results(tmp_path / "stopped")
    assert not (tmp_path / "plain/monitors.csv").exists()
    found = table(tmp_path / "stopped")
    fields = ("density", "pressure", "velocity_x", "velocity_y")
    assert list(found) == [
        *("step", "time"),
        *(f"{probe}.{field}" for probe in MONITORS["output__probes"] for field in fields),
        *("y_lower.force_x", "y_lower.force_y", "y_upper.force_x", "y_upper.force_y"),
        *("moment", "swirl"),
    ]
    np.testing.assert_array_equal(found["time"], history(tmp_path / "stopped")["time"])


def short(end, **integrals):
    changes = {"time__step": 0.001, "time__end": end, "output__integrals": integrals}
    return tiny_case(dimension=1, output__checkpoint_every="1e-6s", **changes)


def test_changed_monitors_start_a_new_file_and_keep_the_old(tmp_path, capsys):
    for end, integrals in [(2, {}), (4, {"a": "t"}), (6, {"a": "2*t"}), (8, {}), (9, {"b": "t"})]:
        parnsk.run(short(end / 1000, **integrals), tmp_path, resume=True, quiet=True)
    warnings = capsys.readouterr().err
    assert (warnings.count("are kept in"), warnings.count("has lost")) == (2, 0)
    for name, column, steps, factor in [
        ("monitors-earlier-1.csv", "a", [2, 3, 4], 0.65),
        ("monitors-earlier-2.csv", "a", [4, 5, 6], 1.3),
        ("monitors.csv", "b", [8, 9], 0.65),
    ]:
        found = table(tmp_path, name)
        assert found["step"].tolist() == steps
        np.testing.assert_allclose(found[column], factor * found["time"])
    (tmp_path / "monitors-earlier-notes.csv").write_text("mine")
    parnsk.run(short(0.001), tmp_path, overwrite=True, quiet=True)
    assert [path.name for path in tmp_path.glob("monitors*")] == ["monitors-earlier-notes.csv"]


def tables(folder):
    return {path.name: path.read_bytes() for path in folder.glob("monitors*")}


def test_a_kill_at_any_moment_of_a_change_and_a_finish_loses_and_repeats_nothing(tmp_path):
    folder, states = tmp_path / "run", [{}]
    parnsk.run(short(0.002, a="t"), folder, quiet=True)
    first = tables(folder)["monitors.csv"]
    changed = short(1, b="2*t").replace({"time.stop_when": "step > 3"})

    def copy_if_changed(frame, event, argument):
        if writes_files(frame) and contents(folder) != states[-1]:
            states.append(contents(folder))
            shutil.copytree(folder, tmp_path / f"state-{len(states)}")

    sys.setprofile(copy_if_changed)
    try:
        parnsk.run(changed, folder, resume=True, quiet=True)
    finally:
        sys.setprofile(None)

    assert tables(folder)["monitors-earlier-1.csv"] == first
    assert table(folder)["step"].tolist() == [2, 3, 4]
    assert len(states) > 15
    for copy in tmp_path.glob("state-*"):
        summary = parnsk.run(changed, copy, resume=True, quiet=True)
        assert (summary["reason"], summary["steps"]) == ("stop_when", 4), copy
        assert (tables(copy), results(copy)) == (tables(folder), results(folder)), copy
