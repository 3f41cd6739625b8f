"""The tables' files, as other people's writers make them."""

from pathlib import Path

import duckdb
import polars
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.orc
import pyarrow.parquet as pq
from harness import clickhouse
from tables import TABLES

# Java's default. Without it, pyarrow writes no dictionaries in ORC.
DICTIONARY_THRESHOLD = 0.8


def write_orc(table: pa.Table, path: Path, codec: str) -> None:
    compression = "uncompressed" if codec == "none" else codec
    pa.orc.write_table(
        table, path, compression=compression, dictionary_key_size_threshold=DICTIONARY_THRESHOLD
    )


def write_delta_parquet(table: pa.Table, path: Path) -> None:
    encodings = {}
    for field in table.schema:
        if pa.types.is_string(field.type):
            encodings[field.name] = "DELTA_BYTE_ARRAY"
        elif pa.types.is_integer(field.type) or pa.types.is_date32(field.type):
            encodings[field.name] = "DELTA_BINARY_PACKED"
    options = {"use_dictionary": False, "data_page_version": "2.0", "column_encoding": encodings}
    pq.write_table(table, path, compression="none", store_schema=False, **options)


def write_native(table: pa.Table, source: Path, path: Path) -> None:
    """Columns are typed as in a well-made table: Nullable and LowCardinality only where they suit."""
    selected = []
    for name, column in zip(table.column_names, table.columns, strict=True):
        is_required = column.null_count == 0 and column.type.num_fields == 0
        value = f"assumeNotNull({name})" if is_required else name
        is_repetitive = pa.types.is_string(column.type) and pc.count_distinct(column).as_py() < 10_000
        selected.append(f"toLowCardinality({value}) AS {name}" if is_repetitive else f"{value} AS {name}")
    query = f"SELECT {', '.join(selected)} FROM file('{source}')"
    path.write_bytes(clickhouse(query, "Native", "input_format_parquet_preserve_order = 1"))


def make_missing(folder: Path, names: list[str], share: float) -> None:
    folder.mkdir(parents=True, exist_ok=True)
    for name in names:
        stem = folder / name
        # Holds the share of the rows, so that a trial's small tables are never raced in earnest.
        done = Path(f"{stem}.made")
        if done.exists() and done.read_text() == str(share):
            continue
        done.unlink(missing_ok=True)
        print(f"making {name} in {folder}", flush=True)
        table = TABLES[name](share).combine_chunks()
        pq.write_table(table, f"{stem}.pyarrow.parquet")
        duckdb.execute("SET enable_progress_bar = false")
        duckdb.from_arrow(table).write_parquet(f"{stem}.duckdb.parquet")
        polars.DataFrame(table).write_parquet(f"{stem}.polars.parquet")
        pq.write_table(table, f"{stem}.none.parquet", compression="none", store_schema=False)
        write_delta_parquet(table, Path(f"{stem}.delta.parquet"))
        for codec in ("none", "snappy", "zlib", "zstd"):
            write_orc(table, Path(f"{stem}.{codec}.orc"), codec)
        write_native(table, Path(f"{stem}.none.parquet"), Path(f"{stem}.native"))
        Path(f"{stem}.native.lz4").unlink(missing_ok=True)
        clickhouse(f"INSERT INTO FUNCTION file('{stem}.native.lz4') SELECT * FROM file('{stem}.native')")
        done.write_text(str(share))
