"""The Python package beside the crate, its memory, and two Dask workers beside one."""

import itertools
import shutil
import sys
from collections import defaultdict
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from pathlib import Path

import colbridge
import colbridge.dask
import pyarrow as pa
from distributed import Client, LocalCluster
from harness import (
    Contender,
    Setup,
    best_ms,
    one_core,
    peak_megabytes,
    print_header,
    print_row,
    timed,
    warmed,
)

COPIES = 8
READ_ROUNDS = 15
WORKER_ROUNDS = 3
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


def convert_plainly(setup: Setup, processes: int, source: Path, output: Path) -> float:
    """The same work without Dask, a process for each copy, which shows what a second core can give."""
    shutil.rmtree(output, ignore_errors=True)
    output.mkdir()

    def convert_copy(copy: Path) -> None:
        setup.colbridge("convert", copy, output / f"{copy.name}.parquet", "--quiet", "--threads", 1)

    with ThreadPoolExecutor(processes) as pool:
        return timed(lambda: list(pool.map(convert_copy, source.iterdir())))()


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
    cases = list(itertools.product(setup.tables, ("pyarrow.parquet", "snappy.orc", "native")))
    rows = {table: setup.source(table).num_rows for table in setup.tables}
    contenders: list[Contender] = []
    for table, ending in cases:
        path = setup.data / f"{table}.{ending}"
        contenders.append(partial(setup.rust, "own", rows[table], "read", path))
        contenders.append(warmed(partial(read, path, rows[table])))
    # Each round goes through all files, so that no slow spell of the machine covers every turn of one.
    with one_core():
        times = best_ms(*contenders, rounds=setup.rounds(READ_ROUNDS))
    print_header("Table", "File", "Rust", "Python", "Python over Rust")
    for case, rust, python in zip(cases, times[::2], times[1::2], strict=True):
        ratio = f"**{python / rust:.2f}**" + " (aim 1.05)" * (python > 1.05 * rust)
        print_row([*case, f"{rust:.0f}", f"{python:.0f}", ratio])


def on_workers(setup: Setup) -> None:
    rows = {table: COPIES * setup.source(table).num_rows for table in setup.tables}
    for table, copy in itertools.product(setup.tables, range(COPIES)):
        partition = setup.scratch / table / f"copy={copy}"
        partition.mkdir(parents=True)
        (partition / "part.orc").hardlink_to(setup.data / f"{table}.snappy.orc")

    times: dict[tuple[str, int], list[float]] = defaultdict(list)
    plain_times: dict[tuple[str, int], list[float]] = defaultdict(list)
    output = setup.scratch / "out"
    for _, workers in itertools.product(range(setup.rounds(WORKER_ROUNDS)), (1, 2)):
        # One cluster at a time, since an idle one takes processor time too.
        with (
            LocalCluster(n_workers=workers, threads_per_worker=1, **LOOPBACK) as cluster,
            Client(cluster) as client,
        ):
            # So that the first table does not pay for loading it.
            client.run(lambda: colbridge.__version__)
            for table in setup.tables:
                times[table, workers].append(convert(client, setup.scratch / table, output, rows[table]))
        for table in setup.tables:
            plain_times[table, workers].append(convert_plainly(setup, workers, setup.scratch / table, output))

    print_header("Table", "One worker", "Two workers", "Gain", "Gain of plain processes")
    for table in setup.tables:
        alone = min(times[table, 1])
        together = min(times[table, 2])
        gain = f"**{alone / together:.2f}x**" + " (aim 1.7)" * (alone < 1.7 * together)
        plain_gain = min(plain_times[table, 1]) / min(plain_times[table, 2])
        print_row([table, f"{alone:.0f}", f"{together:.0f}", gain, f"{plain_gain:.2f}x"])
