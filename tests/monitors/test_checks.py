"""What a case says of monitors and stop rules, and what it refuses."""

import pickle

import pytest

import parnsk
from parnsk.diagnostics.monitor import Diagnostics
from parnsk.io.formats import HISTORY_COLUMNS
from tests.case.samples import describe
from tests.monitors.samples import MONITORS
from tests.run.setups import tiny_case


def test_the_checks_know_the_historys_columns():
    assert Diagnostics._fields == HISTORY_COLUMNS


def test_a_case_keeps_and_reports_its_monitors():
    rules = {"time__steady": 1e-6, "time__stop_when": "top.density < vapour"}
    case = tiny_case(output__fields="Vorticity", **MONITORS, **rules)
    for copy in (parnsk.Case.from_toml(case.to_toml()), pickle.loads(pickle.dumps(case))):
        assert (copy, hash(copy)) == (case, hash(case))
    assert case.replace(["output.probes.top=[0.1, 0.2]"]).output.probes["Top"] == (0.1, 0.2)
    report = describe(case)
    for part in ("1e-06", "top.density < vapour", "vorticity", "Top at [0.44, 0.69]", "y_upper"):
        assert part in report
    assert "moment of density*x + t" in report
    assert "Monitors" not in describe(tiny_case())


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"output.probes": {"p": [0.1, 0.8]}}, "outside the domain"),
        ({"output.probes": {"p": [0.1]}}, "one entry for each axis"),
        ({"output.probes": [[0.1, 0.2]]}, "a table that names each"),
        ({"output.probes": {"a\nb": [0.1, 0.2]}}, "line break"),
        ({"output.probes": {"=1+1": [0.1, 0.2]}}, "spreadsheet"),
        ({"output.probes": {"": [0.1, 0.2]}}, "is no name"),
        ({"output.probes": {f"p{k}": [0.1, 0.2] for k in range(1001)}}, "limit is 1,000"),
        ({"output.surfaces": ["x_lower"]}, "periodic"),
        ({"output.surfaces": ["z_lower"]}, "no side of this domain"),
        ({"output.fields": ["vorticty"]}, 'did you mean "vorticity"'),
        ({"output.integrals": {"m": "densty"}}, 'did you mean "density"'),
        ({"output.integrals": {"m": "z"}}, "unknown name"),
        ({"output.integrals": {"m": "open('f')"}}, "not arithmetic"),
        ({"output.integrals": {"time": "t"}}, "already has"),
        ({"output.integrals": {f"m{k}": "x+x+x+x+x+x+x" for k in range(90)}}, "540 operations"),
        ({"time.steady": 0}, "positive"),
        ({"time.stop_when": "vapour_fraction"}, "must be a condition"),
        ({"time.stop_when": "top.density < 1"}, "unknown name"),
        ({"time.stop_when": "mass < 1", "output.integrals": {"Mass": "x"}}, "could mean"),
        ({"time.stop_when": "E < 1", "output.integrals": {"E": "x"}}, "is a constant"),
        (
            {
                "fluid": {"temperature": 1.2, "capillarity": 1e-3, "viscosity": 0.1},
                "initial": {"density": 1},
                "time.stop_when": "max_density > liquid",
            },
            "time.stop_when.*give a number",
        ),
    ],
)
def test_refusals(changes, message):
    with pytest.raises(parnsk.CaseError, match=message):
        tiny_case().replace(changes)
