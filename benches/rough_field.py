"""Writes a seeded rough conductivity as a .npy file: rough_field.py KIND CELLS FILE.

The features have the same size in cells on any cube. One of 512^3 cells takes under a minute and 1 GB.
"""

import sys

import numpy as np
from numpy.typing import NDArray
from scipy import ndimage

SEED = 7
RADII = (3.0, 7.0)
GRAIN_SHARE = 0.2


def smooth_noise(cells: int, width: float) -> NDArray[np.float32]:
    """Returns Gaussian noise of variance 1, smoothed over a `width` in cells."""
    noise = np.random.default_rng(SEED).standard_normal((cells,) * 3, dtype=np.float32)
    ndimage.gaussian_filter(noise, width, mode="wrap", output=noise)
    noise /= np.sqrt(np.mean([np.mean(plane**2) for plane in noise]))
    return noise


def grains(cells: int) -> NDArray[np.bool_]:
    """Returns which cells lie in one of many overlapping balls."""
    random = np.random.default_rng(SEED)
    least, most = RADII
    mean_volume = np.pi / 3 * (most**4 - least**4) / (most - least)
    inside = np.zeros((cells,) * 3, bool)
    for _ in range(round(-np.log(1 - GRAIN_SHARE) * cells**3 / mean_volume)):
        centre = random.uniform(0, cells, 3)
        radius = random.uniform(least, most)
        box = tuple(slice(max(int(at - radius), 0), min(int(at + radius) + 1, cells)) for at in centre)
        z, y, x = (np.arange(span.start, span.stop) + 0.5 - at for span, at in zip(box, centre, strict=True))
        inside[box] |= z[:, None, None] ** 2 + y[:, None] ** 2 + x**2 < radius**2
    return inside


def write(kind: str, cells: int, path: str) -> None:
    """Writes the doubles one plane at a time."""
    if kind == "rock":
        planes = (np.exp(2.0 * plane) for plane in smooth_noise(cells, 2.0))
    elif kind == "foam":
        planes = (np.where(plane > -0.4, 1e-4, 1.0) for plane in smooth_noise(cells, 2.5))
    elif kind == "grains":
        planes = (np.where(plane, 1e3, 1.0) for plane in grains(cells))
    else:
        sys.exit(f"error: there is no field {kind}; name rock, foam or grains")
    header = {"descr": "<f8", "fortran_order": False, "shape": (cells,) * 3}
    with open(path, "wb") as file:
        np.lib.format.write_array_header_1_0(file, header)
        for plane in planes:
            file.write(plane.astype("<f8").tobytes())


if __name__ == "__main__":
    write(sys.argv[1], int(sys.argv[2]), sys.argv[3])
