"""Running, timing and checking, for all parts of the race."""

import os
import subprocess
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path

import chdb
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.parquet as pq

# Does its job, and returns the milliseconds that it took.
Contender = Callable[[], float]


@dataclass
class Setup:
    binaries: Path
    data: Path
    scratch: Path

    def colbridge(self, *arguments: object, portable: bool = False) -> bytes:
        environment = {**os.environ, "COLBRIDGE_SIMD": "portable" if portable else "best"}
        command = [str(self.binaries / "colbridge"), *map(str, arguments)]
        return subprocess.run(command, check=True, stdout=subprocess.PIPE, env=environment).stdout

    def peer(self, rows: int, *arguments: object) -> float:
        """The milliseconds of a job of the Rust peers' program, which has to get through `rows` rows."""
        milliseconds, done = subprocess.check_output([self.binaries / "peer", *map(str, arguments)]).split()
        if int(done) != rows:
            raise SystemExit(f"peer {arguments} handled {int(done)} rows of {rows}")
        return float(milliseconds)

    def source(self, table: str) -> pa.Table:
        """The right values, as pyarrow reads them."""
        return pq.read_table(self.data / f"{table}.none.parquet").combine_chunks()

    def decoded(self, path: Path) -> pa.Table:
        """A file as colbridge reads it."""
        copy = self.scratch / "decoded.arrow"
        self.colbridge("convert", path, copy, "--quiet", "--strings", "utf8")
        table = pa.ipc.open_file(pa.memory_map(str(copy))).read_all()
        copy.unlink()
        return table


@contextmanager
def one_core() -> Iterator[None]:
    """Affinity belongs to each thread, and the engines have started some already."""

    def confine(cores: set[int]) -> None:
        for thread in os.listdir("/proc/self/task"):
            with suppress(ProcessLookupError):
                os.sched_setaffinity(int(thread), cores)

    cores = os.sched_getaffinity(0)
    confine({min(cores)})
    try:
        yield
    finally:
        confine(cores)


def timed(job: Callable[[], object], output: Path | None = None) -> Contender:
    def run() -> float:
        if output:
            output.unlink(missing_ok=True)
        start = time.perf_counter()
        job()
        return 1000 * (time.perf_counter() - start)

    return run


def best_ms(*contenders: Contender, rounds: int = 5) -> list[float]:
    """Each one's best time. They take turns, so that a slow spell of the machine hits them alike."""
    results = [[contender() for contender in contenders] for _ in range(rounds)]
    return [min(times) for times in zip(*results, strict=True)]


def warmed(job: Callable[[], object]) -> Contender:
    """The best of three runs in a row. An engine whose allocator has gone idle takes twice as long."""
    return lambda: min(timed(job)() for _ in range(3))


def clickhouse(query: str, output_format: str = "Null") -> bytes:
    settings = "max_threads = 1, max_parsing_threads = 1, input_format_parallel_parsing = 0"
    return bytes(chdb.query(f"{query} SETTINGS {settings}", output_format).bytes() or b"")


def require_equal(expected: pa.Table, actual: pa.Table, label: str) -> None:
    if actual.column_names != expected.column_names:
        raise SystemExit(f"{label}: the columns differ")
    for name, want, got in zip(expected.column_names, expected.columns, actual.columns, strict=True):
        # Velox's formats give an instant back with its zone beside it.
        if pa.types.is_timestamp(want.type) and pa.types.is_struct(got.type):
            got = pc.struct_field(got, "timestamp")
        if not got.cast(want.type).equals(want):
            raise SystemExit(f"{label}: the values of {name} differ")


def print_row(cells: Sequence[object]) -> None:
    print("| " + " | ".join(map(str, cells)) + " |", flush=True)


def print_header(*cells: str) -> None:
    print()
    print_row(cells)
    print_row(len(cells) * ["---"])
