"""pyarrow, DuckDB and Polars read the Parquet files that colbridge writes."""

import math
import os
import random
import struct
import subprocess
import uuid
from decimal import Context, Decimal

import duckdb
import pandas
import polars
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.parquet as pq
import pytest
from support import colbridge

ROWS = 700
SMALL_PARTS = {"page_rows": 64, "row_group_rows": 300}
RANDOM = random.Random(1)


def column(kind, make, extremes=()):
    """Seeded values with repeats, a stretch of nulls longer than a page, and scattered nulls."""
    pool = [make() for _ in range(150)] + list(extremes)
    values = [
        None if 100 <= row < 260 or RANDOM.random() < 0.1 else RANDOM.choice(pool) for row in range(ROWS)
    ]
    return pa.array(values[: ROWS - len(extremes)] + list(extremes), kind)


def integers(kind, bits, signed):
    low, high = (-(2 ** (bits - 1)), 2 ** (bits - 1) - 1) if signed else (0, 2**bits - 1)
    return column(kind, lambda: RANDOM.randint(low, high), [low, high, low])


def decimals(kind):
    largest = 10**kind.precision - 1

    def scaled(digits):
        return Decimal(digits).scaleb(-kind.scale, Context(prec=80))

    return column(
        kind, lambda: scaled(RANDOM.randint(-largest, largest)), [scaled(largest), scaled(-largest)]
    )


def ticks(kind, low, high, step=1):
    return column(kind, lambda: RANDOM.randint(low, high) * step)


def text():
    return "".join(RANDOM.choices("ab é漢🙂", k=RANDOM.choice([0, 1, 3, 11, 14])))


def some(make, longest=4):
    return [None if RANDOM.random() < 0.2 else make() for _ in range(RANDOM.randint(0, longest))]


def small():
    return RANDOM.randint(-9, 9)


POINT = pa.struct([("x", pa.int32()), ("tags", pa.list_(pa.string()))])


def point():
    return {"x": RANDOM.choice([None, 1, 2]), "tags": RANDOM.choice([None, some(text)])}


FLAT = {
    "bool": column(pa.bool_(), lambda: RANDOM.random() < 0.5),
    **{f"int{bits}": integers(getattr(pa, f"int{bits}")(), bits, True) for bits in (8, 16, 32, 64)},
    **{f"uint{bits}": integers(getattr(pa, f"uint{bits}")(), bits, False) for bits in (8, 16, 32, 64)},
    "float32": column(pa.float32(), lambda: RANDOM.randint(-999, 999) / 8, [math.inf, -math.inf]),
    "float64": column(pa.float64(), lambda: RANDOM.gauss(0, 1e9)),
    "decimal9": decimals(pa.decimal128(9, 2)),
    "decimal18": decimals(pa.decimal128(18, 18)),
    "decimal19": decimals(pa.decimal128(19, 0)),
    "decimal38": decimals(pa.decimal128(38, 10)),
    "date": ticks(pa.date32(), -50_000, 50_000),
    "time_ms": ticks(pa.time32("ms"), 0, 86_399_999),
    "time_us": ticks(pa.time64("us"), 0, 86_399_999_999),
    "timestamp_ms": ticks(pa.timestamp("ms"), -(10**12), 10**12),
    "timestamp_us": ticks(pa.timestamp("us", "UTC"), -(10**15), 10**15),
    "timestamp_ns": ticks(pa.timestamp("ns"), -(10**18), 10**18),
    "text": column(pa.string(), text),
    "bytes": column(pa.binary(), lambda: RANDOM.randbytes(RANDOM.randint(0, 30))),
    "fixed": column(pa.binary(5), lambda: RANDOM.randbytes(5)),
}
NESTED = {
    "list": column(pa.list_(pa.int64()), lambda: some(small)),
    "lists": column(pa.list_(pa.list_(pa.string())), lambda: some(lambda: some(text))),
    "flags": column(pa.list_(pa.bool_()), lambda: some(lambda: RANDOM.random() < 0.9, 80)),
    "struct": column(POINT, point),
    "structs": column(pa.list_(POINT), lambda: some(point)),
    "map": column(pa.map_(pa.string(), POINT), lambda: [(f"k{n}", point()) for n in range(small() % 3)]),
}
COMMON = pa.table(FLAT | NESTED)


