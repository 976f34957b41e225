"""Read fields.xdmf with the reader that ParaView uses."""

import numpy as np
from vtkmodules.util.numpy_support import vtk_to_numpy
from vtkmodules.vtkCommonExecutionModel import vtkStreamingDemandDrivenPipeline
from vtkmodules.vtkFiltersCore import vtkCellCenters
from vtkmodules.vtkIOXdmf2 import vtkXdmfReader


class VtkSeries:
    def __init__(self, folder):
        self._reader = vtkXdmfReader()
        self._reader.SetFileName(str(folder / "fields.xdmf"))
        self._reader.UpdateInformation()
        information = self._reader.GetOutputInformation(0)
        self.times = list(information.Get(vtkStreamingDemandDrivenPipeline.TIME_STEPS()))

    def at(self, time):
        """The cells' centres as VTK places them, and each field's values in those cells."""
        self._reader.UpdateTimeStep(time)
        grid = self._reader.GetOutputDataObject(0)
        grid = grid.GetBlock(0) if grid.IsA("vtkMultiBlockDataSet") else grid
        centres = vtkCellCenters()
        centres.SetInputData(grid)
        centres.Update()
        data = grid.GetCellData()
        fields = {
            data.GetArrayName(index): np.array(vtk_to_numpy(data.GetArray(index)))
            for index in range(data.GetNumberOfArrays())
        }
        return np.array(vtk_to_numpy(centres.GetOutput().GetPoints().GetData())), fields
