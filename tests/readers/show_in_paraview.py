"""Opens each XDMF file of the command line as ParaView does by default, and saves what it shows beside the file.

It runs under Debian's Python, which has ParaView's modules.
"""

import sys

import numpy as np
from paraview import simple
from paraview.modules.vtkPVVTKExtensionsFiltersRendering import vtkPVGeometryFilter
from vtkmodules.util.numpy_support import vtk_to_numpy

for path in sys.argv[1:]:
    reader = simple.OpenDataFile(path)
    times, fields = np.array(reader.TimestepValues, dtype=float).ravel(), {}
    sizes = simple.CellSize(Input=reader)
    for time in times:
        sizes.UpdatePipeline(time)
        mesh = sizes.GetClientSideObject().GetOutputDataObject(0)
        is_on_cells = reader.CellData.GetArray("u") is not None
        data = mesh.GetCellData() if is_on_cells else mesh.GetPointData()
        for name in map(data.GetArrayName, range(data.GetNumberOfArrays())):
            fields.setdefault(name, []).append(vtk_to_numpy(data.GetArray(name)).copy())
    points = [mesh.GetPoint(point) for point in range(mesh.GetNumberOfPoints())]
    measures = [vtk_to_numpy(mesh.GetCellData().GetArray(name)).sum() for name in ("Length", "Area", "Volume")]
    # A render view draws what this filter makes of the data.
    surface = vtkPVGeometryFilter()
    surface.SetUseOutline(0)
    surface.SetInputData(reader.GetClientSideObject().GetOutputDataObject(0))
    surface.Update()
    drawn = surface.GetOutputDataObject(0)
    drawn_values = vtk_to_numpy((drawn.GetCellData() if is_on_cells else drawn.GetPointData()).GetArray("u"))
    if not is_on_cells:
        # The surface may keep points that none of its cells uses, and those are not drawn.
        cells = [vtk_to_numpy(kind.GetConnectivityArray()) for kind in (drawn.GetLines(), drawn.GetPolys())]
        drawn_values = drawn_values[np.concatenate(cells)]
    shown = {"times": times, "points": points, "measures": measures, "drawn_values": drawn_values}
    np.savez(f"{path}.npz", reader=reader.GetXMLName(), **shown, **fields)