def write(tmp_path, table, *flags, **settings):
    source, target = tmp_path / "in.arrows", tmp_path / "out.parquet"
    with pa.ipc.new_stream(source, table.schema) as stream:
        stream.write_table(table, max_chunksize=333)
    options = [part for key, value in settings.items() for part in ("--set", f"{key}={value}")]
    command = [os.environ["COLBRIDGE"], "convert", source, target, *flags, *options]
    done = subprocess.run(command, capture_output=True, text=True, check=False)
    assert done.returncode == 0, done.stderr
    return target


def by_pyarrow(path):
    return pq.ParquetFile(path, page_checksum_verification=True).read()


def by_duckdb(path):
    return duckdb.connect().read_parquet(str(path)).to_arrow_table()


def by_polars(path):
    return polars.read_parquet(path).to_arrow()


READERS = pytest.mark.parametrize("read", [by_pyarrow, by_duckdb, by_polars])


def assert_same(actual, expected):
    assert actual.column_names == expected.column_names
    for name, want in zip(expected.column_names, expected.columns, strict=True):
        assert actual[name].cast(want.type).equals(want), name


def chunks(path):
    metadata = pq.read_metadata(path)
    groups = [metadata.row_group(index) for index in range(metadata.num_row_groups)]
    return [group.column(index) for group in groups for index in range(group.num_columns)]


@READERS
@pytest.mark.parametrize("version", [1, 2])
@pytest.mark.parametrize("codec", ["none", "snappy", "gzip", "lz4", "zstd", "brotli"])
def test_codecs(tmp_path, read, codec, version):
    path = write(tmp_path, COMMON, "--compression", codec, page_version=version, page_rows=150)
    assert {chunk.compression for chunk in chunks(path)} == {
        "UNCOMPRESSED" if codec == "none" else codec.upper()
    }
    assert_same(read(path), COMMON)


ENCODED_TYPES = {
    "PLAIN": {"BOOLEAN", "INT32", "INT64", "FLOAT", "DOUBLE", "BYTE_ARRAY", "FIXED_LEN_BYTE_ARRAY"},
    "RLE_DICTIONARY": {"INT32", "INT64", "FLOAT", "DOUBLE", "BYTE_ARRAY", "FIXED_LEN_BYTE_ARRAY"},
    "RLE": {"BOOLEAN"},
    "DELTA_BINARY_PACKED": {"INT32", "INT64"},
    "DELTA_LENGTH_BYTE_ARRAY": {"BYTE_ARRAY"},
    "DELTA_BYTE_ARRAY": {"BYTE_ARRAY", "FIXED_LEN_BYTE_ARRAY"},
    "BYTE_STREAM_SPLIT": {"INT32", "INT64", "FLOAT", "DOUBLE", "FIXED_LEN_BYTE_ARRAY"},
}
# Columns that these readers cannot decode in these encodings, whoever wrote the file.
FIXED_LENGTH = ["decimal19", "decimal38", "fixed"]
NOT_READ = {
    (by_polars, "DELTA_BYTE_ARRAY"): FIXED_LENGTH,
    (by_polars, "BYTE_STREAM_SPLIT"): FIXED_LENGTH,
    (by_duckdb, "BYTE_STREAM_SPLIT"): FIXED_LENGTH,
}


@READERS
@pytest.mark.parametrize("version", [1, 2])
@pytest.mark.parametrize("encoding", ENCODED_TYPES)
def test_encodings(tmp_path, read, encoding, version):
    table = COMMON.drop_columns(NOT_READ.get((read, encoding), []))
    path = write(tmp_path, table, encoding=encoding, page_version=version, **SMALL_PARTS)
    for chunk in chunks(path):
        if encoding == "RLE" and chunk.physical_type == "BOOLEAN":
            assert chunk.encodings == ("RLE",)
        elif chunk.physical_type in ENCODED_TYPES[encoding]:
            assert encoding in chunk.encodings
    assert_same(read(path), table)


@READERS
def test_a_full_dictionary_gives_way_to_plain(tmp_path, read):
    path = write(tmp_path, COMMON, encoding="rle_dictionary", dictionary_bytes=100, page_rows=20)
    assert_same(read(path), COMMON)


