"""From a case as Python gives it to the plain values that the Rust module takes."""

import numbers
import os
from collections.abc import Mapping
from typing import Any

import numpy as np

from ._errors import refusal

Path = str | os.PathLike[str]
Settings = list[tuple[str, object]]

# Under these keys an array is a field or a series. Under the others it is a list, as of probes or cuts.
DATA_KEYS = "conductivity capacity source initial power value flux convection ambient emissivity radiant".split()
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
        return {_text(name): _plain(entry, f"{key}.{_text(name)}", depth + 1) for name, entry in value.items()}
    if isinstance(value, str | os.PathLike):
        return _text(os.fspath(value))
    if isinstance(value, bool | np.bool_):
        return bool(value)
    if isinstance(value, numbers.Integral):
        return int(value) if -(2**63) <= int(value) < 2**63 else str(value)
    if isinstance(value, numbers.Real):
        return float(value)
    is_data = key.rpartition(".")[2] in DATA_KEYS
    if isinstance(value, list | tuple | range):
        if is_data and value and all(isinstance(row, list | tuple) for row in value):
            return _array(value, key)
        return [_plain(entry, key, depth + 1) for entry in value]
    if hasattr(value, "__array__"):
        if np.ma.is_masked(value):
            raise refusal(f"{key}: the array has masked values", "fill them in")
        return _array(value, key) if is_data and np.ndim(value) else _plain(np.asarray(value).tolist(), key, depth + 1)
    remedy = "give a number, a string, a list, a dict or an array; write a function as a formula, in a string"
    raise refusal(f"{key}: a {type(value).__name__} is no value of a case", remedy)


def _array(value: Any, key: str) -> tuple[tuple[int, ...], bytes]:
    try:
        array = np.asarray(value).astype(np.float64, casting="same_kind", copy=False)
    except (TypeError, ValueError) as error:
        raise refusal(
            f"{key}: it is no array of real numbers", "give floats or integers, in rows of one length"
        ) from error
    return array.shape, array.tobytes()
