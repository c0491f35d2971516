"""Writes the files of one case of benches/electrode.sh, or times TauFactor on it."""

import argparse
import time
from pathlib import Path

import numpy as np
import tifffile
from scipy import ndimage

LABELS = (0, 85, 170)
THREADS = 2


def write(case: Path, conductivities: list[float], image: Path, cells: int) -> None:
    """heatwave gets the labels. hypre gets one conductivity for each voxel, and 0 in pieces that reach neither face."""
    labels = tifffile.imread(image)[:cells, :cells, :cells]
    tifffile.imwrite(case.with_suffix(".tiff"), labels, compression="zlib")
    k = np.select([labels == label for label in LABELS], conductivities)
    pieces, _ = ndimage.label(k > 0)
    np.save(case.with_suffix(".npy"), np.where(np.isin(pieces, pieces[[0, -1]]), k, 0.0))
    properties = [f"conductivity = {value}" if value else "void = true" for value in conductivities]
    materials = ", ".join(f"{{ label = {label}, {given} }}" for label, given in zip(LABELS, properties, strict=True))
    case.with_suffix(".toml").write_text(
        f'grid.image = {{ file = "{case.name}.tiff", voxel = {1 / cells} }}\n'
        f"time.steady = true\nmaterial = [{materials}]\n"
        "boundary = { default = { flux = 0 }, z_min = { value = 1 }, z_max = { value = 0 } }\n"
    )


def time_taufactor(case: Path, conductivities: list[float]) -> None:
    """Prints the seconds of the set-up and the solve at the default settings, the iterations and the result."""
    import taufactor
    import torch

    torch.set_num_threads(THREADS)
    labels = tifffile.imread(case.with_suffix(".tiff"))
    # TauFactor keeps the number 0 for what does not conduct.
    conducting = {label: value for label, value in zip(LABELS, conductivities, strict=True) if value}
    phases = np.select([labels == label for label in conducting], range(1, len(conducting) + 1))
    start = time.perf_counter()
    if len(conducting) == 1:
        solver = taufactor.Solver(phases, device="cpu")
    else:
        solver = taufactor.MultiPhaseSolver(phases, dict(enumerate(conducting.values(), 1)), device="cpu")
    solver.solve(verbose=False)
    seconds = time.perf_counter() - start
    status = "" if solver.converged else ", not converged"
    print(f"{seconds:.1f} | {solver.iter}{status} | {np.asarray(solver.D_eff).item():.6g}")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("action", choices=["write", "taufactor"])
    parser.add_argument("case", type=Path, help="the path of its files, without a suffix")
    parser.add_argument("conductivities", type=float, nargs=len(LABELS), help="of the labels; 0 is a void")
    parser.add_argument("--image", type=Path)
    parser.add_argument("--cells", type=int)
    given = parser.parse_args()
    if given.action == "write":
        write(given.case, given.conductivities, given.image, given.cells)
    else:
        time_taufactor(given.case, given.conductivities)
