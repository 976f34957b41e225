"""A snapshot: the fields at one time, with coordinates that xarray and netCDF readers know."""

from pathlib import Path

import h5py
import numpy as np

from parnsk.io.field_writer import Fields, FieldWriter
from parnsk.io.formats import AXES, EDGES, FORMAT_VERSION
from parnsk.mesh.axes import Mesh, is_refined


def write_snapshot(
    writer: FieldWriter,
    path: Path,
    fields: Fields,
    *,
    mesh: Mesh,
    case_text: str,
    time: float,
    step: int,
) -> None:
    """Collective."""

    def describe(file: h5py.File) -> None:
        file.attrs.update(time=float(time), step=step, format_version=FORMAT_VERSION)
        file.attrs["case"] = case_text
        scales = [_scale(file, name, axis.centres) for name, axis in zip(AXES, mesh, strict=False)]
        add_edges(file, mesh)
        scales = [*reversed(scales), _scale(file, "component", np.arange(3))]
        for name in fields:
            for dimension, scale in zip(file[name].dims, scales, strict=False):
                dimension.attach_scale(scale)

    writer.write(path, fields, describe)


def add_edges(file: h5py.File, mesh: Mesh) -> None:
    for name, axis in zip(EDGES, mesh if is_refined(mesh) else (), strict=False):
        _scale(file, name, axis.edges)


def _scale(file: h5py.File, name: str, values: np.ndarray) -> h5py.Dataset:
    scale = file.create_dataset(name, data=values, track_times=False)
    scale.make_scale(name)
    return scale