@READERS
def test_a_dictionary_is_written_only_where_it_saves_space(tmp_path, read):
    rows = range(30_000)
    table = pa.table(
        {
            "few": [row * 7919 % 100 for row in rows],
            "scattered": [f"customer {row * 7919 % 6000:09}" for row in rows],
            "sorted": [row // 2 for row in rows],
            "unique": [f"name {row}" for row in rows],
            "absent": pa.nulls(len(rows), pa.string()),
        }
    )
    path = write(tmp_path, table)
    assert [chunk.has_dictionary_page for chunk in chunks(path)] == [True, True, False, False, False]
    assert_same(read(path), table)


def test_a_dictionary_that_was_given_up_returns_when_values_repeat(tmp_path):
    unique = [f"name {row}" for row in range(6000)]
    table = pa.table({"c": unique + ["a", "b", "c"] * 1000})
    path = write(tmp_path, table, row_group_rows=3000, page_rows=500, dictionary_bytes=20_000)
    assert [chunk.has_dictionary_page for chunk in chunks(path)] == [False, False, True]
    assert_same(by_pyarrow(path), table)


@READERS
def test_required_columns_and_no_rows(tmp_path, read):
    item = pa.field("item", pa.int32(), nullable=False)
    schema = pa.schema([pa.field("n", pa.int64(), False), pa.field("list", pa.list_(item), False)])
    table = pa.table({"n": [1, 2, 3], "list": [[1], [], [2, 3]]}, schema)
    assert_same(read(write(tmp_path, table)), table)
    assert_same(read(write(tmp_path, COMMON.slice(0, 0))), COMMON.slice(0, 0))


def widened_cases():
    """What goes in, and the values that other readers see."""
    lists, words, numbers = NESTED["list"], FLAT["text"], FLAT["int32"]
    pairs = column(pa.list_(pa.int8(), 2), lambda: [small(), None])
    seconds, days = (
        ticks(pa.timestamp("s", "UTC"), -(10**9), 10**9),
        ticks(pa.date64(), -999, 999, 86_400_000),
    )
    times, hundreds = ticks(pa.time32("s"), 0, 86_399), decimals(pa.decimal128(17, -2))
    tags, children = pa.array([5, 9, 5, 9], pa.int8()), [pa.array([1, 2, None, 4]), pa.array(list("abcd"))]
    variants = pa.array(
        [{"_tag": 5, "n": 1}, {"_tag": 9, "s": "b"}, None, {"_tag": 9, "s": "d"}],
        pa.struct([("_tag", pa.int8()), ("n", pa.int64()), ("s", pa.string())]),
    )
    offsets = pa.array(range(4), pa.int32())
    halves = pa.array([1.5, None, -2.0, 65504.0], pa.float32())
    return {
        "null": (pa.nulls(3), pa.nulls(3, pa.int32())),
        "float16": (halves.cast(pa.float16()), halves),
        "decimal32": (FLAT["decimal9"].cast(pa.decimal32(9, 2)), FLAT["decimal9"]),
        "decimal64": (FLAT["decimal18"].cast(pa.decimal64(18, 18)), FLAT["decimal18"]),
        "decimal256": (FLAT["decimal38"].cast(pa.decimal256(38, 10)), FLAT["decimal38"]),
        "negative scale": (hundreds, hundreds.cast(pa.decimal128(19, 0))),
        "timestamp_s": (seconds, seconds),
        "date64": (days, days.cast(pa.date32())),
        "time_s": (times, times.cast(pa.time64("us"))),
        "time_ns": (FLAT["time_us"].cast(pa.time64("ns")), FLAT["time_us"]),
        "duration": (FLAT["int32"].cast(pa.int64()).cast(pa.duration("ms")), numbers.cast(pa.int64())),
        "large text": (words.cast(pa.large_string()), words),
        "text view": (words.cast(pa.string_view()), words),
        "bytes view": (FLAT["bytes"].cast(pa.binary_view()), FLAT["bytes"]),
        "no bytes": (pa.array([b"", None], pa.binary(0)), pa.array([b"", None])),
        "text dictionary": (words.dictionary_encode(), words),
        "view dictionary": (
            words.dictionary_encode().cast(pa.dictionary(pa.uint8(), pa.string_view())),
            words,
        ),
        "bytes dictionary": (FLAT["bytes"].dictionary_encode(), FLAT["bytes"]),
        "number dictionary": (numbers.dictionary_encode(null_encoding="encode"), numbers),
        "runs": (pc.run_end_encode(words), words),
        "large list": (lists.cast(pa.large_list(pa.int64())), lists),
        "list view": (pa.array(lists.to_pylist(), pa.list_view(pa.int64())), lists),
        "fixed list": (pairs, pairs.cast(pa.list_(pa.int8()))),
        "sparse union": (pa.UnionArray.from_sparse(tags, children, ["n", "s"], [5, 9]), variants),
        "dense union": (pa.UnionArray.from_dense(tags, offsets, children, ["n", "s"], [5, 9]), variants),
        "empty struct": (
            pa.array([{}, None], pa.struct([])),
            pa.array([{}, None], pa.struct([("_empty", pa.int32())])),
        ),
    }


WIDENED = widened_cases()


@READERS
@pytest.mark.parametrize("name", WIDENED)
def test_other_types_and_layouts(tmp_path, read, name):
    given, seen = WIDENED[name]
    assert_same(read(write(tmp_path, pa.table({"c": given}), **SMALL_PARTS)), pa.table({"c": seen}))


def test_pyarrow_gets_the_arrow_schema_back(tmp_path):
    grades = pa.DictionaryArray.from_arrays(
        pa.array([2, 0] * 2, pa.int32()), ["low", "mid", "high"], ordered=True
    )
    table = pa.table(
        {
            "zoned": pa.array([1, 2, None, 4], pa.timestamp("ns", "Europe/Paris")),
            "duration": pa.array([1, -2, None, 4], pa.duration("s")),
            "wide": decimals(pa.decimal256(76, 5))[-4:],
            "grade": grades,
            "uuid": pa.array([uuid.UUID(int=n).bytes for n in range(4)], pa.uuid()),
            "json": pa.array(["{}", "[1]", None, "2"], pa.json_()),
        }
    )
    field = pa.field("id", pa.int32(), metadata={"PARQUET:field_id": "17", "unit": "m"})
    table = table.append_column(field, pa.array(range(4), field.type))
    table = table.replace_schema_metadata({"origin": "test"})
    path = write(tmp_path, table)
    assert by_pyarrow(path).equals(table, check_metadata=True)
    assert duckdb.sql(f"SELECT field_id FROM parquet_schema('{path}') WHERE name = 'id'").fetchall() == [
        (17,)
    ]


def test_duckdb_knows_the_annotated_types(tmp_path):
    def marked(name, kind, source_type):
        return pa.field(name, kind, metadata={"colbridge.parquet.type": source_type})

    schema = pa.schema(
        [
            ("uuid", pa.uuid()),
            ("json", pa.json_()),
            ("interval", pa.month_day_nano_interval()),
            marked("enum", pa.string(), "ENUM"),
            marked("shape", pa.binary(), "GEOMETRY"),
            marked(
                "variant",
                pa.struct([pa.field(part, pa.binary(), False) for part in ("metadata", "value")]),
                "VARIANT",
            ),
        ]
    )
    identifier, place = uuid.UUID(int=2**127 + 5), struct.pack("<BIdd", 1, 1, 3, 4)
    variant = {"metadata": b"\x01\0\0", "value": b"\x0c\x2a"}
    row = [[identifier.bytes], ["[1]"], [(-14, 3, 5 * 10**6)], ["red"], [place], [variant]]
    path = write(tmp_path, pa.table(row, schema=schema))
    assert duckdb.sql(f"SELECT typeof(json), COLUMNS(*)::VARCHAR FROM '{path}'").fetchall() == [
        ("JSON", str(identifier), "[1]", "-1 year -2 months 3 days 00:00:00.005", "red", "POINT (3 4)", "42")
    ]
    assert pq.read_metadata(path).schema.column(3).logical_type.type == "ENUM"


def test_choices_per_column(tmp_path):
    table = COMMON.select(["int64", "text", "map"])
    choices = {
        "encoding.int64": "delta_binary_packed",
        "compression.map": "zstd",
        "compression.map.key": "gzip",
    }
    path = write(tmp_path, table, **choices)
    assert [chunk.compression for chunk in chunks(path)] == ["SNAPPY", "SNAPPY", "GZIP", "ZSTD", "ZSTD"]
    assert ["DELTA_BINARY_PACKED" in chunk.encodings for chunk in chunks(path)] == [True] + [False] * 4
    assert_same(by_pyarrow(path), table)


@pytest.mark.parametrize("encoding", ["plain", "rle_dictionary"])
def test_statistics_equal_those_that_pyarrow_writes(tmp_path, encoding):
    table = COMMON.append_column("keyed", FLAT["text"].dictionary_encode())
    table = table.append_column("half", FLAT["float32"].cast(pa.float16()))
    reference = tmp_path / "reference.parquet"
    pq.write_table(table, reference, row_group_size=300, store_decimal_as_integer=True)
    ours = chunks(write(tmp_path, table, encoding=encoding, **SMALL_PARTS))
    for actual, expected in zip(ours, chunks(reference), strict=True):
        got, want = actual.statistics, expected.statistics
        assert got.has_min_max
        assert (got.min_raw, got.max_raw, got.null_count) == (want.min_raw, want.max_raw, want.null_count)
        assert actual.num_values == expected.num_values


def test_bounds_of_nan_zero_and_long_values(tmp_path):
    table = pa.table(
        {
            "nan": [math.nan, 2.0, -math.nan, 1.0],
            "only nan": [math.nan] * 4,
            "zero": [0.0] * 4,
            "text": ["a" + "é" * 50, "z" * 60 + "\U0010ffff" * 9, "b", "c"],
            "bytes": [b"\x01" * 99, b"\x02" + b"\xff" * 99, b"\x02", b"\x02"],
            "no successor": [b"\xff" * 99] * 4,
        }
    )
    bounds = [
        (s.min, s.max) if s.has_min_max else None
        for s in (c.statistics for c in chunks(write(tmp_path, table)))
    ]
    assert repr(bounds) == repr(
        [(1.0, 2.0), None, (-0.0, 0.0), ("a" + "é" * 31, "z" * 59 + "{"), (b"\x01" * 64, b"\x03"), None]
    )


class Thrift:
    """Reads the compact protocol, since no Python reader shows the page index."""

    def __init__(self, data, at):
        self.data, self.at = data, at

    def take(self, count):
        self.at += count
        return self.data[self.at - count : self.at]

    def varint(self):
        byte = self.take(1)[0]
        return byte if byte < 0x80 else byte - 0x80 + (self.varint() << 7)

    def value(self, kind):
        if kind in (1, 2, 3):
            return self.take(1)[0]
        if kind in (5, 6):
            number = self.varint()
            return (number >> 1) ^ -(number & 1)
        if kind == 8:
            return self.take(self.varint())
        if kind == 9:
            count, item = divmod(self.take(1)[0], 16)
            return [self.value(item) for _ in range(self.varint() if count == 15 else count)]
        return self.struct()

    def struct(self):
        fields, number = {}, 0
        while header := self.take(1)[0]:
            step, kind = divmod(header, 16)
            number = number + step if step else self.value(5)
            fields[number] = kind == 1 if kind in (1, 2) else self.value(kind)
        return fields


@pytest.mark.parametrize("encoding", ["plain", "rle_dictionary"])
def test_the_page_index_describes_each_page(tmp_path, encoding):
    def signed(raw):
        return int.from_bytes(raw, "little", signed=True)

    decoders = {
        "int64": signed,
        "uint32": lambda raw: int.from_bytes(raw, "little"),
        "float64": lambda raw: struct.unpack("<d", raw)[0],
        "decimal19": lambda raw: int.from_bytes(raw, "big", signed=True),
        "text": bytes.decode,
        "list": signed,
        "rising": signed,
        "falling": signed,
    }
    table = COMMON.append_column("rising", [range(-9, ROWS - 9)]).append_column(
        "falling", [range(ROWS, 0, -1)]
    )
    table = table.select(list(decoders))
    data = write(tmp_path, table, encoding=encoding, page_version=2, page_rows=64).read_bytes()
    footer = Thrift(data, len(data) - 8 - signed(data[-8:-4])).struct()
    for (name, decode), chunk in zip(decoders.items(), footer[4][0][1], strict=True):
        locations, index = Thrift(data, chunk[4]).struct()[1], Thrift(data, chunk[6]).struct()
        assert [location[3] for location in locations] == list(range(0, ROWS, 64))
        sides = [
            [decode(raw) for raw, null in zip(index[side], index[1], strict=True) if null != 1]
            for side in (2, 3)
        ]
        rises, falls = (all(side == sorted(side, reverse=down) for side in sides) for down in (False, True))
        assert index[4] == (1 if rises else 2 if falls else 0)
        for page, location in enumerate(locations):
            rows = table[name].slice(location[3], 64).to_pylist()
            entries = [item for row in rows for item in row or [None]] if name == "list" else rows
            values = [entry for entry in entries if entry is not None]
            assert (index[1][page] == 1, index[5][page]) == (not values, len(entries) - len(values))
            if values:
                assert (decode(index[2][page]), decode(index[3][page])) == (min(values), max(values))
            reader = Thrift(data, location[1])
            header = reader.struct()
            assert (header[8][3], reader.at + header[3]) == (len(rows), location[1] + location[2])


@pytest.mark.parametrize("encoding", ["plain", "rle_dictionary"])
@pytest.mark.parametrize(
    ("kind", "value"),
    [
        (pa.int16(), lambda n: n - 3000),
        (pa.int64(), lambda n: n * 10**12),
        (pa.float64(), lambda n: n / 4 + 1),
        (pa.string(), lambda n: f"key {n:020}"),
    ],
)
def test_duckdb_probes_the_bloom_filters(tmp_path, kind, value, encoding):
    table = pa.table({"key": pa.array([value(n) for n in range(0, 6000, 2)], kind), "other": range(3000)})
    settings = {"bloom_filter.key": "true", "dictionary_bytes": 2000, "page_rows": 100, "encoding": encoding}
    path, connection = write(tmp_path, table, **settings), duckdb.connect()

    def excluded(key):
        query = "SELECT bloom_filter_excludes FROM parquet_bloom_probe(?, 'key', ?)"
        return connection.execute(query, [str(path), key]).fetchone()[0]

    assert not any(excluded(value(n)) for n in range(0, 6000, 60))
    assert sum(excluded(value(n)) for n in range(1, 6000, 60)) >= 95
    offsets = connection.execute(
        "SELECT bloom_filter_offset FROM parquet_metadata(?)", [str(path)]
    ).fetchall()
    assert [offset is not None for (offset,) in offsets] == [True, False]


def test_pyarrow_notices_a_damaged_page(tmp_path):
    path = write(tmp_path, pa.table({"text": ["needle"]}), "--compression", "none")
    path.write_bytes(path.read_bytes().replace(b"needle", b"noodle", 1))
    with pytest.raises(OSError, match="CRC"):
        by_pyarrow(path)


SIZES = ["tiny", "small", "never used", "large", "huge"]
# The first row group has only the last category, and the second only nulls.
CHOSEN = ["huge"] * 300 + [None] * 300 + ["large", "tiny", None, "small"] * 50


@pytest.mark.parametrize("dictionary_bytes", [8, 1 << 20])
def test_pyarrow_and_pandas_get_all_ordered_categories_from_every_row_group(tmp_path, dictionary_bytes):
    frame = pandas.DataFrame({"size": pandas.Categorical(CHOSEN, SIZES, ordered=True)})
    path = write(tmp_path, pa.table(frame), dictionary_bytes=dictionary_bytes, **SMALL_PARTS)
    pandas.testing.assert_frame_equal(pandas.read_parquet(path), frame)
    file = pq.ParquetFile(path)
    groups = [file.read_row_group(group)["size"] for group in range(file.num_row_groups)]
    assert [chunk.dictionary.to_pylist() for group in groups for chunk in group.chunks] == [SIZES] * 3


def test_polars_gets_its_enum_back(tmp_path):
    size = polars.Series(CHOSEN, dtype=polars.Enum(SIZES))
    frame = polars.DataFrame({"size": size}).with_columns(sizes=polars.concat_list("size"))
    frame.write_ipc(tmp_path / "in.arrow")
    settings = [f"--set={key}={value}" for key, value in SMALL_PARTS.items()]
    colbridge("convert", tmp_path / "in.arrow", tmp_path / "out.parquet", *settings)
    colbridge("convert", tmp_path / "in.arrow", tmp_path / "out.arrow")
    for back in (polars.read_parquet(tmp_path / "out.parquet"), polars.read_ipc(tmp_path / "out.arrow")):
        assert back.schema == frame.schema
        assert back.equals(frame)
