"""Every pair of features either works together or is refused with its cause."""

import itertools
from pathlib import Path

import pytest
from mpi4py import MPI

from parnsk.case.checks.features import CONFLICTS, FEATURES
from tests.case.samples import refusal
from tests.together.drawing import CHOICES, case_of, cause, drawn, pairs_of
from tests.together.trials import agrees_with_one_rank, keeps_mass_resumes_and_plots

CASES, REFUSED = drawn(seed=2, compile_cost=10)


def test_every_pair_is_drawn():
    wanted = sum(len(a) * len(b) for a, b in itertools.combinations(CHOICES, 2))
    assert len(set().union(*map(pairs_of, CASES + REFUSED))) == wanted


def test_what_does_not_combine_is_refused_with_its_cause():
    for draw in REFUSED:
        assert cause(draw) in refusal(case_of, draw), draw


@pytest.mark.parametrize("draw", CASES, ids=str)
def test_it_keeps_its_mass_resumes_and_plots(tmp_path, draw):
    keeps_mass_resumes_and_plots(case_of(draw), tmp_path)


@pytest.mark.mpi(min_size=3)
@pytest.mark.parametrize("draw", CASES, ids=str)
def test_three_ranks_agree_with_one(draw):
    world = MPI.COMM_WORLD
    three = world.Split(0 if world.rank < 3 else MPI.UNDEFINED)
    if three:
        agrees_with_one_rank(case_of(draw), three)
        three.Free()


def test_the_manual_has_the_table_of_the_code():
    """If this fails, paste the table from its message."""
    rows = ["| feature | does not combine with |", "|---|---|"]
    for name in FEATURES:
        others = [x for x in FEATURES if (name, x) in CONFLICTS or (x, name) in CONFLICTS]
        rows.append(f"| {name} | {', '.join(others)} |")
    table = "\n".join(rows)
    page = Path(__file__).parents[2] / "docs" / "case-file.md"
    assert table in page.read_text(encoding="utf-8"), f"\n{table}"
