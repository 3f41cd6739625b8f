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
    best_ms,
    clickhouse,
    one_core,
    print_header,
    print_row,
    require_equal,
    warmed,
)
from tables import TABLES

FILES = {
    "Parquet": "none.parquet",
    "Parquet, delta": "delta.parquet",
    "Parquet, zstd": "zstd.parquet",
    "ORC": "none.orc",
    "ORC, zstd": "zstd.orc",
    "Native": "native",
}


def with_pyarrow(path: Path) -> int:
    if path.suffix == ".orc":
        file = pyarrow.orc.ORCFile(path)
        return sum(len(file.read_stripe(stripe)) for stripe in range(file.nstripes))
    return sum(map(len, pyarrow.parquet.ParquetFile(path).iter_batches(65536, use_threads=False)))


def python_peers(path: Path) -> dict[str, Callable[[], object]]:
    peers: dict[str, Callable[[], object]] = {
        "ClickHouse": lambda: clickhouse(f"SELECT * FROM file('{path}')")
    }
    if path.suffix == ".native":
        peers["ch-core"] = lambda: _ch_core.ColBatch.decode_native(path.read_bytes())
    else:
        peers["pyarrow"] = lambda: with_pyarrow(path)
    if path.suffix == ".parquet":
        peers["Polars"] = lambda: polars.read_parquet(path)
    return peers


def read_bytes(path: Path) -> None:
    block = bytearray(1 << 18)
    with path.open("rb", buffering=0) as file:
        while file.readinto(block):
            pass


def all_peers(setup: Setup, path: Path, rows: int) -> dict[str, Contender]:
    peers = {name: warmed(job) for name, job in python_peers(path).items()}
    if path.suffix != ".native":
        peers["orc-rust" if path.suffix == ".orc" else "parquet crate"] = partial(
            setup.peer, rows, "read", path
        )
    return peers


def race(setup: Setup) -> dict[str, float]:
    """Prints the table, and returns each file's ratio to its fastest peer."""
    ratios = {}
    print_header("File", "Table", "colbridge", "Ratio", "Without AVX2", "Bytes alone", "Peers, fastest first")
    for label, ending in FILES.items():
        for table in TABLES:
            path, expected = setup.data / f"{table}.{ending}", setup.source(table)
            require_equal(expected, setup.decoded(path), path.name)
            check = partial(setup.colbridge, "check", path, "--threads", 1)
            own: list[Callable[[], object]] = [
                check,
                partial(check, portable=True),
                partial(read_bytes, path),
            ]
            peers = all_peers(setup, path, len(expected))
            with one_core():
                ours, portable, floor, *theirs = best_ms(*map(warmed, own), *peers.values(), rounds=2)
            ratios[f"{label}: {table}"] = ratio = min(theirs) / ours
            others = ", ".join(f"{name} {time:.0f}" for time, name in sorted(zip(theirs, peers, strict=True)))
            print_row(
                [label, table, f"{ours:.0f}", f"**{ratio:.2f}x**", f"{portable:.0f}", f"{floor:.0f}", others]
            )
    return ratios
