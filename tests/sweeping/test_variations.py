"""The words of --vary, the folders' names, and the table, without any run."""

import csv
import re

import pytest

from parnsk.errors import CaseError
from parnsk.sweep.members import Member, plan
from parnsk.sweep.sweep import ResultTable
from parnsk.sweep.task import Outcome
from parnsk.sweep.variations import combinations, folder_name


def names(*variations):
    return [folder_name(settings) for settings in combinations(variations, [])]


@pytest.mark.parametrize(
    "values",
    [
        ["0.01", "-1e-3", "liquid"],
        ["[8,8]", "[16, 16]"],
        ["where(x<0.5,1,2)", "max(x, min(y, 1))"],
        ['{kind = "no-slip", velocity = [1, 0]}', "periodic"],
        ['"a,b.npy"', "'c,(d.npy'", "Ann's.npy", "Bob's.npy", r'"e\",f"'],
    ],
)
def test_only_a_comma_outside_brackets_and_quotes_parts_values(values):
    for comma in ",", " , ":
        assert [s.text for (s,) in combinations([f"a.b={comma.join(values)}"], [])] == values


@pytest.mark.parametrize(
    ("variations", "fault"),
    [
        ([], "at least one --vary"),
        (["time.end"], "write KEY=VALUE,VALUE"),
        (["time.end=1,2,"], "empty value"),
        (["time.end=0,01,0,02"], "decimal comma"),
        (["time.end=0.01,1e-2"], "1e-2 twice"),
        (["domain.cells=[8,8],[16"], "brackets"),
        (["time.end=1", "Time.End=2"], "time.end twice"),
        (["solver.cfl=1,2"], "both --set and --vary"),
        ([f"k{n}=1,2,3,4,5,6,7,8,9,10" for n in range(12)], "may have 10,000"),
    ],
)
def test_a_slip_is_named(variations, fault):
    with pytest.raises(CaseError, match=fault):
        combinations(variations, ["solver.cfl=0.3"])


def test_a_folder_is_named_by_its_values_whatever_their_order_and_spelling():
    expected = ["domain.cells=8x16__time.end=0.01", "domain.cells=8x16__time.end=1"]
    assert names("time.end=0.01,1", "domain.cells=[8,16]") == expected
    assert names("Domain.Cells=[8, 16]", "time.end=1e-2,1.0") == expected


def test_folders_are_safe_and_differ_even_where_case_does_not_count():
    values = ["../../a", "/a", "A.npy", "a.npy", "x+1", "x*1", "$(a) `b`;", "é", "è", "x" * 999]
    found = names("initial.file=" + ",".join(values)) + names("../k/=1") + names("-k=1")
    assert len({name.lower() for name in found}) == len(values) + 2
    assert all(re.fullmatch(r"\w[\w.=+-]{0,119}", name, re.ASCII) for name in found)


def test_a_sweep_without_a_valid_run_is_bad_input(tmp_path):
    with pytest.raises(CaseError, match=r"(?s)no run is valid.*viscosity"):
        plan("two-bubbles-1d", ["fluid.viscocity=1,2"], [], tmp_path / "out", False)
    assert not (tmp_path / "out").exists()


def test_the_table_has_the_last_whole_rows_and_keeps_names_apart(tmp_path):
    odd = 'é, "$x$"\r\n.density'
    (settings,) = combinations(['initial.density="max(1, x)"'], [])
    folders = [tmp_path / name for name in ("long", "empty", "stale")]
    for folder, steps in zip(folders, (500, 0, 3), strict=True):
        folder.mkdir()
        rows = "".join(f"{n},{n / 3},2.5\n" for n in range(steps))
        (folder / "history.csv").write_text(f"step,time,mass\n{rows}500,16")
        with (folder / "monitors.csv").open("w", encoding="utf-8", newline="") as file:
            csv.writer(file).writerow(["step", "time", odd, "mass", "status"])
            csv.writer(file).writerows([n, n / 3, -n, 7, 8] for n in range(steps))
    outcomes = Outcome("stopped"), Outcome("failed", "two\nlines"), Outcome("invalid")
    members = [Member(f, settings, outcome) for f, outcome in zip(folders, outcomes, strict=True)]
    ResultTable(tmp_path, members).write()
    with (tmp_path / "sweep.csv").open(encoding="utf-8", newline="") as file:
        assert list(csv.reader(file)) == [
            [
                *("run", "initial.density", "status", "reason", "step", "time", "mass"),
                *(odd, "monitors.mass", "monitors.status"),
            ],
            ["long", "max(1, x)", "stopped", "", "499", str(499 / 3), "2.5", "-499", "7", "8"],
            ["empty", "max(1, x)", "failed", "two lines", *[""] * 6],
            ["stale", "max(1, x)", "invalid", *[""] * 7],
        ]

    (tmp_path / "sweep.csv").write_text("my,own\n1,2\n")
    with pytest.raises(CaseError, match="not a sweep's table"):
        ResultTable(tmp_path, members)
