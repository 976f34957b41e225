"""Each mistake gives one message with its key, its value and what would be right."""

import pytest

from parnsk import Ball, Case, Domain, Fluid, Wall
from parnsk.case.checks import size
from tests.case.samples import TEXT, refusal, sample

HOT = "fluid.temperature=1.2; fluid.interface_width=; fluid.capillarity=1e-4; initial.shapes=[]"

# The overrides, and what the message holds.
MISTAKES = {
    "domain.cells=200": "domain.cells = 200; list",
    "domain.cells=[30]; initial.shapes=[]": "domain.upper = [1.5, 1.0]; domain.cells has 1",
    "domain.cells=[1,2,3,4,5]": "domain.cells; one, two or three",
    "domain.cells=[30.5,24]": "domain.cells = [30.5, 24]; entry 30.5; whole number",
    "domain.cells=[0,24]": "domain.cells; from 1",
    "domain.cells=[true,24]": "domain.cells = [true, 24]",
    "domain.cells=[1000000,1000000]": "domain.cells; 1,000,000,000,000 cells; limit",
    "domain.lower=[2,0]": "domain.upper; above domain.lower",
    "domain.lower=[1e15,0]; domain.upper=[1.000000000000001e15,1]": "domain.upper; too small",
    "domain.upper=[inf,1]": "domain.upper = [inf, 1]; finite",
    "domain.upper=[1,0,1,0]": "domain.upper; decimal comma",
    "domain.upper=[0,05,1]": "domain.upper; decimal comma",
    "domain=3": "domain = 3; table",
    "domain.cells=": "domain.cells is missing; [200, 200]",
    "time=": "time.end is missing",
    "initial=": "initial is missing; density or a file",
    "time.end=nan": "time.end = nan; finite",
    "time.end=-1": "time.end = -1; positive",
    "time.end=0,5": "time.end; 0,5; decimal comma",
    "time.end='2'": "time.end; without quotes",
    "time.step=1e-30": "time.step; larger",
    "time.end.soon=1": "time.end = 1.0 has no keys",
    "time.end": "KEY=VALUE",
    "time..end=1": "is not a key",
    "fluid.viscosity=; fluid.viscocity=1": "fluid.viscocity = 1; did you mean fluid.viscosity?",
    "solver.gravity=[0,1]": "solver.gravity; did you mean fluid.gravity?",
    "temperature=0.9": "did you mean fluid.temperature?",
    "solvr.scheme=hll": "did you mean solver?",
    "time.qqq=1": "time.qqq; the keys here are end, start, step, steady and stop_when",
    "fluid.eos=van-der-walls": 'fluid.eos; did you mean "van-der-waals"?',
    "fluid.viscosity=-1": "fluid.viscosity = -1; zero or a positive",
    "fluid.viscosity={liquid=1}": "fluid.viscosity.vapour is missing",
    "fluid.viscosity={liquid=1,vapur=1}": "did you mean fluid.viscosity.vapour?",
    "fluid.capillarity=1e-4": "fluid.capillarity = 0.0001 and fluid.interface_width; only one",
    "fluid.interface_width=": "fluid.capillarity is missing; surface_tension",
    "fluid.gravity=[9.81]": "fluid.gravity = [9.81]; has 2",
    "fluid.critical_temperature=647": "fluid.temperature = 0.85; same units",
    "fluid.temperature=1": "fluid.interface_width; one phase; fluid.capillarity",
    "fluid.acentric_factor=0.3": "fluid.acentric_factor; peng-robinson",
    "fluid.eos=double-well; fluid.surface_tension=1; fluid.liquid_density=1": "vapour_density is m",
    "fluid.eos=double-well; fluid.vapour_density=1; fluid.liquid_density=2": "exactly two",
    HOT: 'initial.density = "liquid"; critical temperature; number',
    HOT + "; initial.density=1; fluid.viscosity.vapour=1": "fluid.viscosity; one number",
    HOT + "; initial.density=1; boundary.x.contact_angle=90": "boundary.x.contact_angle; one phase",
    "boundary.x_lower=periodic": "boundary.x_lower; x_upper, is no-slip",
    "boundary.all=slip": 'boundary.all = "slip"; "free-slip"',
    "boundary.all=3": "boundary.all = 3",
    "boundary.z=periodic": "boundary.z; no z axis",
    "boundary.y_lower.contact_angle=200": "contact_angle = 200; 0 to 180",
    "boundary.y={kind='periodic',contact_angle=90}": "boundary.y.contact_angle; not a wall",
    "boundary.y.velocity=[0,1]": "boundary.y.velocity; y entry must be 0",
    "boundary.y={kind='free-slip',velocity=[1,0]}": "boundary.y.velocity; no-slip",
    "initial.density=3": "initial.density = 3.0; below 3",
    "initial.density=0": "initial.density = 0; positive",
    "initial.density=liqid": 'initial.density; did you mean "liquid"?',
    "initial.density=1,8": "initial.density; decimal comma",
    "initial.density=1+0,1*x": "initial.density; decimal comma",
    "initial.density=1+z": "initial.density; 2D has no z",
    "initial.density=1+": "initial.density; not a formula",
    "initial.density=cosine(x)": 'did you mean "cos"?',
    "initial.density=sin(x, y)": "sin 2 arguments",
    "initial.density=open('file')": "initial.density; not arithmetic",
    "initial.density=x.real": "not arithmetic",
    "initial.density=x if y else 1": "not arithmetic; where(",
    "initial.density=1+'a'*9": "not arithmetic",
    "initial.density=1+2j": "not arithmetic",
    "initial.density=1+1e999": "too large",
    "initial.density=" + "-" * 101 + "x": "100 levels",
    "initial.density=" + "x+" * 4000 + "x": "100 levels",
    "initial.density=" + "(" * 300 + "x" + ")" * 300: "100 levels",
    "initial.density=" + "x+" * 6000 + "x": "10000 characters",
    "initial.velocity=['t',0]": 'initial.velocity; unknown name "t"',
    "initial.noise=1.5": "initial.noise = 1.5; below 1",
    "initial.seed=-1": "initial.seed = -1",
    "initial.shapes={radius=1}": "initial.shapes; [[initial.shapes]]",
    "initial.shapes[0].kind=sphere": 'initial.shapes[0]; "ball", "box", "ellipsoid" or "cylinder"',
    "initial.shapes[0].radius=": "initial.shapes[0].radius is missing",
    "initial.shapes[0].raduis=1": "did you mean initial.shapes[0].radius?",
    "initial.shapes[0].center=[1]": "initial.shapes[0].center = [1.0]",
    "initial.shapes[3].radius=1": "list of 1",
    "initial.shapes=[{lower=[0,1],upper=[1,0]}]": "initial.shapes[0].upper; above",
    "solver.scheme=balance": 'solver.scheme; did you mean "balanced"?',
    "solver.stages=3": "solver.stages = 3; 1 to 2",
    "solver.rtol=0": "solver.rtol = 0; above 0",
    "output.every=1e-9": "output.every; 100,000",
    "output.every=0.1; output.times=[0.5]": "output.every; not both",
    "output.times=[-1]": "output.times = [-1]",
    "output.checkpoint_every=often": 'output.checkpoint_every = "often": must be a duration',
}


