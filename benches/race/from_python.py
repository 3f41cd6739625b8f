"""The Python package beside the crate, its memory, and two Dask workers beside one."""

import shutil
import sys
from functools import partial
from pathlib import Path

import colbridge
import colbridge.dask
import pyarrow as pa
from distributed import Client, LocalCluster
from harness import Setup, best_ms, one_core, peak_megabytes, print_header, print_row, timed, warmed

COPIES = 8
LOOPBACK = {
    "host": "127.0.0.1",
    "dashboard_address": "127.0.0.1:0",
    "worker_dashboard_address": "127.0.0.1:0",
}


def read(path: Path, rows: int) -> None:
    """Each batch becomes pyarrow's, and is dropped."""
    batches = pa.RecordBatchReader.from_stream(colbridge.open(path, threads=1))
    if sum(map(len, batches)) != rows:
        raise SystemExit(f"Python did not read the {rows} rows of {path}")


def convert(client: Client, source: Path, output: Path, rows: int) -> float:
    shutil.rmtree(output, ignore_errors=True)

    def job() -> None:
        if colbridge.dask.convert(client, source, output, split_bytes=32 << 20, to="parquet").rows != rows:
            raise SystemExit(f"Dask did not convert the {rows} rows of {source}")

    return timed(job)()


def race(setup: Setup) -> None:
    beside_rust(setup)
    on_workers(setup)
    memory(setup)


def memory(setup: Setup) -> None:
    stream = "pyarrow.RecordBatchReader.from_stream(colbridge.open(source))"
    jobs = {
        "Batches into pyarrow": f"for batch in {stream}: pass",
        "`convert` to ORC": "colbridge.convert(source, output)",
        "`write` of a pyarrow stream": f"colbridge.write({stream}, output)",
    }
    source = setup.data / f"{setup.tables[0]}.pyarrow.parquet"
    tenfold = setup.scratch / "tenfold.parquet"
    colbridge.convert(10 * [source], tenfold)
    print_header(setup.tables[0], "Peak MB", "At ten times the rows")
    for name, job in jobs.items():
        program = f"import colbridge, pyarrow, sys\nsource, output = sys.argv[1:]\n{job}"
        peaks = [
            peak_megabytes(sys.executable, "-c", program, path, setup.scratch / "out.orc")
            for path in (source, tenfold)
        ]
        print_row([name, *(f"{peak:.0f}" for peak in peaks)])


def beside_rust(setup: Setup) -> None:
    print_header("Table", "File", "Rust", "Python", "Python over Rust")
    for table in setup.tables:
        rows = setup.source(table).num_rows
        for ending in ("pyarrow.parquet", "snappy.orc", "native"):
            path = setup.data / f"{table}.{ending}"
            with one_core():
                rust, python = best_ms(
                    partial(setup.rust, "own", rows, "read", path),
                    warmed(partial(read, path, rows)),
                    rounds=7,
                )
            print_row(
                [
                    table,
                    ending,
                    f"{rust:.0f}",
                    f"{python:.0f}",
                    f"**{python / rust:.2f}**" + " (aim 1.05)" * (python > 1.05 * rust),
                ]
            )


def on_workers(setup: Setup) -> None:
    print_header("Table", "One worker", "Two workers", "Gain")
    cluster = partial(LocalCluster, threads_per_worker=1, **LOOPBACK)
    with (
        cluster(n_workers=1) as small,
        cluster(n_workers=2) as large,
        Client(small) as one,
        Client(large) as two,
    ):
        for table in setup.tables:
            source = setup.scratch / table
            for copy in range(COPIES):
                (source / f"copy={copy}").mkdir(parents=True)
                (source / f"copy={copy}/part.orc").hardlink_to(setup.data / f"{table}.snappy.orc")
            rows = COPIES * setup.source(table).num_rows
            alone, together = best_ms(
                *(partial(convert, client, source, setup.scratch / "out", rows) for client in (one, two))
            )
            gain = alone / together
            print_row(
                [table, f"{alone:.0f}", f"{together:.0f}", f"**{gain:.2f}x**" + " (aim 1.7)" * (gain < 1.7)]
            )
