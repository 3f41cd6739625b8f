"""Whole tables on a Dask cluster. Every worker needs this package, and must reach the files."""

from __future__ import annotations

import os
from collections import Counter
from collections.abc import Callable, Sequence
from typing import TYPE_CHECKING, Any

import colbridge

from . import Loss, Split, Summary, _native

if TYPE_CHECKING:
    import dask.dataframe
    import pandas
    from distributed import Client
    from typing_extensions import Unpack

    from ._options import ConvertOptions, Location, Locations, ReadOptions

__all__ = ["convert", "read"]


def convert(
    client: Client,
    inputs: Locations,
    output: Location,
    split_bytes: int = colbridge._SPLIT_BYTES,
    retries: int = 2,
    **options: Unpack[ConvertOptions],
) -> Summary:
    """Converts a table to the directory `output`, with one task for each split.

    Tasks write into a hidden directory. Once all have succeeded, this process gives the files of one
    run of each their places and writes `_SUCCESS`. So a task may run twice, and a failure leaves the
    output as it was.
    """
    # The cluster has a thread for each core already.
    keywords = {"threads": 1, **options}
    output = os.fspath(output)
    pieces, microseconds, staging = _native.plan_conversion(inputs, output, split_bytes, keywords)

    # The small ones come last, so that all workers end at about the same time.
    order = sorted(range(len(pieces)), key=lambda position: -pieces[position].size)
    pieces = [pieces[position] for position in order]

    def on_workers(task: Callable[..., Any], *each: Sequence[Any], **common: Any) -> list[Any]:
        futures = client.map(
            task, pieces, *each, pure=False, retries=retries, output=output, keywords=keywords, **common
        )
        try:
            return list(client.gather(futures))
        except BaseException:
            client.cancel(futures)
            raise

    try:
        if microseconds:
            microseconds = set.intersection(*on_workers(_whole_microseconds, candidates=microseconds))
        is_first = [position == 0 for position in order]
        results = on_workers(_convert, is_first, staging=staging.path, microseconds=microseconds)
        by_position = dict(zip(order, results, strict=True))
        done = [by_position[position] for position in sorted(order)]
        staging.commit([file for _, files in done for file in files])
    finally:
        staging.discard()
    return _total([summary for summary, _ in done])


def _whole_microseconds(
    piece: _native.Piece, candidates: set[str], output: str, keywords: dict[str, Any]
) -> set[str]:
    return piece.whole_microseconds(candidates, output, keywords)


def _convert(
    piece: _native.Piece,
    is_first: bool,
    staging: str,
    microseconds: set[str],
    output: str,
    keywords: dict[str, Any],
) -> tuple[Summary, list[tuple[str, str]]]:
    figures, files = piece.convert(output, staging, microseconds, is_first, keywords)
    return colbridge._summary(figures), files


def _total(parts: list[Summary]) -> Summary:
    counts: Counter[tuple[str, str]] = Counter()
    for part in parts:
        counts.update({(loss.column, loss.change): loss.count for loss in part.losses})
    return Summary(
        rows=sum(part.rows for part in parts),
        bytes_read=sum(part.bytes_read for part in parts),
        bytes_written=sum(part.bytes_written for part in parts),
        losses=[Loss(column, change, count) for (column, change), count in counts.items()],
        notes=list(dict.fromkeys(note for part in parts for note in part.notes)),
    )


def read(
    inputs: Locations,
    split_bytes: int = colbridge._SPLIT_BYTES,
    format: str | None = None,
    **options: Unpack[ReadOptions],
) -> dask.dataframe.DataFrame:
    """A Dask DataFrame with one partition for each split. Its columns keep their Arrow types."""
    import dask.dataframe
    import pyarrow

    # pandas cannot compute on string views.
    options = {"threads": 1, "strings": "utf8", **options}
    splits = colbridge.splits(inputs, split_bytes, format, **options)
    meta = _to_pandas(pyarrow.RecordBatchReader.from_stream(splits[0]).schema.empty_table())
    return dask.dataframe.from_map(_partition, splits, meta=meta, label="colbridge")


def _partition(split: Split, columns: list[str] | None = None) -> pandas.DataFrame:
    """Dask passes the `columns` that a computation uses."""
    import pyarrow

    # A choice of nested fields has to stay as it was made.
    if columns and not split._options.get("columns"):
        split = Split(split._piece, {**split._options, "columns": columns})
    table = pyarrow.table(split)
    return _to_pandas(table if columns is None else table.select(columns))


def _to_pandas(table: Any) -> pandas.DataFrame:
    import pandas
    import pyarrow

    # Partitions and bytes are views whatever `strings` says.
    plain = {pyarrow.string_view(): pyarrow.large_string(), pyarrow.binary_view(): pyarrow.large_binary()}
    table = table.cast(
        pyarrow.schema(field.with_type(plain.get(field.type, field.type)) for field in table.schema)
    )
    # As NumPy's types, integers with nulls would lose digits.
    return table.to_pandas(types_mapper=pandas.ArrowDtype, ignore_metadata=True)
