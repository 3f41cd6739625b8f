"""Velox reads what colbridge writes in its four formats, and colbridge reads what Velox writes."""

import random
import subprocess
import sys
from decimal import Context, Decimal
from pathlib import Path

import pyarrow as pa
import pytest
from support import SHARED, colbridge

ORACLE = SHARED / "tools" / "velox_oracle.py"
pytestmark = pytest.mark.corpus

FORMATS = ["velox", "presto", "unsaferow", "compactrow"]
CODECS = ["lz4", "zstd", "snappy", "zlib", "gzip"]
ROWS = 300
RANDOM = random.Random(4)
ZONED = pa.struct([("timestamp", pa.timestamp("ms", "UTC")), ("zone_id", pa.int16())])
LEAVES = [
    *(pa.bool_(), pa.int8(), pa.int16(), pa.int32(), pa.int64(), pa.float32(), pa.float64()),
    *(pa.string(), pa.binary(), pa.date32(), pa.timestamp("ms"), pa.duration("ms")),
    *(pa.month_day_nano_interval(), pa.decimal128(18, 4), pa.decimal128(38, 10), ZONED),
]


def value(kind, may_be_null=True):
    types = pa.types
    if types.is_null(kind) or may_be_null and RANDOM.random() < 0.15:
        return None
    if kind == ZONED:
        return (RANDOM.randint(-(2**40), 2**40), RANDOM.randint(0, 2000))
    if types.is_struct(kind):
        return tuple(value(field.type) for field in kind)
    if types.is_map(kind):
        return [(value(kind.key_type, False), value(kind.item_type)) for _ in range(RANDOM.randrange(4))]
    if types.is_list(kind):
        longest = 3 if types.is_nested(kind.value_type) else 70
        return [value(kind.value_type) for _ in range(RANDOM.choice([0, 1, 2, longest]))]
    if types.is_string(kind) or types.is_binary(kind):
        return "".join(RANDOM.choices("ab é€", k=RANDOM.randrange(20)))
    if types.is_decimal(kind):
        largest = 10 ** RANDOM.randint(1, kind.precision) - 1
        return Decimal(RANDOM.randint(-largest, largest)).scaleb(-kind.scale, Context(prec=38))
    if types.is_interval(kind):
        return (RANDOM.randint(-500, 500), 0, 0)
    if types.is_boolean(kind):
        return RANDOM.random() < 0.5
    if types.is_floating(kind):
        return RANDOM.uniform(-1e9, 1e9)
    bits = kind.bit_width - 1 if types.is_integer(kind) else kind.bit_width // 2
    return RANDOM.randrange(-(2**bits), 2**bits)


def make_table():
    """Every type alone, in an array, in a map and in a row.

    It avoids Velox's two defects: HUGEINT in UnsafeRow, and arrays of UNKNOWN in CompactRow.
    """
    # Velox's Arrow export throws on the uninitialised TIMESTAMP under a null ROW, even from its own bytes.
    fields = [leaf for leaf in LEAVES if not pa.types.is_timestamp(leaf)]
    row = pa.struct([(f"f{n}", leaf) for n, leaf in enumerate([*fields, pa.null()])])
    inner = pa.struct([("m", pa.map_(pa.int8(), pa.list_(pa.decimal128(20, 0)))), ("s", pa.string())])
    kinds = [*LEAVES, pa.null(), row, pa.list_(row), pa.list_(pa.list_(inner))]
    kinds += [pa.list_(leaf) for leaf in LEAVES] + [pa.map_(pa.string(), leaf) for leaf in LEAVES]
    columns = [pa.array([value(kind) for _ in range(ROWS)], kind) for kind in kinds]
    return pa.table(columns, names=[f'c "{n}"' for n in range(len(kinds))])


TABLE = make_table()


def save(table, path, batch_rows=110):
    with pa.ipc.new_stream(str(path), table.schema) as writer:
        writer.write_table(table, max_chunksize=batch_rows)
    return path


def oracle(*arguments):
    subprocess.run([sys.executable, ORACLE, *map(str, arguments)], check=True)


def through_velox(table, folder, extension, writing=(), reading=()):
    """What Velox reads from the file and the schema that colbridge writes."""
    written = folder / f"ours.{extension}"
    colbridge("convert", save(table, folder / "in.arrows"), written, *writing)
    schema = [] if extension == "velox" else ["--schema", Path(f"{written}.schema").read_text()]
    oracle("read", written, folder / "out.arrow", *schema, *reading)
    return pa.ipc.open_file(folder / "out.arrow").read_all()