@pytest.mark.parametrize("overrides", MISTAKES, ids=lambda text: text[-50:])
def test_a_mistake_gets_one_line_that_names_it(overrides):
    message = refusal(sample, *overrides.split("; "))
    assert "\n" not in message
    assert len(message) < 400
    for words in MISTAKES[overrides].split("; "):
        assert words in message


def test_several_mistakes_are_reported_together():
    message = refusal(sample, "time.end=-1", "domain.cells=[0,1]", "initial.shapes[0].radius=0")
    keys = [line.split()[0] for line in message.splitlines()[1:]]
    assert keys == ["domain.cells", "initial.shapes[0].radius", "time.end"]


@pytest.mark.parametrize(
    ("right", "wrong", "words"),
    [
        ("0.85", "0,85", "line 10, `temperature = 0,85`, is not valid TOML: write decimals with"),
        ("[1.5, 1.0]", "[1,5, 1,0]", "decimal comma"),
        ("[0.5, 0.5]", "[0,5; 0,5]", "decimal comma"),
        ("= 0.01", "= { liquid = 0,1, vapour = 0,1 }", "decimal comma"),
        ("[domain]", "```toml\n[domain]", "code fences"),
        (TEXT, "", "is empty"),
        ("0.85", ".85", "digit on both sides"),
        ('"no-slip"', "no-slip", "in quotes"),
        ('"no-slip"', "“no-slip”", "straight quotes"),
        ("[30, 24]", "(30, 24)", "square brackets"),
        ('density = "liquid"', 'file = "C:\\data\\a.npy"', "single quotes"),
        ("end = 1.0", "end = 1.0\nend = 2.0", "given twice"),
        ("radius = 0.25", "radius = 0.25\ncentre = [1, 1]", "center twice"),
        ('kind = "ball"', 'kind = "ball"\nKind = "box"', "kind twice"),
        ("[fluid]", "[fliud]", "did you mean fluid?"),
        ("end = 1.0", "end = " + "[" * 5000, "nested too deeply"),
        ("end = 1.0", "end = " + "9" * 5000, "too many digits"),
        ("end = 1.0", "end = 0x" + "f" * 5000, "time.end"),
        ("end = 1.0", "end = 1.0\n#" + "x" * 10**6, "1,000,000 bytes"),
    ],
    ids=lambda text: text[:20],
)
def test_a_slip_in_the_file_is_named(right, wrong, words, tmp_path):
    path = tmp_path / "slip.toml"
    path.write_text(TEXT.replace(right, wrong), encoding="utf-8")
    message = refusal(Case.load, path)
    assert message.startswith(str(path))
    assert words in message
    assert "\n" not in message


