import math
import re

import pytest

from parnsk.case.checks import size
from tests.case.samples import describe, refusal, sample


def figure(report, name):
    return float(re.search(rf"{name} +(?:about )?([-+.e\d]+)", report)[1])


def test_the_report_holds_the_fluids_figures():
    report = describe(sample("fluid.gravity=[0.3,-0.4]"))
    vapour, liquid, diameter, viscosity = 0.31973, 1.80714, 0.5, 0.01
    tension = 0.523187 * 0.2 / 2.867
    expected = {
        "vapour": vapour,
        "liquid": liquid,
        "surface tension": tension,
        "cells per interface": 0.2 / 0.05,
        "Laplace number": tension * liquid * diameter / viscosity**2,
        "Ohnesorge number": viscosity / math.sqrt(tension * liquid * diameter),
        "Bond number": (liquid - vapour) * 0.5 * diameter**2 / tension,
    }
    assert {name: figure(report, name) for name in expected} == pytest.approx(expected, rel=1e-3)


def test_numbers_appear_only_where_they_apply():
    assert "Bond" not in describe(sample())
    assert "Laplace" not in describe(sample("fluid.viscosity=0"))
    hot = {"temperature": 1.2, "capillarity": 1e-4, "viscosity": 0.01}
    report = describe(sample().replace({"fluid": hot, "initial": {"density": 1}}))
    assert "one phase" in report
    assert "tension" not in report


def test_memory_is_shared_among_ranks_and_a_cluster_case_can_be_checked_on_a_laptop(monkeypatch):
    monkeypatch.setattr(size, "node_memory", lambda: 8e9)
    case = sample("domain.cells=[50000,50000]", "initial.shapes=[]")
    report = describe(case, ranks=100)
    share = size.BYTES_PER_RANK + 2.5e7 * size.BYTES_PER_CELL[2, True]
    assert figure(report, "memory per rank") == round(share / 1e9, 1)
    assert "too large for here" in report
    assert "64-bit" in report
    assert "more ranks" in refusal(describe, case)


def test_the_report_finds_a_bad_field_in_the_last_cell():
    case = sample("domain.cells=[600,600]", "initial.density=where(x + y > 2.497, 5, 1)")
    assert "gives the density 5" in refusal(describe, case)
