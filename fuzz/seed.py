"""Fills fuzz/corpus with the project's fixtures, in the form that fuzz/src/lib.rs takes."""

import os
import re
from pathlib import Path

ROOT = Path(__file__).parent.parent
LARGEST_SEED = 16384
WITH_SCHEMA_LINE = {"presto", "block", "unsaferow", "compactrow", "gitdb"}
TARGETS = {path.stem for path in (ROOT / "fuzz/fuzz_targets").iterdir()}
CLICKHOUSE_TYPE = re.compile(rb"[A-Z][A-Za-z0-9]+\([ -~]*\)")


def add(target: str, name: str, content: bytes) -> None:
    folder = ROOT / "fuzz/corpus" / target
    folder.mkdir(parents=True, exist_ok=True)
    (folder / name).write_bytes(content)


def add_fixture(path: Path, name: str) -> None:
    target, content = path.suffix[1:], path.read_bytes()
    if target == "schema":
        add("velox_type", name, content)
    if target == "native":
        for index, type_text in enumerate(CLICKHOUSE_TYPE.findall(content)):
            add("clickhouse_type", f"{name}-{index}", type_text)
    add("snappy", name, content[:LARGEST_SEED])
    if target not in TARGETS or len(content) > LARGEST_SEED:
        return
    schema_file = path.with_name(f"{path.name}.schema")
    if target in WITH_SCHEMA_LINE:
        content = (schema_file.read_bytes().strip() if schema_file.exists() else b"") + b"\n" + content
    for options in (0x00, 0x1D, 0x2A, 0x10, 0x90, 0xB4):
        add(target, f"{name}-{options}", bytes([options]) + content)


def main() -> None:
    # Only the reference material has sparse and replicated columns.
    wire = Path(os.environ.get("COLBRIDGE_SHARED", ROOT.parent / "shared")) / "field/wire"
    for index, path in enumerate(sorted([*(ROOT / "tests/fixtures").rglob("*.*"), *wire.rglob("*.native")])):
        if path.is_file():
            add_fixture(path, f"seed-{index}")
    for path in (ROOT / "tests/fixtures/findings").iterdir():
        add(path.name.partition("-")[0], path.name, path.read_bytes())
    # A page without its header and column count is a block.
    for index, path in enumerate(sorted((ROOT / "tests/fixtures").rglob("*.presto"))):
        add("block", f"page-{index}", b"\0BIGINT\n" + path.read_bytes()[25:LARGEST_SEED])


if __name__ == "__main__":
    main()
