"""The commands and code in the README and the manual run in an empty folder.

Every `sh` block goes to bash. Neighbouring `python` blocks share one interpreter. A comment on the
line before a block changes that:

    <!-- test: skip -->        not run, but the tools and jobs that it names must exist
    <!-- test: save NAME -->   written to the file NAME, whatever its language
    <!-- test: add WORDS -->   WORDS are appended to each `parnsk run`, to keep the test short
"""

import os
import re
import shlex
import sys
from itertools import groupby
from pathlib import Path

import pytest

import parnsk
from parnsk.analysis.opened_run import Run
from parnsk.analysis.snapshot import Snapshot
from parnsk.case.toml import bundled
from tests.support import launch

TOP = Path(__file__).parents[1]
BLOCK = re.compile(
    r"^(?:<!-- test: (?P<action>\w+) ?(?P<words>[^\n]*?) -->\n+)?"
    r"```(?P<language>\w*)\n(?P<text>.*?)^```",
    re.MULTILINE | re.DOTALL,
)
SHELLS = ("sh", "bash")


def steps_of(markdown):
    """What to do, as pairs: "sh" or "python" and a program, or a file's path and its text."""
    steps = []
    for block in BLOCK.finditer(markdown):
        action, words, language, text = block.groups()
        assert action in (None, "skip", "save", "add"), block[0]
        if action == "add":
            extra = shlex.join(words.split()).replace("\\", r"\\")
            text, count = re.subn(
                r"(?m)^([^#\n]*parnsk run .*?)(?= -- | +#|$)", rf"\1 {extra}", text
            )
            assert count, f"no `parnsk run` to add to in {block[0]}"
        if action == "skip":
            for path in re.findall(r"\b(?:tools|jobs)/[\w./-]*\w", text):
                assert (TOP / path).exists(), path
        elif action == "save":
            steps.append((Path(words), text))
        elif language in (*SHELLS, "python"):
            steps.append(("sh" if language in SHELLS else language, text))
    return [
        (kind, "\n".join(text for _, text in group))
        for kind, group in groupby(steps, key=lambda step: step[0])
    ]


def follow(page, folder):
    """Do all that the page says, and return what that prints."""
    (folder / ".venv").symlink_to(sys.prefix)
    path = f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"
    programs = {"sh": ("bash", "-euc"), "python": (sys.executable, "-c")}
    printed = []
    for kind, text in steps_of((TOP / page).read_text(encoding="utf-8")):
        if isinstance(kind, Path):
            (folder / kind).write_text(text, encoding="utf-8")
            continue
        done = launch.run(*programs[kind], text, cwd=folder, env={"PATH": path}, timeout=280)
        assert done.returncode == 0, f"{text}\n{done.stdout}\n{done.stderr}"
        printed.append(done.stdout)
    return "".join(printed)


def test_the_marks_are_followed():
    markdown = (
        "<!-- test: skip -->\n```sh\ntools/setup\n```\n"
        "<!-- test: add --set a=[1] -->\n```sh\nmpirun parnsk run x  # y\nparnsk run z -- -v\n```\n"
        "```text\nshown\n```\n<!-- test: save c.toml -->\n```toml\nk = 1\n```\n"
        "```python\na = 1\n```\nthen\n```python\nb = a\n```\n"
    )
    assert steps_of(markdown) == [
        ("sh", "mpirun parnsk run x --set 'a=[1]'  # y\nparnsk run z --set 'a=[1]' -- -v\n"),
        (Path("c.toml"), "k = 1\n"),
        ("python", "a = 1\n\nb = a\n"),
    ]
    with pytest.raises(AssertionError, match="tools/absent"):
        steps_of("<!-- test: skip -->\n```sh\ntools/absent\n```\n")


def test_the_readme(tmp_path):
    follow("README.md", tmp_path)
    assert list(tmp_path.glob("**/snapshots/000001.h5")), "the README runs no case"


def test_the_tutorial(tmp_path):
    printed = follow("docs/tutorial.md", tmp_path)
    # Its Python part measures the Laplace pressure, and prints the theory's value beside it.
    measured, theory = re.search(r"jump (\S+), σ/R (\S+)", printed).groups()
    assert float(measured) == pytest.approx(float(theory), rel=0.02)
    for picture in "runs/first/plots/density_sheet.png", "runs/pair/plots/density.gif", "radii.png":
        assert (tmp_path / picture).is_file()


def test_the_recipes(tmp_path):
    follow("docs/recipes.md", tmp_path)
    for made in ("monitors.csv", "sweep.csv", "*.mp4"):
        assert list(tmp_path.rglob(made)), made


@pytest.mark.long
def test_the_five_studies(tmp_path):
    """Against the theory that the page names for each."""
    printed = follow("docs/studies.md", tmp_path)

    def numbers(pattern):
        return [float(number) for number in re.search(pattern, printed).groups()]

    assert numbers(r"resonance: (\S+) nm/kPa at (\S+)") == pytest.approx([87, 610e3], rel=0.05)
    assert numbers(r"drop: (\S+) s") == pytest.approx([15.1], rel=0.05)
    bulk, wall = numbers(r"barrier: (\S+) MPa\non-wall.toml: (\S+)")
    assert bulk < 160 and wall / bulk == pytest.approx(0.37**0.5, rel=0.2)
    assert numbers(r"and (\S+) at most") == pytest.approx([1], rel=0.05)
    supplied = 0.4 * 0.09 * 1.08 * 60
    assert numbers(r"heat of (\S+)\n.*heat of (\S+)") == pytest.approx([supplied] * 2, rel=2e-3)


@pytest.mark.parametrize("page", [TOP / "README.md", *TOP.glob("docs/*.md")], ids=lambda p: p.name)
def test_links_lead_somewhere(page):
    prose = BLOCK.sub("", page.read_text(encoding="utf-8"))
    for target, anchor in re.findall(r"\]\((?!\w+:)([^)#\s]*)#?([^)\s]*)\)", prose):
        path = page.parent / target if target else page
        assert path.exists(), target
        if anchor:
            headings = re.findall(r"(?m)^#+ (.*)", path.read_text(encoding="utf-8"))
            slugs = [re.sub(r"[^\w -]", "", text).lower().replace(" ", "-") for text in headings]
            assert anchor in slugs, f"{target}#{anchor}"


def test_the_gallery_shows_every_bundled_case_as_it_is():
    page = (TOP / "docs/gallery.md").read_text(encoding="utf-8")
    for name in bundled.names():
        takes = re.search(r"# Takes (.*)", bundled.text(name))[1]
        assert f"{bundled.summary(name)}\n" in page and f"run {name}` takes {takes}" in page, name
        assert (TOP / f"docs/images/gallery/{name}.png").stat().st_size < 60_000


def test_the_reference_names_all_that_is_public():
    page = (TOP / "docs/python.md").read_text(encoding="utf-8")
    members = [name for kind in (parnsk.Simulation, Run, Snapshot) for name in vars(kind)]
    for name in [*parnsk.__all__, *members]:
        assert name.startswith("_") or re.search(rf"`(\w+\.)?{name}\b", page), name
