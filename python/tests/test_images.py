"""Images as arrays, and as tifffile writes them."""

import numpy as np
import pytest
import tifffile
import tomllib

import heatwave

LABELS = np.random.default_rng(3).integers(0, 2, (5, 18, 20)).astype(np.uint8)


def foam(**source):
    return {
        "grid": {"image": {**source, "voxel": 0.5}},
        "time": {"steady": True},
        "material": [{"label": 0, "conductivity": 1}, {"label": 1, "conductivity": 30}],
        "boundary": {"default": {"flux": 0}, "z_min": {"value": 1}, "z_max": {"value": 0}},
    }


@pytest.fixture(scope="module")
def expected():
    return heatwave.run(foam(array=LABELS))["solution/u"]


def test_layers_of_an_array_have_the_harmonic_mean():
    layers = np.zeros((4, 3, 2), dtype=bool)
    layers[2:] = True
    result = heatwave.run(foam(array=layers))
    assert result["effective/conductivity"] == pytest.approx(2 / (1 + 1 / 30))
    assert result.to_xarray().z.values.tolist() == [0.25, 0.75, 1.25, 1.75]
    assert result["grid/z"].tolist() == [0, 0.5, 1, 1.5, 2]
    again = heatwave.run(tomllib.loads(result.attrs["case"]))
    assert np.array_equal(again["solution/u"], result["solution/u"])


@pytest.mark.parametrize(
    ("dtype", "options"),
    [
        ("u1", {}),
        ("?", {}),
        ("u2", {"byteorder": ">", "compression": "zlib", "predictor": True}),
        ("i4", {"bigtiff": True, "tile": (16, 16)}),
        ("f4", {"imagej": True}),
        ("u2", {"imagej": True, "truncate": True}),
        ("u1", {"truncate": True}),
        ("u1", {"photometric": "palette", "colormap": np.zeros((3, 256), np.uint16)}),
    ],
)
def test_tifffile_gives_the_field_of_the_array(tmp_path, expected, dtype, options):
    tifffile.imwrite(tmp_path / "foam.tif", LABELS.astype(dtype), **options)
    assert np.array_equal(heatwave.run(foam(file=tmp_path / "foam.tif"))["solution/u"], expected)
