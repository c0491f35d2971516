"""A result in memory."""

from collections.abc import Iterator, Mapping
from difflib import get_close_matches
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from . import _heatwave

if TYPE_CHECKING:
    import xarray


class Result(Mapping[str, NDArray[Any]]):
    """The paths of a result file as NumPy arrays: `result["solution/u"]`, `result["probes/u"]` and so on.

    Rank 0 has all of them. The other ranks have those of up to eight million values.
    """

    def __init__(self, contents: _heatwave.Contents) -> None:
        self._contents = contents
        self._paths = [path for path in contents.paths() if "@" not in path]
        self._arrays: dict[str, NDArray[Any]] = {}

    @property
    def status(self) -> str:
        """`converged`, `not-converged` or `diverged`."""
        return str(self._attribute("@status"))

    @property
    def method(self) -> str:
        """The method that ran: `nnwr`, `dnwr`, `schwarz`, `multigrid`, `strips` or `monolithic`."""
        return self._contents.method()

    @property
    def summary(self) -> str:
        """What the command prints after a run, with its notes and warnings. Empty if it was read from a file."""
        return str(self._attribute("@summary")) if "@summary" in self._contents.paths() else ""

    @property
    def attrs(self) -> dict[str, Any]:
        """The attributes of the file: `method`, `ranks`, `subdomains`, `case` and so on."""
        return {path[1:]: self._attribute(path) for path in self._contents.paths() if path.startswith("@")}

    def to_xarray(self, group: str = "solution") -> "xarray.Dataset":
        """Returns a group with its coordinates, as `xarray.open_dataset(file, group=group)` does. It needs xarray."""
        import xarray

        prefix = f"{group.strip('/')}/"
        paths = [path for path in self if path.rpartition("/")[0] + "/" == prefix]
        if not paths:
            groups = sorted({path.rpartition("/")[0] for path in self})
            raise KeyError(f"the result has no group {group}; it has: {', '.join(groups)}")
        if prefix == "solution/" and "solution/u" not in paths:
            raise KeyError("the snapshots are so large that only rank 0 has them")
        variables = {}
        for path in paths:
            dimensions = self._contents.dimensions(path)
            names = [name for name, _ in dimensions]
            own = [name for name in self._contents.paths() if name.startswith(f"{path}@")]
            attributes = {name.partition("@")[2]: self._attribute(name) for name in own}
            variables[path.removeprefix(prefix)] = xarray.Variable(names, self[path], attributes)
            # Files of earlier versions have their coordinates only once.
            for name, original in dimensions:
                if original in self._paths and prefix + name not in paths:
                    variables[name] = xarray.Variable([name], self[original])
        return xarray.Dataset(variables)

    def _attribute(self, path: str) -> Any:
        # A stored case may be long, and NumPy would take four bytes for each letter.
        shape, _, values = self._contents.read(path)
        return values[0] if isinstance(values, list) and not shape else self._read(path).tolist()

    def _read(self, path: str) -> NDArray[Any]:
        shape, is_whole, values = self._contents.read(path)
        array = np.array(values, dtype=str) if isinstance(values, list) else np.frombuffer(values)
        return (array.astype(np.int64) if is_whole else array).reshape(shape)

    def __getitem__(self, path: str) -> NDArray[Any]:
        path = str(path).lstrip("/")
        if path not in self._paths:
            nearest = get_close_matches(path, self._paths, cutoff=0.3)
            raise KeyError(f"the result has no {path} on this rank; the nearest are: {', '.join(nearest)}")
        if path not in self._arrays:
            self._arrays[path] = self._read(path)
        return self._arrays[path]

    def __iter__(self) -> Iterator[str]:
        return iter(self._paths)

    def __len__(self) -> int:
        return len(self._paths)

    def __repr__(self) -> str:
        return f"<heatwave.Result: {self.status}, {len(self)} arrays>"

    def __reduce__(self) -> tuple[Any, ...]:
        return _unpickle, ([(path, self._contents.read(path)) for path in self._contents.paths()],)


def _unpickle(entries: Any) -> Result:
    return Result(_heatwave.Contents(entries))