def assert_same(expected, actual):
    assert actual.column_names == expected.column_names
    for name, want, got in zip(expected.column_names, expected.columns, actual.columns, strict=True):
        assert got.cast(want.type).equals(want), f"{name}: {want.type}"


@pytest.mark.parametrize("extension", FORMATS)
def test_velox_reads_every_type(tmp_path, extension):
    assert_same(TABLE, through_velox(TABLE, tmp_path, extension))


@pytest.mark.parametrize("extension", FORMATS)
def test_every_type_is_read_from_velox(tmp_path, extension):
    theirs = tmp_path / f"theirs.{extension}"
    source = save(TABLE, tmp_path / "in.arrows", ROWS)
    oracle("write", source, theirs)
    colbridge("convert", source, tmp_path / "only_for_its_schema.presto")
    schema = [] if extension == "velox" else ["--schema", f"@{tmp_path}/only_for_its_schema.presto.schema"]
    colbridge("convert", theirs, tmp_path / "out.arrow", *schema)
    assert_same(TABLE, pa.ipc.open_file(tmp_path / "out.arrow").read_all())


@pytest.mark.parametrize("extension", FORMATS)
def test_no_rows(tmp_path, extension):
    assert_same(TABLE[:0], through_velox(TABLE[:0], tmp_path, extension))


@pytest.mark.parametrize(
    ("extension", "codec"),
    [*(("presto", codec) for codec in CODECS), ("unsaferow", "zstd"), ("compactrow", "lz4")],
)
def test_codecs(tmp_path, extension, codec):
    # The last page is too small to shrink, so it is stored plain.
    table = pa.table({"text": [f"row number {row % 7}" for row in range(221)]})
    checksum = ["--set", "page_checksums=true"] if extension == "presto" else []
    flags = ["--compression", codec]
    assert_same(table, through_velox(table, tmp_path, extension, [*flags, *checksum], flags))
    assert (tmp_path / f"ours.{extension}").stat().st_size < 221 * 12


def test_spill_pages(tmp_path):
    table = TABLE.append_column("nanos", pa.array(range(-150, 150), pa.timestamp("ns")))
    writing = ["--set", "lossless_timestamps=true", "--set", "nulls_first=true"]
    assert_same(
        table, through_velox(table, tmp_path, "presto", writing, ["--lossless-timestamps", "--nulls-first"])
    )


@pytest.mark.parametrize("extension", FORMATS)
def test_other_layouts_and_widened_types(tmp_path, extension):
    words = [RANDOM.choice(["one", None, "more than twelve bytes"]) for _ in range(ROWS)]
    coded = pa.array(words).dictionary_encode()
    hidden = pa.array([row % 3 == 0 for row in range(ROWS)])
    table = pa.table(
        {
            "dictionary": coded,
            "in_row": pa.StructArray.from_arrays([coded], ["word"], mask=hidden),
            "in_array": pa.ListArray.from_arrays(list(range(ROWS + 1)), coded),
            "constant": pa.RunEndEncodedArray.from_arrays([ROWS], ["more than twelve bytes"]),
            "null_constant": pa.RunEndEncodedArray.from_arrays([ROWS], pa.nulls(1, pa.int32())),
            "runs": pa.RunEndEncodedArray.from_arrays([100, ROWS], [True, False]),
            "unsigned": pa.array([2**64 - 1] * ROWS, pa.uint64()),
        }
    )
    assert through_velox(table, tmp_path, extension).to_pydict() == table.to_pydict()


@pytest.mark.parametrize("extension", FORMATS)
def test_instants_keep_their_zone(tmp_path, extension):
    table = pa.table({"at": pa.array([-1, None], pa.timestamp("s", "America/Los_Angeles"))})
    expected = pa.table({"at": pa.array([(-1000, 1825), None], ZONED)})
    assert_same(expected, through_velox(table, tmp_path, extension))


def test_a_spooled_vector_is_read_whole(tmp_path):
    part = pa.table({"text": [None if row % 9 == 0 else f"{row:0>900}" for row in range(1001)]})
    table = pa.concat_tables([part] * 50)
    assert_same(table, through_velox(table, tmp_path, "velox"))
    assert (tmp_path / "ours.velox").stat().st_size > 32 << 20
