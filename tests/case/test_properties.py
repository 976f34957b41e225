"""Any case either loads and survives a round trip through its text, or fails with our error."""

import contextlib
import math
from functools import cache

import numpy as np
import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

import parnsk
from parnsk import Case, CaseError
from parnsk.case.schema import formulas
from parnsk.case.schema.root import finest_domain
from parnsk.case.toml.text import parse_toml
from parnsk.cli.geometry_report import on_first_grid
from parnsk.io.readers.file_kind import decode
from tests.case.samples import TEXT, density_of, describe, sample
from tests.fluids.samples import named
from tests.geometry.samples import pipe, warm_channel

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")
seeded = settings(
    derandomize=True,
    database=None,
    deadline=None,
    max_examples=250,
    suppress_health_check=list(HealthCheck),
)

TABLES = {
    "domain": parnsk.Domain,
    "boundary": parnsk.Boundary,
    "boundary.y_lower": parnsk.Wall,
    "fluid": parnsk.Fluid,
    "initial": parnsk.Initial,
    "initial.shapes[0]": parnsk.Ball,
    "time": parnsk.Time,
    "solver": parnsk.Solver,
    "output": parnsk.Output,
    "heat": parnsk.Heat,
    "fluctuations": parnsk.Fluctuations,
    "refinement": parnsk.Refinement,
}
KEYS = [*TABLES, *(f"{name}.{key}" for name, table in TABLES.items() for key in table.model_fields)]
WORDS = ["periodic", "Vapor", "liquid", "box", "balanced", "double-well", "peng-robinson", "2h"]

extreme = st.sampled_from([0, 1, 1e-40, 1e40, 1e-320, 10**400, 0.999999, 2.9999999, 2**63])
numbers = st.floats(0, 3) | st.integers(-1, 40) | st.floats() | extreme
values = st.recursive(
    numbers | st.sampled_from(WORDS) | st.text(max_size=8) | st.booleans() | st.none() | st.dates(),
    lambda inner: st.lists(inner, max_size=4) | st.dictionaries(st.text(max_size=4), inner),
    max_leaves=4,
)
sizes = st.floats(-40, 40).map(lambda power: min(max(10.0**power, 1e-40), 1e40))


def assert_sound(case):
    again = Case.from_toml(case.to_toml())
    assert again == case
    assert again.to_toml() == case.to_toml()
    times = case.output_times()
    assert (times[0], times[-1]) == (case.time.start or 0, case.time.end)
    assert (np.diff(times) > 0).all()
    assert 0 < case.material.capillarity < math.inf
    assert all(isinstance(warning, str) for warning in case.warnings())
    if math.prod(case.domain.cells) < 10_000:
        with contextlib.suppress(CaseError):
            if math.prod(finest_domain(case).cells) < 10**6:
                assert "nan" not in describe(on_first_grid(case))
            assert (density_of(case) > 0).all()


def loads_or_refuses(make, *args):
    try:
        case = make(*args)
    except CaseError as error:
        assert str(error)
    else:
        assert_sound(case)


@st.composite
def good_cases(draw):
    dimension = draw(st.integers(1, 3))

    def vector(entries):
        return draw(st.lists(entries, min_size=dimension, max_size=dimension))

    density = st.sampled_from(["liquid", "Vapor", "1 + sin(x)/2"]) | st.floats(0.1, 2.5)
    ball = {"center": vector(st.floats(-1, 2)), "radius": draw(st.floats(0.01, 3))}
    box = {"lower": vector(st.floats(-1, 0.4)), "upper": vector(st.floats(0.5, 2))}
    width = st.none() | st.just(0) | st.floats(0.01, 1)
    return {
        "domain": {"upper": vector(st.floats(0.1, 3)), "cells": vector(st.integers(1, 9))},
        "boundary": {"x": draw(st.sampled_from(["periodic", "free_slip", {"kind": "No Slip"}]))},
        "fluid": {
            "eos": draw(st.sampled_from(["van-der-waals", "peng-robinson", "carnahan-starling"])),
            "temperature": draw(st.floats(0.3, 0.9999)),
            draw(st.sampled_from(["capillarity", "surface_tension"])): draw(st.floats(1e-6, 1)),
            "viscosity": draw(st.floats(1e-9, 1) | st.just({"liquid": 1, "vapor": 0.1})),
            "gravity": vector(st.floats(-10, 10)),
        },
        "initial": {
            "density": draw(density),
            "seed": draw(st.integers(0, 2**63 - 1)),
            "shapes": [{**s, "density": draw(density), "width": draw(width)} for s in (ball, box)],
        },
        "time": {"end": draw(st.floats(0.01, 10))},
        "output": draw(st.sampled_from([{}, {"every": 0.1}, {"times": [3, 0.2]}, {"times": []}])),
    }


