"""What the arrays of xarray, pandas, netCDF4, h5netcdf and h5py say of themselves. None of these is imported."""

import datetime
import re
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ._errors import refusal

# A capital T is a temperature.
_TIME = re.compile(r"(t|(?i:times?|timestamp|date|datetime))($|[^A-Za-z_])|(?i:time_)")
_SECONDS = re.compile(r"(s|secs?|seconds?)?( since .*)?", re.IGNORECASE)


@dataclass
class Axis:
    """An axis of an array, with its name and its coordinates if it has them."""

    name: str = ""
    positions: NDArray[Any] | None = None
    units: str = ""

    @property
    def is_time(self) -> bool:
        return _TIME.match(self.name) is not None or (self.positions is not None and _are_times(self.positions))

    def seconds(self, key: str) -> NDArray[Any]:
        """Returns the times of a series. Dates count from the first, as they do in a file."""
        times = np.asarray(self.positions)
        if times.dtype.kind == "O" and _are_times(times):
            spans = times if isinstance(times[0], datetime.timedelta) else [time - times[0] for time in times]
            return np.array([span.total_seconds() for span in spans])
        if times.dtype.kind in "mM":
            spans = times - times[:1] if times.dtype.kind == "M" else times
            return np.asarray(spans / np.timedelta64(1, "s"))
        if not _SECONDS.fullmatch(self.units.strip()):
            remedy = "give its times as timedeltas, or as plain numbers in the case's unit"
            raise refusal(f'{key}: the coordinate `{self.name}` is in "{self.units}"', remedy)
        return times


@dataclass
class Labelled:
    """An array's values, and all that it says of them. A table has the `columns` along its second axis."""

    values: Any
    axes: list[Axis] = field(default_factory=list)
    units: str = ""
    columns: list[Axis] = field(default_factory=list)


def _are_times(values: NDArray[Any]) -> bool:
    # pandas has objects for dates with a time zone, and cftime for those of other calendars.
    first = values.flat[0] if values.size else None
    return values.dtype.kind in "mM" or isinstance(first, datetime.date | datetime.timedelta) or hasattr(first, "year")


def refuse_units(value: Any, key: str) -> None:
    """A case has no units, so a quantity or a timedelta cannot be converted to them."""
    if isinstance(value, datetime.timedelta) or getattr(getattr(value, "dtype", None), "kind", "") == "m":
        remedy = 'give a plain number in the case\'s unit of time, such as `delta / np.timedelta64(1, "s")`'
        raise refusal(f"{key}: a timedelta has a unit, and a case has none", remedy)
    if hasattr(type(value), "dims") and hasattr(type(value), "data"):
        value = value.data
    # The units that xarray and netCDF4 make up from an attribute are text. Those of pint, astropy and unyt are not.
    units = getattr(value, "units", getattr(value, "unit", None)) if not hasattr(type(value), "iloc") else None
    if units is not None and not isinstance(units, str | bytes | np.number):
        remedy = "convert it to the case's units, and give its `magnitude` or `value`"
        raise refusal(f"{key}: the value has the units `{units}`, and a case has none", remedy)


def read(value: Any, key: str) -> Labelled:
    """Returns the labels of any array. A plain one has no axes."""
    kind = type(value)
    if hasattr(kind, "iloc"):
        return _of_pandas(value, key)
    if hasattr(kind, "columns"):
        columns = [Axis(str(name), np.asarray(value[name])) for name in getattr(value, "column_names", value.columns)]
        return Labelled(value, columns=columns)
    if hasattr(kind, "get_dims"):
        # Only indexing masks and unpacks a variable of netCDF4's.
        axes = [_netcdf_axis(dimension) for dimension in value.get_dims()]
        return Labelled(value[...], axes, _text(getattr(value, "units", "")))
    stored = getattr(value, "_h5ds", value)
    if hasattr(type(stored), "read_direct"):
        axes = [_hdf5_axis(dimension) for dimension in stored.dims]
        return Labelled(_decoded(stored[...], stored.attrs, key), axes, _text(stored.attrs.get("units", "")))
    if hasattr(kind, "dims") and hasattr(kind, "attrs"):
        axes = [_xarray_axis(value, name) for name in value.dims]
        return Labelled(_decoded(np.asarray(value), value.attrs, key), axes, _text(value.attrs.get("units", "")))
    return Labelled(value)


def _text(attribute: object) -> str:
    return attribute.decode(errors="replace") if isinstance(attribute, bytes) else str(attribute)


def _decoded(values: NDArray[Any], attributes: Any, key: str) -> NDArray[Any]:
    """Masks the values that NetCDF's attributes mark as missing."""
    if np.any(attributes.get("scale_factor", 1) != 1) or np.any(attributes.get("add_offset", 0) != 0):
        raise refusal(f"{key}: its values are packed with `scale_factor` or `add_offset`", "decode them first")
    marks = [mark for name in ("_FillValue", "missing_value") for mark in np.ravel(attributes.get(name, []))]
    return np.ma.masked_array(values, np.isin(values, marks)) if marks else values


def _coordinate(name: object, positions: Any, attributes: Any) -> Axis:
    """The CF conventions' attribute `axis` says which axis a coordinate of any name is."""
    axis = _text(attributes.get("axis", ""))
    known = {"X": "x", "Y": "y", "Z": "z", "T": "time"}.get(axis, str(name))
    return Axis(known, np.asarray(positions), _text(attributes.get("units", "")))


def _xarray_axis(array: Any, dimension: str) -> Axis:
    along = {name: values for name, values in getattr(array, "coords", {}).items() if values.dims == (dimension,)}
    name = next((name for name in [dimension, *"xyz", "time"] if name in along), None)
    return Axis(str(dimension)) if name is None else _coordinate(name, along[name], along[name].attrs)


def _netcdf_axis(dimension: Any) -> Axis:
    variable = dimension.group().variables.get(dimension.name)
    if variable is None or variable.dimensions != (dimension.name,):
        return Axis(dimension.name)
    return _coordinate(dimension.name, variable[...], variable.__dict__)


def _hdf5_axis(dimension: Any) -> Axis:
    if len(dimension) == 0:
        return Axis(dimension.label)
    scale = dimension[0]
    name = dimension.label or scale.name.rpartition("/")[2]
    # A dimension without coordinates is a scale that was never written.
    return _coordinate(name, scale[...], scale.attrs) if scale.id.get_storage_size() else Axis(name)


def _pandas_axis(index: Any, key: str) -> Axis:
    if index.nlevels > 1:
        raise refusal(f"{key}: its index has several levels", "unstack it, or give `to_xarray()` of it")
    axis = Axis("" if index.name is None else str(index.name), np.asarray(index))
    # Whole numbers without a name only say which rows these once were.
    return axis if axis.name or axis.is_time or index.dtype.kind == "f" else Axis()


def _of_pandas(table: Any, key: str) -> Labelled:
    axes = [_pandas_axis(index, key) for index in table.axes]
    if table.ndim == 1:
        return Labelled(np.asarray(table), axes)
    columns = [Axis(str(name), np.asarray(column)) for name, column in table.items()]
    return Labelled(np.asarray(table), axes, columns=columns)
