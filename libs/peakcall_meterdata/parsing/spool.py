"""A file's readings between its first pass and its second: in memory while they are few, and then on disk."""

import tempfile
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import IO

import numpy as np

from peakcall_meterdata import limits

_MEMORY_BYTES = 128 << 20
_PART_ROWS = 400_000


@dataclass(frozen=True)
class _OnDisk:
    """A column in the spool's temporary file, which can be sliced like an array."""

    file: IO[bytes]
    offset: int
    dtype: np.dtype

    def __getitem__(self, rows: slice) -> np.ndarray:
        self.file.seek(self.offset + rows.start * self.dtype.itemsize)
        return np.frombuffer(self.file.read((rows.stop - rows.start) * self.dtype.itemsize), self.dtype)


class Spool:
    """Rows are added in any order, each under a key. They come back a few keys at a time.

    The rows of one key keep the order in which they were added.
    """

    def __init__(self, dtypes: Sequence[type]) -> None:
        self._dtypes = dtypes
        self._file: IO[bytes] | None = None
        self._bytes = self._waiting_rows = self.rows = 0
        self._waiting: list[list[np.ndarray]] = []
        self._runs: list[tuple[int, list[np.ndarray | _OnDisk]]] = []
        self._counts = np.zeros(0, dtype=np.int64)

    def close(self) -> None:
        self._runs.clear()
        if self._file:
            self._file.close()

    def add(self, keys: np.ndarray, *columns: np.ndarray | int) -> None:
        self.rows += len(keys)
        if self.rows > limits.READINGS:
            raise limits.too_large(f"the file has more than {limits.READINGS:,} readings")
        given = zip((keys, *columns), (np.int32, *self._dtypes), strict=True)
        self._waiting.append([np.broadcast_to(np.asarray(column, dtype), len(keys)) for column, dtype in given])
        self._waiting_rows += len(keys)
        if self._waiting_rows >= _PART_ROWS // 4 or len(self._waiting) > 1000:
            self._close_run()

    def parts(self) -> Iterator[list[np.ndarray]]:
        """Each part is a list of columns, with the keys first. All rows of a key are in the same part."""
        self._close_run()
        ends = np.cumsum(self._counts)
        # Each key counts as 20 rows more, for the memory that the second pass takes for a meter.
        part = (ends + 20 * np.arange(len(ends))) // _PART_ROWS
        bounds = np.append(np.flatnonzero(np.diff(part, prepend=-1)), len(ends))
        cuts = [np.searchsorted(run[0][0:rows], bounds).tolist() for rows, run in self._runs]
        for n in range(len(bounds) - 1):
            pieces = [
                [column[cut[n] : cut[n + 1]] for column in run]
                for (_, run), cut in zip(self._runs, cuts, strict=True)
                if cut[n] < cut[n + 1]
            ]
            if pieces:
                yield _by_key([np.concatenate(column_pieces) for column_pieces in zip(*pieces, strict=True)])

    def _close_run(self) -> None:
        waiting, rows, self._waiting, self._waiting_rows = self._waiting, self._waiting_rows, [], 0
        if not rows:
            return
        run = _by_key(
            waiting[0] if len(waiting) == 1 else [np.concatenate(pieces) for pieces in zip(*waiting, strict=True)]
        )
        counts = np.bincount(run[0], minlength=len(self._counts))
        counts[: len(self._counts)] += self._counts
        self._counts = counts
        if counts.max() > limits.READINGS_OF_A_METER:
            raise limits.too_large(f"one meter has more than {limits.READINGS_OF_A_METER:,} readings")
        self._runs.append((rows, [self._store(column) for column in run]))

    def _store(self, column: np.ndarray) -> np.ndarray | _OnDisk:
        """Keep a constant column as one value, and any other in memory until that is full."""
        if column.strides == (0,) or (column[0] == column[-1] and (column == column[0]).all()):
            return np.broadcast_to(column[0], len(column))
        self._bytes += column.nbytes
        if self._bytes <= _MEMORY_BYTES:
            return column
        self._file = self._file or tempfile.TemporaryFile()  # noqa: SIM115
        offset = self._file.seek(0, 2)
        self._file.write(np.ascontiguousarray(column).data)
        return _OnDisk(self._file, offset, column.dtype)


def _by_key(columns: list[np.ndarray]) -> list[np.ndarray]:
    if (columns[0][1:] >= columns[0][:-1]).all():
        return columns
    order = np.argsort(columns[0], kind="stable")
    return [column.take(order) for column in columns]
