"""Fills fuzz/corpus with small files, in the form that fuzz/src/read.rs takes.

usage: seed.py COLBRIDGE      the command, which writes uncompressed twins of them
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
LARGEST_SEED = 16384
WITH_SCHEMA_LINE = {"presto", "block", "unsaferow", "compactrow", "gitdb"}
# In the order of `Format::ALL`.
FORMATS = "parquet orc native velox presto block unsaferow compactrow gitdb arrow arrows".split()
CLICKHOUSE_TYPE = re.compile(rb"[A-Z][A-Za-z0-9]+\([ -~]*\)")
# The first two bytes of fuzz/src/choices.rs.
OPTIONS = [(0x00, 0), (0x1D, 0x02), (0x2A, 0x20), (0x10, 0x01), (0x90, 0), (0xB4, 0), (0x80, 0)]


def add(target: str, name: str, content: bytes) -> None:
    folder = ROOT / "fuzz/corpus" / target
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
    for ending in (target_of(path), FORMATS[3 + index % 8]):
        twin = folder / f"{index}.{ending}"
        flags = ["--compression", "none", "--limit", "20", "--lossy"]
        # Some are damaged on purpose, and some have types that the other format lacks.
        if subprocess.run([command, "convert", path, twin, *flags], capture_output=True).returncode == 0:
            yield twin


def main(command: str) -> None:
    # Other projects' files are used where they are at hand.
    shared = Path(os.environ.get("COLBRIDGE_SHARED", ROOT.parent / "shared"))
    folders = [ROOT / "tests/fixtures", shared / "corpus", shared / "field"]
    paths = sorted(path for folder in folders for path in folder.rglob("*.*") if path.is_file())
    with tempfile.TemporaryDirectory() as scratch:
        for index, path in enumerate(paths):
            add_file(path, f"seed-{index}")
            for twin in twins(command, path, index, Path(scratch)):
                add_file(twin, f"twin-{index}")
    for path in (ROOT / "tests/fixtures/findings").iterdir():
        add(path.name.partition("-")[0], path.name, path.read_bytes())
    for seed in range(300):
        add("round_trip", f"seed-{seed}", random.Random(seed).randbytes(100))


if __name__ == "__main__":
    main(sys.argv[1])
