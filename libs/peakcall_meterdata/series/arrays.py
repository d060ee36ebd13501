"""The types of the NumPy arrays that hold readings, and the runs of equal values in them."""

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Ints = NDArray[np.int64]
Bools = NDArray[np.bool_]


def true_runs(flags: Bools) -> list[tuple[int, int]]:
    """Each run of True, as the index of its first element and the index after its last."""
    edges = np.flatnonzero(np.diff(flags, prepend=False, append=False))
    return [(start, stop) for start, stop in edges.reshape(-1, 2).tolist()]


def run_starts(*columns: np.ndarray) -> Ints:
    """The first row, and each row at which any of the columns changes."""
    changes = np.logical_or.reduce([column[1:] != column[:-1] for column in columns])
    return np.flatnonzero(np.append(len(columns[0]) > 0, changes))


def series_time_key(series: Ints, instants: Ints) -> Ints:
    """One number that sorts by series, and then by an instant in seconds since 1970."""
    return (series << 33) + instants
