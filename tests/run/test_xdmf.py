"""fields.xdmf, in VTK's reader."""

from pathlib import Path
from xml.etree import ElementTree

import numpy as np
import pytest

import parnsk
from parnsk.io.formats import SCALAR_FIELDS, snapshot_path
from parnsk.io.xdmf import Series
from tests.run.setups import SCHEMES, before_each_step, read_snapshot, run_until_step, tiny_case
from tests.run.vtk_reader import VtkSeries


def listed_times(text):
    return [float(time.get("Value")) for time in ElementTree.fromstring(text).iter("Time")]


@pytest.mark.parametrize("dimension", [1, 2, 3])
def test_the_right_value_is_at_the_right_place(tmp_path, dimension):
    slopes, axes = np.array([0.1, 0.02, 0.003])[:dimension], "xyz"[:dimension]
    case = tiny_case(
        dimension=dimension,
        initial__shapes=[],
        initial__density="1.7" + "".join(f" + {s}*{a}" for s, a in zip(slopes, axes, strict=True)),
        initial__velocity=[f"{slope}*x" for slope in slopes],
        time__end=0.02,
        output__every=0.01,
    )
    parnsk.run(case, tmp_path / "first", quiet=True)
    folder = (tmp_path / "first").rename(tmp_path / "Gouttes & bulles, été <2>")

    series = VtkSeries(folder)
    assert series.times == [0.0, 0.01, 0.02]
    centres, fields = series.at(0.0)
    assert len(centres) == np.prod(case.domain.cells)
    np.testing.assert_allclose(centres[:, dimension:], 0, atol=1e-9)
    # VTK keeps points in single precision.
    np.testing.assert_allclose(fields["density"], 1.7 + centres[:, :dimension] @ slopes, atol=1e-8)
    np.testing.assert_allclose(
        fields["velocity"][:, :dimension], np.outer(centres[:, 0], slopes), atol=1e-8
    )
    last = read_snapshot(snapshot_path(folder, 2))
    fields = series.at(0.02)[1]
    assert set(fields) == {"density", "pressure", "order_parameter", "velocity"}
    for name, values in fields.items():
        np.testing.assert_array_equal(values.ravel(), last[name].ravel())


@pytest.mark.parametrize("scheme", SCHEMES)
def test_a_3d_case_restarts_and_opens(tmp_path, scheme):
    case = tiny_case(scheme, dimension=3, time__end=0.1, output__every=0.05)
    folder = tmp_path / "drops & bubbles à trois"
    run_until_step(3, case, folder)
    parnsk.run(case, folder, resume=True, quiet=True)

    with parnsk.Simulation(case) as sim:
        sim.advance(0.05)
        sim.advance(0.1)
        expected = sim.density
    series = VtkSeries(folder)
    assert series.times == [0.0, 0.05, 0.1]
    np.testing.assert_array_equal(series.at(0.1)[1]["density"], expected.ravel())


def test_the_series_opens_while_the_run_goes_on(tmp_path):
    seen = []

    def look(sim):
        if sim.time == 0.2:
            series = VtkSeries(tmp_path)
            seen.append(series.times)
            np.testing.assert_array_equal(series.at(0.2)[1]["density"], sim.read("density").ravel())

    with before_each_step(look):
        parnsk.run(tiny_case(), tmp_path, quiet=True)
    assert seen == [[0.0, 0.1, 0.2]]
    assert "<?slot" not in (tmp_path / "fields.xdmf").read_text()


def test_every_entry_is_listed_as_the_file_grows(tmp_path):
    series = Series(tmp_path, tiny_case().domain, SCALAR_FIELDS)
    times = [index / 7 * 1e-13 for index in range(80)]
    for index, time in enumerate(times):
        series.append(index, time)
        assert listed_times((tmp_path / "fields.xdmf").read_bytes()) == times[: index + 1]


def test_the_file_is_valid_after_every_byte_of_an_append(tmp_path, monkeypatch):
    series, path = Series(tmp_path, tiny_case().domain, SCALAR_FIELDS), tmp_path / "fields.xdmf"
    series.append(0, 0.0)
    seen, real_open = [], Path.open

    def open_slowly(self, mode):
        file = real_open(self, mode, buffering=0)
        write = file.write

        def write_bytewise(data):
            for byte in data:
                write(bytes([byte]))
                with real_open(path, "rb") as reader:
                    seen.append(listed_times(reader.read()))

        file.write = write_bytewise
        return file

    with monkeypatch.context() as patch:
        patch.setattr(Path, "open", open_slowly)
        series.append(1, 0.5)
    assert len(seen) > 500
    assert seen == [[0.0]] * (len(seen) - 1) + [[0.0, 0.5]]
