"""Whole conversions: a trip through every format, peak memory, and the gain from a second thread."""

import itertools
import subprocess
import time
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from pathlib import Path

from harness import Setup, best_ms, print_header, print_row, require_equal, timed
from tables import TABLES

TRIP = ["orc", "presto", "gitdb", "velox", "unsaferow", "compactrow", "parquet", "arrow"]
SOURCES = {"parquet": "lineitem.none.parquet", "orc": "lineitem.none.orc", "native": "lineitem.native"}


def round_trip(setup: Setup, table: str) -> None:
    current = setup.data / f"{table}.native"
    for extension in TRIP:
        following = setup.scratch / f"trip.{extension}"
        setup.colbridge("convert", current, following, "--quiet")
        if current.parent == setup.scratch:
            current.unlink()
        current = following
    require_equal(setup.source(table), setup.decoded(current), f"{table} through every format")
    current.unlink()
    print(f"{table} survives native -> {' -> '.join(TRIP)}", flush=True)


def peak_megabytes(setup: Setup, source: Path, output: Path) -> float:
    """Watches the kernel's high-water mark; a child's `rusage` would include this process's own."""
    process = subprocess.Popen(
        [setup.binaries / "colbridge", "convert", source, output, "--quiet", "--threads", "2"]
    )
    kilobytes = 0
    while process.poll() is None:
        for line in Path(f"/proc/{process.pid}/status").read_text().splitlines():
            if line.startswith("VmHWM:"):
                kilobytes = int(line.split()[1])
        time.sleep(0.002)
    if process.returncode != 0:
        raise SystemExit(f"converting {source.name} to {output.name} failed")
    output.unlink()
    return kilobytes * 1024 / 1e6


def twice_at_once(setup: Setup, source: Path, output: Path) -> float:
    """Two conversions that share nothing show what a second core of this machine can give at most."""
    output.unlink(missing_ok=True)
    outputs = [output, output.with_stem("second")]
    convert = partial(setup.colbridge, "convert", "--quiet", "--threads", 1, source)
    with ThreadPoolExecutor(2) as pool:
        milliseconds = timed(lambda: list(pool.map(convert, outputs)))()
    for path in outputs:
        path.unlink()
    return milliseconds


def race(setup: Setup) -> None:
    print()
    for table in TABLES:
        round_trip(setup, table)
    print_header(
        "lineitem", "1 thread", "2 threads", "Gain", "Two processes", "Peak MB", "At ten times the rows"
    )
    for source_format, file_name in SOURCES.items():
        source, tenfold = setup.data / file_name, setup.scratch / f"tenfold.{source_format}"
        setup.colbridge("convert", *itertools.repeat(source, 10), tenfold, "--quiet", "--compression", "none")
        for target_format in (name for name in SOURCES if name != source_format):
            output = setup.scratch / f"output.{target_format}"
            convert = partial(setup.colbridge, "convert", source, output, "--quiet", "--threads")
            pair = partial(twice_at_once, setup, source, output)
            one, two, both = best_ms(*(timed(partial(convert, threads), output) for threads in (1, 2)), pair)
            peaks = [f"{peak_megabytes(setup, path, output):.0f}" for path in (source, tenfold)]
            print_row(
                [
                    f"{source_format} to {target_format}",
                    f"{one:.0f}",
                    f"{two:.0f}",
                    f"**{one / two:.2f}x**",
                    f"{2 * one / both:.2f}x",
                    *peaks,
                ]
            )
        tenfold.unlink()
