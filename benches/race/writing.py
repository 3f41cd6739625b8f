"""Writing on one core: colbridge against each format's peers. Another reader checks what we wrote."""

from functools import partial
from pathlib import Path

import duckdb
import polars
import pyarrow as pa
import pyarrow.orc
import pyarrow.parquet
from files import write_orc
from harness import (
    Contender,
    Setup,
    against_fastest,
    clickhouse,
    one_core,
    print_header,
    print_row,
    require_equal,
    timed,
    warmed,
)

# Ours, and each peer with the file that it writes.
Contenders = tuple[Contender, dict[str, tuple[Contender, Path]]]


def parquet(setup: Setup, table: str, rows: pa.Table, ours: Path) -> Contenders:
    source = setup.data / f"{table}.pyarrow.parquet"
    by_polars, by_duckdb, by_crate = (ours.with_stem(name) for name in ("polars", "duckdb", "crate"))
    sink = partial(polars.scan_parquet(source).sink_parquet, by_polars, compression="snappy")
    copy = partial(duckdb.connect(config={"threads": 1}).execute, f"COPY (FROM '{source}') TO '{by_duckdb}'")
    return partial(setup.rust, "own", len(rows), "convert", source, ours), {
        "Polars": (warmed(sink, by_polars), by_polars),
        "DuckDB": (warmed(copy, by_duckdb), by_duckdb),
        "parquet crate": (partial(setup.rust, "peer", len(rows), "recompress", source, by_crate), by_crate),
    }


def orc(codec: str, setup: Setup, table: str, rows: pa.Table, ours: Path) -> Contenders:
    theirs = ours.with_stem("pyarrow")
    write = partial(setup.rust, "own", len(rows), "write", setup.data / f"{table}.none.parquet", ours, codec)
    return write, {"pyarrow": (timed(partial(write_orc, rows, theirs, codec), theirs), theirs)}


def native(setup: Setup, table: str, rows: pa.Table, ours: Path) -> Contenders:
    source, theirs = setup.data / f"{table}.native", ours.with_stem("clickhouse")
    copy = partial(clickhouse, f"INSERT INTO FUNCTION file('{theirs}') SELECT * FROM file('{source}')")
    convert = partial(setup.rust, "own", len(rows), "convert", source, ours)
    return convert, {"ClickHouse": (warmed(copy, theirs), theirs)}


def read_by_peer(path: Path) -> pa.Table:
    if path.suffix == ".native":
        return pa.ipc.open_stream(clickhouse(f"SELECT * FROM file('{path}')", "ArrowStream")).read_all()
    return pyarrow.orc.read_table(path) if path.suffix == ".orc" else pyarrow.parquet.read_table(path)


def race(setup: Setup) -> None:
    print_header("Job", "Table", "colbridge", "Ratio", "Our size", "Peers")
    for label, extension, job in (
        ("Parquet to Snappy Parquet", "parquet", parquet),
        ("Memory to zstd ORC", "orc", partial(orc, "zstd")),
        ("Native to Native", "native", native),
    ):
        for table in setup.tables:
            rows, ours = setup.source(table), setup.scratch / f"ours.{extension}"
            own, peers = job(setup, table, rows, ours)
            rivals = {name: peer for name, (peer, _) in peers.items()}
            with one_core():
                (time,), ranked = against_fastest([own], rivals, setup.rounds())
            require_equal(rows, read_by_peer(ours), ours.name)
            their_time, fastest = ranked[0]
            size = ours.stat().st_size / peers[fastest][1].stat().st_size - 1
            others = "; ".join(f"{name} {time:.0f}" for time, name in ranked)
            print_row([label, table, f"{time:.0f}", f"**{their_time / time:.2f}x**", f"{size:+.1%}", others])
            for path in setup.scratch.iterdir():
                path.unlink()
