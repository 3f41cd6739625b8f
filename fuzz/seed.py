"""Fills $COLBRIDGE_FUZZ_CORPUS with small files, in the form that fuzz/src/read.rs takes.

usage: seed.py COLBRIDGE FOLDER...      the command, which writes twins of them, and where to look for them
"""

import os
import random
import re
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from pathlib import Path

ROOT = Path(__file__).parent.parent
CORPUS = Path(os.environ["COLBRIDGE_FUZZ_CORPUS"])
LARGEST_SEED = 16384
# Its header and its count of columns.
PAGE_PREFIX_BYTES = 21 + 4
WITH_SCHEMA_LINE = {"presto", "block", "unsaferow", "compactrow", "gitdb"}
# In the order of `Format::ALL`.
FORMATS = "parquet orc native velox presto block unsaferow compactrow gitdb arrow arrows".split()
WITH_FEW_FILES = "velox presto unsaferow compactrow gitdb arrow arrows".split()
CLICKHOUSE_TYPE = re.compile(rb"[A-Z][A-Za-z0-9]+\([ -~]*\)")
# The first two bytes of fuzz/src/choices.rs.
OPTIONS = [(0x00, 0), (0x1D, 0x02), (0x2A, 0x20), (0x10, 0x01), (0x90, 0), (0xB4, 0), (0x80, 0)]


def add(target: str, name: str, content: bytes) -> None:
    folder = CORPUS / target
    folder.mkdir(parents=True, exist_ok=True)
    (folder / name).write_bytes(content)


def target_of(path: Path) -> str:
    ending = path.suffix[1:]
    return (
        "native"
        if ending == "frames" or ".native." in path.name and ending in ("gz", "zst", "lz4")
        else ending
    )


def schema_line(path: Path) -> bytes:
    """From the schema file, or from the command line that the reference material keeps beside a file."""
    schema_file, arguments = path.with_name(f"{path.name}.schema"), path.with_name(f"{path.name}.args")
    if schema_file.exists():
        return schema_file.read_bytes().strip()
    found = re.search(rb"ROW[(<].*[)>]", arguments.read_bytes()) if arguments.exists() else None
    return found[0] if found else b""


def add_file(path: Path, name: str) -> None:
    target, content = target_of(path), path.read_bytes()
    if target not in FORMATS or len(content) > LARGEST_SEED:
        return
    add("snappy", name, content)
    if target == "native":
        for index, type_text in enumerate(CLICKHOUSE_TYPE.findall(content)):
            add("clickhouse_type", f"{name}-{index}", type_text)
    if target in WITH_SCHEMA_LINE:
        add("velox_type", name, schema_line(path))
        content = schema_line(path) + b"\n" + content
    choices = [(*options, 0) for options in OPTIONS]
    choices += [(0x80, 0, FORMATS.index(output) + 1) for output in ("parquet", "orc", "native")]
    if target in WITH_SCHEMA_LINE:
        choices += [(0, codec << 2, 0) for codec in range(1, 7)]
    for choice in choices:
        add(target, f"{name}-{bytes(choice).hex()}", bytes(choice) + content)


def twins(command: str, path: Path, index: int, folder: Path) -> Iterator[Path]:
    """A few of its rows uncompressed, in its own format and in one of those that have few files."""
    if target_of(path) not in ("parquet", "orc", "native"):
        return
    for ending in (target_of(path), WITH_FEW_FILES[index % len(WITH_FEW_FILES)]):
        twin = folder / f"{index}.{ending}"
        flags = ["--compression", "none", "--limit", "20", "--lossy"]
        # Some are damaged on purpose, and some have types that the other format lacks.
        if subprocess.run([command, "convert", path, twin, *flags], capture_output=True).returncode == 0:
            yield twin


def from_sample(command: str, folder: Path) -> Iterator[Path]:
    """What no fixture has: Velox's formats under each codec, and blocks, which are pages of one column."""

    def convert(name: str, *flags: str) -> Path:
        sample = ROOT / "samples/flights.native"
        subprocess.run([command, "convert", sample, folder / name, "-q", "--limit=40", *flags], check=True)
        return folder / name

    for codec in ("snappy", "gzip", "zlib", "lz4", "zstd"):
        for ending in ("presto", "unsaferow", "compactrow"):
            yield convert(f"{codec}.{ending}", "--compression", codec)
    for column in ("year", "arr_delay", "carrier", "time_hour"):
        block = convert(f"{column}.block", "--to", "presto", "--columns", column)
        block.write_bytes(block.read_bytes()[PAGE_PREFIX_BYTES:])
        yield block


def main(command: str, folders: list[Path]) -> None:
    paths = sorted(path for folder in folders for path in folder.rglob("*.*") if path.is_file())
    with tempfile.TemporaryDirectory() as scratch:
        for index, path in enumerate(paths):
            add_file(path, f"seed-{index}")
            for twin in twins(command, path, index, Path(scratch)):
                add_file(twin, f"twin-{index}")
        for path in from_sample(command, Path(scratch)):
            add_file(path, f"sample-{path.stem}")
    for path in (ROOT / "tests/fixtures/findings").iterdir():
        add(path.name.partition("-")[0], path.name, path.read_bytes())
    for seed in range(300):
        add("round_trip", f"seed-{seed}", random.Random(seed).randbytes(100))


if __name__ == "__main__":
    main(sys.argv[1], [Path(folder) for folder in sys.argv[2:]])
