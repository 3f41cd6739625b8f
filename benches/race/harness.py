"""Running, timing and checking, for all parts of the race."""

import os
import subprocess
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from functools import cache
from pathlib import Path

import chdb.session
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
    tables: list[str]
    is_trial: bool

    def rounds(self, usual: int = 3) -> int:
        return 1 if self.is_trial else usual

    def run(self, program: str, *arguments: object, simd: str = "best") -> bytes:
        command = [str(self.binaries / program), *map(str, arguments)]
        return subprocess.check_output(command, env={**os.environ, "COLBRIDGE_SIMD": simd})

    def colbridge(self, *arguments: object) -> bytes:
        return self.run("colbridge", *arguments)

    def rust(self, program: str, rows: int, *arguments: object, simd: str = "best") -> float:
        """The milliseconds of a job of `own` or `peer`, which has to get through `rows` rows."""
        milliseconds, done = self.run(program, *arguments, simd=simd).split()
        if int(done) != rows:
            raise SystemExit(f"{program} {arguments} handled {int(done)} rows of {rows}")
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


def peak_megabytes(*command: object) -> float:
    """Watches the kernel's high-water mark; a child's `rusage` would include this process's own."""
    process = subprocess.Popen(list(map(str, command)))
    kilobytes = 0
    while process.poll() is None:
        for line in Path(f"/proc/{process.pid}/status").read_text().splitlines():
            if line.startswith("VmHWM:"):
                kilobytes = int(line.split()[1])
        time.sleep(0.002)
    if process.returncode != 0:
        raise SystemExit(f"{command} failed")
    return kilobytes * 1024 / 1e6


def best_ms(*contenders: Contender, rounds: int) -> list[float]:
    """Each one's best time. They take turns, so that a slow spell of the machine hits them alike."""
    results = [[contender() for contender in contenders] for _ in range(rounds)]
    return [min(times) for times in zip(*results, strict=True)]


def against_fastest(
    own: list[Contender], peers: dict[str, Contender], rounds: int
) -> tuple[list[float], list[tuple[float, str]]]:
    """Our times, and the peers' from the fastest on. After a first turn, only those near the lead go on."""
    times = {name: peer() for name, peer in peers.items()}
    near = [name for name, first in times.items() if first <= 1.3 * min(times.values())]
    best = best_ms(*own, *(peers[name] for name in near), rounds=rounds)
    for name, milliseconds in zip(near, best[len(own) :], strict=True):
        times[name] = min(times[name], milliseconds)
    return best[: len(own)], sorted((milliseconds, name) for name, milliseconds in times.items())


def warmed(job: Callable[[], object], output: Path | None = None) -> Contender:
    """The better of two runs in a row. An engine whose allocator has gone idle takes twice as long."""
    return lambda: min(timed(job, output)() for _ in range(2))


def clickhouse(query: str, output_format: str = "Null", *settings: str) -> bytes:
    one_thread = ["max_threads = 1", "max_parsing_threads = 1", "input_format_parallel_parsing = 0"]
    query = f"{query} SETTINGS {', '.join([*one_thread, *settings])}"
    return bytes(session().query(query, output_format).bytes() or b"")


@cache
def session() -> chdb.session.Session:
    """One for the whole race, so that no query pays for starting the engine."""
    return chdb.session.Session()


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
