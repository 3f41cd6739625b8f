"""Whole conversions: a trip through every format, peak memory, and the gain from a second thread."""

import itertools
import shutil
from functools import partial
from pathlib import Path

import pyarrow as pa
import pyarrow.compute as pc
from harness import Setup, best_ms, peak_megabytes, print_header, print_row, require_equal, timed

TRIP = ["orc", "presto", "gitdb", "velox", "unsaferow", "compactrow", "parquet", "arrow"]
# Presto pages hold no time finer than a millisecond, and Git-DB has no -0.0, which equals 0.0.
# Any other loss fails the comparison at the trip's end.
LOSSY = ["presto", "gitdb"]
SOURCES = {"parquet": "pyarrow.parquet", "orc": "snappy.orc", "native": "native"}
PAIRS = [("parquet", "parquet"), *itertools.permutations(SOURCES, 2)]


def in_milliseconds(table: pa.Table) -> pa.Table:
    columns = [
        pc.floor_temporal(column, unit="millisecond") if pa.types.is_timestamp(column.type) else column
        for column in table.columns
    ]
    return pa.table(columns, names=table.column_names)


def round_trip(setup: Setup, table: str) -> None:
    current = setup.data / f"{table}.native"
    for extension in TRIP:
        following = setup.scratch / f"trip.{extension}"
        flags = ["--lossy"] if extension in LOSSY else []
        setup.colbridge("convert", current, following, "--quiet", *flags)
        if current.parent == setup.scratch:
            current.unlink()
        current = following
    expected = in_milliseconds(setup.source(table))
    require_equal(expected, setup.decoded(current), f"{table} through every format")
    current.unlink()
    print(f"{table} survives native -> {' -> '.join(TRIP)}", flush=True)


def converting_peak(setup: Setup, source: Path, output: Path, *flags: str) -> float:
    peak = peak_megabytes(
        setup.binaries / "colbridge", "convert", source, output, "--quiet", "--threads", "2", *flags
    )
    shutil.rmtree(output) if output.is_dir() else output.unlink()
    return peak


def write_alone(size: int, output: Path) -> None:
    """Only what no thread can take off another: the system's copy of `size` bytes into a file."""
    block = bytes(1 << 20)
    with output.open("wb", buffering=0) as file:
        for _ in range(size >> 20):
            file.write(block)


def race(setup: Setup) -> None:
    print_header("Conversion", "Table", "1 thread", "2 threads", "Gain", "File alone", "Peak MB")
    for (source_format, target_format), table in itertools.product(PAIRS, setup.tables):
        source = setup.data / f"{table}.{SOURCES[source_format]}"
        output = setup.scratch / f"output.{target_format}"
        convert = partial(setup.colbridge, "convert", source, output, "--quiet", "--threads")
        contenders = [timed(partial(convert, threads), output) for threads in (1, 2)]
        one, two = best_ms(*contenders, rounds=setup.rounds())
        (alone,) = best_ms(timed(partial(write_alone, output.stat().st_size, output), output), rounds=2)
        times = [f"{one:.0f}", f"{two:.0f}", f"**{one / two:.2f}x**", f"{alone:.0f}"]
        peak = converting_peak(setup, source, output)
        print_row([f"{source_format} to {target_format}", table, *times, f"{peak:.0f}"])
    print_header("Table", "Peak MB from DuckDB's Parquet", "From Polars' Parquet")
    for table in setup.tables:
        sources = [setup.data / f"{table}.{writer}.parquet" for writer in ("duckdb", "polars")]
        print_row(
            [
                table,
                *(f"{converting_peak(setup, path, setup.scratch / 'out.parquet'):.0f}" for path in sources),
            ]
        )


def scale(setup: Setup) -> None:
    print()
    for table in setup.tables:
        round_trip(setup, table)
    print_header("lineitem", "Peak MB", "At ten times the rows")
    for source_format, target_format in itertools.pairwise([*SOURCES, "parquet"]):
        source = setup.data / f"lineitem.{SOURCES[source_format]}"
        tenfold = setup.scratch / f"tenfold.{source_format}"
        setup.colbridge("convert", *itertools.repeat(source, 10), tenfold, "--quiet", "--compression", "none")
        peaks = [
            converting_peak(setup, path, setup.scratch / f"out.{target_format}") for path in (source, tenfold)
        ]
        print_row([f"{source_format} to {target_format}", *(f"{peak:.0f}" for peak in peaks)])
        # 5,000 suppliers, whose rows are scattered.
        flags = ["--to", target_format, "--partition-by", "l_suppkey"]
        peaks = [converting_peak(setup, path, setup.scratch / "out", *flags) for path in (source, tenfold)]
        print_row([f"{source_format} to partitioned {target_format}", *(f"{peak:.0f}" for peak in peaks)])
        tenfold.unlink()
