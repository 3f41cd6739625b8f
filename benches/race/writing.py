"""Writing on one core: colbridge against each format's peer. Another reader checks what we wrote."""

from functools import partial
from pathlib import Path

import pyarrow as pa
import pyarrow.orc
import pyarrow.parquet
from harness import Setup, best_ms, clickhouse, one_core, print_header, print_row, require_equal, timed
from tables import TABLES, write_orc


def parquet(setup: Setup, table: str, ours: Path, theirs: Path) -> list[float]:
    source, rows = setup.data / f"{table}.none.parquet", setup.source(table)
    convert = partial(
        setup.colbridge, "convert", source, ours, "--compression", "snappy", "--threads", 1, "-q"
    )
    with one_core():
        times = best_ms(timed(convert, ours), partial(setup.peer, len(rows), "recompress", source, theirs))
    require_equal(rows, pyarrow.parquet.read_table(ours), ours.name)
    return times


def orc(codec: str, setup: Setup, table: str, ours: Path, theirs: Path) -> list[float]:
    rows = setup.source(table)
    write = partial(setup.peer, len(rows), "write", setup.data / f"{table}.none.parquet", ours, codec)
    with one_core():
        times = best_ms(write, timed(partial(write_orc, rows, theirs, codec), theirs))
    require_equal(rows, pyarrow.orc.read_table(ours), ours.name)
    return times


def native(setup: Setup, table: str, ours: Path, theirs: Path) -> list[float]:
    source = setup.data / f"{table}.native"
    convert = partial(setup.colbridge, "convert", source, ours, "--threads", 1, "-q")
    copy = partial(clickhouse, f"INSERT INTO FUNCTION file('{theirs}') SELECT * FROM file('{source}')")
    with one_core():
        times = best_ms(timed(convert, ours), timed(copy, theirs))
    read_back = pa.ipc.open_stream(clickhouse(f"SELECT * FROM file('{ours}')", "ArrowStream")).read_all()
    require_equal(setup.source(table), read_back, ours.name)
    return times


def race(setup: Setup) -> None:
    print_header("Job", "Table", "colbridge", "Ratio", "Peer", "Our size")
    for label, peer, extension, job in (
        ("Parquet to snappy Parquet", "parquet crate", "parquet", parquet),
        ("Memory to ORC", "pyarrow", "orc", partial(orc, "none")),
        ("Memory to zstd ORC", "pyarrow", "orc", partial(orc, "zstd")),
        ("Native to Native", "ClickHouse", "native", native),
    ):
        for table in TABLES:
            ours, theirs = setup.scratch / f"ours.{extension}", setup.scratch / f"theirs.{extension}"
            our_time, their_time = job(setup, table, ours, theirs)
            ratio, size = their_time / our_time, ours.stat().st_size / theirs.stat().st_size - 1
            print_row(
                [
                    label,
                    table,
                    f"{our_time:.0f}",
                    f"**{ratio:.2f}x**",
                    f"{peer} {their_time:.0f}",
                    f"{size:+.1%}",
                ]
            )
            ours.unlink()
            theirs.unlink()
