"""Opens each XDMF file of the command line as ParaView does by default, and saves what it shows beside the file.

It runs under Debian's Python, which has ParaView's modules.
"""

import sys

import numpy as np
from paraview import simple
from vtkmodules.util.numpy_support import vtk_to_numpy

for path in sys.argv[1:]:
    reader = simple.OpenDataFile(path)
    times, fields = np.array(reader.TimestepValues, dtype=float).ravel(), {}
    sizes = simple.CellSize(Input=reader)
    for time in times:
        sizes.UpdatePipeline(time)
        mesh = sizes.GetClientSideObject().GetOutputDataObject(0)
        data = mesh.GetPointData()
        for name in map(data.GetArrayName, range(data.GetNumberOfArrays())):
            fields.setdefault(name, []).append(vtk_to_numpy(data.GetArray(name)).copy())
    points = [mesh.GetPoint(point) for point in range(mesh.GetNumberOfPoints())]
    measures = [vtk_to_numpy(mesh.GetCellData().GetArray(name)).sum() for name in ("Length", "Area", "Volume")]
    np.savez(f"{path}.npz", reader=reader.GetXMLName(), times=times, points=points, measures=measures, **fields)
