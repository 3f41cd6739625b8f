"""Decoding every column on one core: colbridge against each peer."""

from collections.abc import Callable
from functools import partial
from pathlib import Path

import _ch_core
import polars
import pyarrow.orc
import pyarrow.parquet
from harness import (
    Contender,
    Setup,
    against_fastest,
    clickhouse,
    one_core,
    print_header,
    print_row,
    require_equal,
    warmed,
)

HAS_AVX512 = "avx512_vbmi2" in Path("/proc/cpuinfo").read_text()
# How else our side is timed. Without AVX-512, AVX2 is the usual way.
MODES = ["Fresh process", *(["AVX2"] if HAS_AVX512 else []), "Portable"]
KEEPING = "Parquet from pyarrow, keeping every batch"
# Each row's file, and the ratio that we aim for.
USUAL = {
    "Parquet from pyarrow (Snappy)": ("pyarrow.parquet", 1.3),
    KEEPING: ("pyarrow.parquet", 1.2),
    "Parquet from DuckDB (Snappy)": ("duckdb.parquet", 1.3),
    "Parquet from Polars (zstd)": ("polars.parquet", 1.1),
    "Parquet, uncompressed": ("none.parquet", 1.8),
    "ORC, Snappy": ("snappy.orc", 1.3),
    "ORC, zlib": ("zlib.orc", 1.3),
    "Native": ("native", 1.3),
    "Native, LZ4": ("native.lz4", 1.3),
}
FURTHER = {
    "Parquet, delta": ("delta.parquet", 1.3),
    "ORC, uncompressed": ("none.orc", 1.3),
    "ORC, zstd": ("zstd.orc", 1.3),
}


def with_pyarrow(path: Path) -> int:
    if path.suffix == ".orc":
        file = pyarrow.orc.ORCFile(path)
        return sum(len(file.read_stripe(stripe)) for stripe in range(file.nstripes))
    return sum(map(len, pyarrow.parquet.ParquetFile(path).iter_batches(65536, use_threads=False)))


def all_peers(setup: Setup, path: Path, rows: int, keeps: bool) -> dict[str, Contender]:
    jobs: dict[str, Callable[[], object]] = {}
    if path.suffix == ".parquet":
        jobs["Polars"] = lambda: polars.read_parquet(path)
        jobs["Polars, in memory"] = lambda: polars.scan_parquet(path).collect(engine="in-memory")
    if keeps:
        jobs["pyarrow"] = lambda: pyarrow.parquet.read_table(path, use_threads=False)
    else:
        jobs["ClickHouse"] = lambda: clickhouse(f"SELECT * FROM file('{path}')")
        if path.suffix == ".parquet":
            jobs["Polars, batches"] = lambda: sum(map(len, polars.scan_parquet(path).collect_batches()))
        if path.suffix in (".parquet", ".orc"):
            jobs["pyarrow"] = lambda: with_pyarrow(path)
        if path.suffix == ".native":
            jobs["ch-core"] = lambda: _ch_core.ColBatch.decode_native(path.read_bytes())
    peers = {name: warmed(job) for name, job in jobs.items()}
    if crate := {".parquet": "parquet crate", ".orc": "orc-rust"}.get(path.suffix):
        peers[crate] = partial(setup.rust, "peer", rows, "keep" if keeps else "read", path)
    return peers


def race(setup: Setup, files: dict[str, tuple[str, float]]) -> dict[str, list[float]]:
    """Prints the table, and returns each row's ratios to the fastest peer."""
    ratios: dict[str, list[float]] = {label: [] for label in files}
    print_header("Table", "File", "colbridge", "Ratio", *MODES, "Fastest peers")
    for table in setup.tables:
        expected = setup.source(table)
        for label, (ending, aim) in files.items():
            path = setup.data / f"{table}.{ending}"
            keeps = label == KEEPING
            warm = partial(setup.rust, "own", len(expected), "keep" if keeps else "read", path)
            own: dict[str, Contender] = {"colbridge": warm}
            if HAS_AVX512:
                own["AVX2"] = partial(warm, simd="avx2")
            if not keeps:
                require_equal(expected, setup.decoded(path), path.name)
                own["Fresh process"] = warmed(partial(setup.colbridge, "check", path, "--threads", 1))
            rivals = all_peers(setup, path, len(expected), keeps)
            with one_core():
                best, peers = against_fastest([*own.values()], rivals, setup.rounds())
                times = {**dict(zip(own, best, strict=True)), "Portable": warm(simd="portable")}
            ours = times["colbridge"]
            ratio = peers[0][0] / ours
            ratios[label].append(ratio)
            print_row(
                [
                    table,
                    label,
                    f"{ours:.0f}",
                    f"**{ratio:.2f}x**" + ("" if ratio >= aim else f" (aim {aim})"),
                    *(f"{times[mode]:.0f}" if mode in times else "" for mode in MODES),
                    "; ".join(f"{name} {time:.0f}" for time, name in peers[:3]),
                ]
            )
    return ratios
