"""Parquet, ORC, ClickHouse Native, Velox/Presto and Git-DB, straight to and from Arrow."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

from . import _native
from ._errors import DamagedError, Error, InvalidArgumentError, LimitError, OutOfRangeError, UnsupportedError
from ._native import Batch, Reader, Schema, __version__

if TYPE_CHECKING:
    from typing_extensions import Unpack

    from ._options import (
        ArrowArray,
        ArrowStream,
        ConvertOptions,
        Location,
        Locations,
        ReadOptions,
        Sources,
        Writable,
    )

__all__ = [
    "Batch",
    "DamagedError",
    "Error",
    "InvalidArgumentError",
    "LimitError",
    "Loss",
    "OutOfRangeError",
    "Reader",
    "Schema",
    "Split",
    "Summary",
    "UnsupportedError",
    "__version__",
    "convert",
    "open",
    "schema",
    "splits",
    "write",
]

_SPLIT_BYTES = 128 << 20


@dataclass(frozen=True)
class Loss:
    """How many values of one column `lossy=True` has changed in one way."""

    column: str
    change: str
    count: int


@dataclass(frozen=True)
class Summary:
    """What a conversion has done. The notes are sentences for people."""

    rows: int
    bytes_read: int
    bytes_written: int
    losses: list[Loss]
    notes: list[str]


def _summary(figures: _native._Figures) -> Summary:
    rows, bytes_read, bytes_written, losses, notes = figures
    return Summary(rows, bytes_read, bytes_written, [Loss(*loss) for loss in losses], notes)


@dataclass(frozen=True)
class Split:
    """Some files, row groups or stripes of a table. It can be pickled, and read wherever its paths lead."""

    _piece: _native.Piece = field(repr=False)
    _options: dict[str, Any] = field(repr=False)

    @property
    def size(self) -> int:
        """Its stored bytes."""
        return self._piece.size

    def open(self) -> Reader:
        """Its rows, in the schema of the whole table."""
        return self._piece.open(self._options)

    def __arrow_c_stream__(self, requested_schema: Any = None) -> object:
        return self.open().__arrow_c_stream__(requested_schema)


class _Exported:
    """Another library's stream, asked for here and not from Rust.

    DuckDB starts its query in that call, without the GIL. If the query reads a table of ours, it comes back
    into Rust on this thread, where PyO3 would believe that it still held the GIL.
    """

    def __init__(self, data: ArrowStream) -> None:
        self.capsule = data.__arrow_c_stream__()

    def __arrow_c_stream__(self, requested_schema: Any = None) -> object:
        return self.capsule


def _for_rust(source: Any) -> object:
    if isinstance(source, (list, tuple)):
        return [_for_rust(item) for item in source]
    return _Exported(source) if hasattr(source, "__arrow_c_stream__") else source


def open(source: Sources, format: str | None = None, **options: Unpack[ReadOptions]) -> Reader:
    """Opens paths, URLs, directories, patterns, bytes or binary files as one table.

    `format` is an extension such as "orc". It is needed only if neither the first bytes nor the name show it.
    """
    return _native.open(_for_rust(source), {"from_format": format, **options})


def schema(source: Sources, format: str | None = None, **options: Unpack[ReadOptions]) -> Schema:
    """The columns that `open` would give."""
    return open(source, format, **options).schema


def convert(source: Sources, output: Location | Writable, **options: Unpack[ConvertOptions]) -> Summary:
    """Converts what `open` takes to a file, a directory or a binary file object.

    A file or directory appears only when it is complete.
    """
    return _summary(_native.convert(_for_rust(source), output, dict(options)))


def write(
    data: ArrowStream | ArrowArray,
    output: Location | Writable,
    format: str | None = None,
    **options: Unpack[ConvertOptions],
) -> Summary:
    """Writes a table of Polars, pyarrow, DuckDB, pandas or any library with Arrow's PyCapsule interface."""
    if not hasattr(data, "__arrow_c_stream__") and not hasattr(data, "__arrow_c_array__"):
        raise TypeError(f"expected a table with Arrow's PyCapsule interface, not {type(data).__name__}")
    return _summary(_native.convert(_for_rust(data), output, {"to": format, **options}))


def splits(
    inputs: Locations,
    split_bytes: int = _SPLIT_BYTES,
    format: str | None = None,
    **options: Unpack[ReadOptions],
) -> list[Split]:
    """A table in one or more pieces of about `split_bytes` stored bytes, in the order of its rows."""
    keywords = {"from_format": format, **options}
    return [Split(piece, keywords) for piece in _native.plan_splits(inputs, split_bytes, keywords)]