@settings(seeded, max_examples=100)
@given(good_cases())
def test_good_cases_load_and_round_trip(tables):
    case = Case.from_dict(tables)
    assert_sound(case)
    assert np.isfinite(density_of(case)).all()


@settings(seeded, max_examples=600)
@given(st.dictionaries(st.sampled_from(KEYS), numbers | values, min_size=1, max_size=2))
def test_any_value_under_any_key(changes):
    loads_or_refuses(sample().replace, changes)


def _keys_of(value, key=""):
    inner = (
        value.items()
        if isinstance(value, dict)
        else enumerate(value)
        if isinstance(value, list)
        else ()
    )
    return [key.lstrip("."), *(k for name, x in inner for k in _keys_of(x, f"{key}.{name}"))]


REGION = {"lower": [0.0, 0.2], "upper": [0.1, 0.3], "axes": ["x"]}
RICH = {
    "refined": lambda: warm_channel({"refinement": {"levels": 1, "regions": [REGION]}}),
    "noisy": lambda: warm_channel({"fluctuations.boltzmann": 1e-6}),
    "curved": pipe,
    "named": lambda: named(changes={"heat": {}}),
}


@cache
def _stored(kind):
    return RICH[kind]().to_toml()


@pytest.mark.parametrize("kind", RICH)
@settings(seeded, max_examples=200)
@given(data=st.data())
def test_any_value_in_a_stored_case_with_many_features(kind, data):
    text = _stored(kind)
    key = data.draw(st.sampled_from(_keys_of(parse_toml(text))[1:]))
    loads_or_refuses(Case.from_toml, text, {key: data.draw(numbers | values)})


@seeded
@given(
    st.sampled_from(["van-der-waals", "peng-robinson", "carnahan-starling", "double-well"]),
    st.sampled_from(["capillarity", "surface_tension"]),
    st.floats(0.01, 2) | sizes,
    st.lists(sizes, min_size=6, max_size=6),
)
def test_fluids_in_any_units(eos, capillary_key, ratio, scales):
    fluid = {"eos": eos, capillary_key: scales[0], "viscosity": scales[1]}
    if eos == "double-well":
        fluid.update(liquid_density=scales[2], vapour_density=ratio * scales[2])
        fluid.update(interface_width=scales[3])
    else:
        fluid.update(critical_density=scales[2], critical_pressure=scales[3])
        fluid.update(critical_temperature=scales[4], temperature=ratio * scales[4])
    loads_or_refuses(sample().replace, {"fluid": fluid, "domain.upper": [scales[5]] * 2})


@seeded
@given(st.sampled_from(KEYS), st.text('01.,e-[]{}="x (\n#', max_size=10) | st.text(max_size=10))
def test_any_text_after_set(key, text):
    loads_or_refuses(sample, f"{key}={text}")


@seeded
@given(st.integers(0, len(TEXT)), st.integers(0, 9), st.binary(max_size=6))
def test_any_damage_to_a_file(at, removed, inserted):
    data = TEXT.encode()
    loads_or_refuses(Case.from_toml, decode(data[:at] + inserted + data[at + removed :]))


@seeded
@given(
    st.recursive(
        st.sampled_from(["x", "y", "pi", "0", "2", "9e300", "9e299", "liquid", "'a'", "[x]"]),
        lambda inner: (
            st.builds("({}){}({})".format, inner, st.sampled_from([*"+-*/%^<,@", " or "]), inner)
            | st.builds("{}({})".format, st.sampled_from([*formulas._FUNCTIONS, "-"]), inner)
            | st.builds("where({0}, {1}, {0})".format, inner, inner)
        ),
        max_leaves=6,
    )
)
def test_any_formula(formula):
    changes = dict.fromkeys(["initial.density", "initial.shapes[0].density"], formula)
    loads_or_refuses(sample().replace, {**changes, "initial.velocity": [formula, 0]})
