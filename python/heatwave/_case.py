"""From a case as Python gives it to the plain values that the Rust module takes."""

import numbers
import os
from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray

from . import _labels
from ._errors import refusal

Path = str | os.PathLike[str]
Settings = list[tuple[str, object]]
# The shape, the bytes, the units, and the name and the positions of each axis.
Array = tuple[tuple[int, ...], bytes, str, list[tuple[str, list[float]]]]

# Under these keys, and as an input, an array is a field or a series.
# Under the others it is a list, as of probes or cuts.
FIELD_KEYS = "conductivity capacity source initial image array file".split()
SERIES_KEYS = "source power value flux convection ambient emissivity radiant".split()
MAX_DEPTH = 16


def describe(case: Path | Mapping[str, Any], overrides: Mapping[str, Any] | None) -> tuple[str | None, Settings]:
    """The case file, if there is one, and the keys to set."""
    if not isinstance(overrides, Mapping | None):
        raise refusal(f"`set` is a {type(overrides).__name__}", 'give a dict, as in {"solver.theta": 0.25}')
    own = list(case.items()) if isinstance(case, Mapping) else []
    entries = [*own, *(overrides or {}).items()]
    path = None if isinstance(case, Mapping) else as_path(case, "case", "give the path of a case file, or a dict")
    return path, [(_text(key), _plain(value, _text(key), 0)) for key, value in entries]


def as_path(given: Path, argument: str, remedy: str = "give a path") -> str:
    if not isinstance(given, str | bytes | os.PathLike):
        raise refusal(f"`{argument}` is a {type(given).__name__}", remedy)
    return os.fsdecode(given)


def _text(given: object) -> str:
    return str(given).encode(errors="replace").decode()


def _plain(value: Any, key: str, depth: int) -> object:
    if depth > MAX_DEPTH:
        raise refusal(f"{key}: it is nested too deeply", "give a dict that does not contain itself")
    if isinstance(value, Mapping):
        if "interval" in value and hasattr(type(value.get("array")), "iloc"):
            # The interval gives the times, so the index of pandas does not.
            value = {**value, "array": value["array"].to_numpy()}
        return {_text(name): _plain(entry, f"{key}.{_text(name)}", depth + 1) for name, entry in value.items()}
    if isinstance(value, str | os.PathLike):
        return _text(os.fspath(value))
    if isinstance(value, bool | np.bool_):
        return bool(value)
    _labels.refuse_units(value, key)
    if isinstance(value, numbers.Integral):
        return int(value) if -(2**63) <= int(value) < 2**63 else str(value)
    if isinstance(value, numbers.Real):
        return float(value)
    is_data = any(_uses(key))
    if isinstance(value, list | tuple | range):
        if is_data and value and all(isinstance(row, list | tuple) for row in value):
            _refuse_units_within(value, key, depth)
            return _array(_labels.Labelled(value), key)
        return [_plain(entry, key, depth + 1) for entry in value]
    if hasattr(value, "__array__"):
        given = _labels.read(value, key)
        if np.ma.is_masked(given.values):
            raise refusal(f"{key}: the array has masked values", "fill them in")
        return _array(given, key) if is_data and np.ndim(given.values) else _plain(_list(given), key, depth + 1)
    remedy = "give a number, a string, a list, a dict or an array; write a function as a formula, in a string"
    raise refusal(f"{key}: a {type(value).__name__} is no value of a case", remedy)


def _uses(key: str) -> tuple[bool, bool]:
    """Returns whether an array under a dotted key may be a field, and whether it may be a series."""
    *parents, name = key.split(".")
    if parents == ["inputs"] or (name == "array" and parents[-1:] != ["image"]):
        return False, True
    return name in FIELD_KEYS, name in SERIES_KEYS


def _refuse_units_within(rows: Any, key: str, depth: int) -> None:
    for entry in rows:
        if isinstance(entry, list | tuple) and depth < MAX_DEPTH:
            _refuse_units_within(entry, key, depth + 1)
        elif not isinstance(entry, float | int):
            _labels.refuse_units(entry, key)


def _list(given: _labels.Labelled) -> object:
    """A table of points may name its columns x, y and z in any order."""
    names = [column.name.lower() for column in given.columns]
    values = np.asarray(given.values)
    return (values[:, np.argsort(names)] if names and {*names} <= {*"xyz"} else values).tolist()


def _array(given: _labels.Labelled, key: str) -> Array:
    may_be_field, may_be_series = _uses(key)
    # Two columns without positions would be taken for a time and a value, whatever their index is.
    is_pair = len(given.columns) == 2 and all(axis.positions is None for axis in given.axes[1:])
    series = _series(given, key, may_be_field=may_be_field and not (is_pair and may_be_series))
    if series is not None and not may_be_series:
        raise refusal(f"{key}: the array runs over time, and this key takes no series", "give a field at one time")
    values = _reals(given.values if series is None else series, key)
    # The rows of a plain series may be named after the time.
    is_plain_series = may_be_series and any(axis.is_time and axis.positions is None for axis in given.axes)
    has_axes = series is None and may_be_field and not is_plain_series
    axes = [(_text(axis.name), _positions(axis)) for axis in given.axes if has_axes]
    return values.shape, values.tobytes(), _text(given.units), axes


def _positions(axis: _labels.Axis) -> list[float]:
    return [] if axis.positions is None or axis.positions.dtype.kind not in "iuf" else axis.positions.tolist()


def _series(given: _labels.Labelled, key: str, may_be_field: bool) -> NDArray[np.float64] | None:
    """Returns the rows of a time and a value, if the array's labels say where its times are."""
    times = [column for column in given.columns if column.is_time]
    others = [column for column in given.columns if not column.is_time]
    if len(times) == len(others) == 1:
        time, values = times[0], np.asarray(others[0].positions)
    else:
        located = [axis for axis in given.axes if axis.positions is not None and len(axis.positions) > 1]
        # Where no field is allowed, the coordinate of the rows can only be the time.
        times = [axis for axis in located if axis.is_time or (not may_be_field and axis is given.axes[0])]
        if not times:
            return None
        time, values = times[0], np.squeeze(np.asarray(given.values))
    if values.ndim != 1:
        found = f"the columns {', '.join(column.name for column in given.columns)}" if given.columns else "more axes"
        raise refusal(f"{key}: its `{time.name or 'index'}` gives the times, and it has {found}", "select one series")
    return np.column_stack([_reals(time.seconds(key), key), _reals(values, key)])


def _reals(values: Any, key: str) -> NDArray[np.float64]:
    try:
        return np.asarray(values).astype(np.float64, casting="same_kind", copy=False)
    except (TypeError, ValueError) as error:
        raise refusal(
            f"{key}: it is no array of real numbers", "give floats or integers, in rows of one length"
        ) from error