def test_what_is_not_a_case_file(tmp_path):
    assert 'did you mean "bubbles-2d"?' in refusal(Case.load, "bubbles2d")
    assert "is a folder" in refusal(Case.load, tmp_path)
    (tmp_path / "a.h5").write_bytes(b"\x89HDF\r\n\x1a\n" + bytes(100))
    assert "not a text file" in refusal(Case.load, tmp_path / "a.h5")
    assert "cannot be read" in refusal(Case.load, tmp_path / "a.h5" / "b")
    assert "cannot be read" in refusal(Case.load, "x" * 5000)


def test_typed_objects_raise_our_error():
    assert refusal(Domain, upper=[1], cells=[0]).startswith("domain.cells = [0]")
    assert "did you mean fluid.viscosity?" in refusal(Fluid, viscocity=1)
    assert "radius is missing" in refusal(Ball, center=[0.5])
    assert "keyword" in refusal(Wall, "periodic")
    assert "must be a table" in refusal(Case.from_dict, [1])


def test_a_case_whose_stored_copy_could_not_be_read_is_refused():
    times = [k / 90_001 for k in range(90_000)]
    assert "output.times" in refusal(sample().replace, {"output.times": times})


def test_the_grid_is_limited_by_the_index_size(monkeypatch):
    monkeypatch.setattr(size, "node_memory", lambda: 1e18)
    case = sample("domain.cells=[50000,50000]")
    assert "64-bit-indices" in refusal(size.check_size, case, 4096, 64, 32)
    assert "one rank holds" in refusal(size.check_size, case, 1, 1, 64)
    size.check_size(case, 4096, 64, 64)


def test_the_grid_is_limited_by_each_nodes_memory(monkeypatch):
    monkeypatch.setattr(size, "node_memory", lambda: 16e9)
    case = sample("domain.cells=[20000,20000]")
    message = refusal(size.check_size, case, 8, 8, 32)
    assert "domain.cells = [20000, 20000]" in message
    assert "16.0 GB" in message
    size.check_size(case, 8000, 8, 32)


def test_a_jobs_memory_limit_is_found_in_either_kind_of_cgroup(tmp_path):
    (tmp_path / "own").write_text("0::/job/step\n4:memory:/old\n3:cpu:/other\n")
    files = {
        "job/step/memory.max": "max",
        "job/memory.max": "5000",
        "memory/old/memory.limit_in_bytes": "7000",
    }
    for name, text in files.items():
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(text + "\n")
    assert list(size._cgroup_limits(tmp_path / "own", tmp_path)) == [5000, 7000]
