"""ClickHouse (chdb) reads the Native that colbridge writes, with equal types and values."""

import datetime as dt
import json
import os
import subprocess
import uuid
from decimal import Decimal

import pyarrow as pa
import pytest
from chdb import session

SCALARS = [
    *(f"{sign}Int{bits}" for sign in ("", "U") for bits in (8, 16, 32, 64, 128, 256)),
    *("Float32", "Float64", "Bool", "String", "FixedString(5)", "UUID", "IPv4", "IPv6"),
    *("Decimal(9, 2)", "Decimal(18, 18)", "Decimal(38, 0)", "Decimal(76, 30)", "Date", "Date32", "DateTime"),
    *("DateTime64(0)", "DateTime64(2, 'Asia/Tokyo')", "DateTime64(6, 'Fixed/UTC-03:30:00')", "DateTime64(9)"),
    r"Enum8('a\'b' = -128, 'c, d)' = 0, '\n\0' = 127)",
    "Enum16('' = -32768, '`=' = 300)",
]
CONTAINERS = [
    *(f"LowCardinality({inner})" for inner in ("String", "Nullable(String)", "FixedString(2)", "UUID")),
    *("LowCardinality(Nullable(Int16))", "Array(Array(Nullable(IPv4)))", "Array(LowCardinality(String))"),
    "Array(DateTime('Europe/Paris'))",
    "Map(LowCardinality(String), Array(LowCardinality(Nullable(String))))",
    "Map(Enum8('a' = 1), Map(UUID, Nullable(Int128)))",
    "Tuple(Int8, Tuple(`a b` Date, `\\`,(` Nullable(String), `select` Array(IPv6)))",
]
# Types that generateRandom lacks, each made of the row's number.
MADE = [
    "toBFloat16(n / 3)",
    "CAST(toInt32(n * 9000 - 100000) AS Time)",
    "CAST(toDecimal64(n, 4) / 7 AS Time64(4))",
    *(f"toInterval{unit}(toInt64(n) - 5)" for unit in ("Nanosecond", "Second", "Minute", "Day", "Year")),
    "materialize(NULL)",
    "CAST(if(n % 3 = 0, NULL, (n, 'x')) AS Nullable(Tuple(a UInt16, b String)))",
    "CAST([(n, ['x'])] AS Nested(id UInt32, tags Array(LowCardinality(String))))",
    "CAST([[[(n, 0.5)]]] AS MultiPolygon)",
    "if(n % 2, CAST(CAST((n, 0.5) AS Point) AS Geometry), CAST(CAST([(n, 1)] AS MultiPoint) AS Geometry))",
    "CAST([n] AS SimpleAggregateFunction(groupArrayArray(5), Array(UInt64)))",
    "CAST([toString(n), NULL, 'x', '[1]'][n % 4 + 1] AS Variant(UInt16, String, Array(Int8)))",
    # A quoted name sorts before a bare one, so these alternatives are numbered by ClickHouse's keywords.
    "CAST(CAST(tuple(n) AS Tuple(`top` UInt64)) AS Variant(Tuple(`top` UInt64), Tuple(any Date)))",
    """CAST(concat('{"a": {"b": ', toString(n), '}, "c": ["x"]}') AS JSON(a.b UInt16, SKIP z))""",
]
ROWS = 300


@pytest.fixture(scope="module")
def data_folder(tmp_path_factory):
    return tmp_path_factory.mktemp("server")


@pytest.fixture(scope="module")
def query(data_folder):
    with session.Session(str(data_folder)) as server:
        server.query("SET max_threads = 1, print_pretty_type_names = 0, session_timezone = 'UTC'")
        server.query("SET allow_suspicious_low_cardinality_types = 1, allow_suspicious_variant_types = 1")
        server.query(
            "SET input_format_native_allow_types_conversion = 0, schema_inference_use_cache_for_file = 0"
        )
        server.query("CREATE DATABASE test")
        yield lambda sql, form="RowBinaryWithNamesAndTypes": server.query(sql, form).bytes()


def rows(query, sql):
    return [json.loads(as_text(line)) for line in query(sql, "JSONCompactEachRow").splitlines()]


def as_text(value):
    return value.decode(errors="surrogateescape") if isinstance(value, bytes) else value


def convert(source, target, *flags):
    command = [os.environ["COLBRIDGE"], "convert", "--quiet", source, target, *flags]
    run = subprocess.run(command, capture_output=True, text=True, check=False)
    assert run.returncode == 0, run.stderr
    return target


def random_table(types):
    structure = ", ".join(f"c{index} {name}" for index, name in enumerate(types))
    return f"generateRandom($${structure}$$, 1, 20, 3)"


@pytest.fixture(scope="module")
def every_type(query, tmp_path_factory):
    types = [*SCALARS, *(f"Nullable({name})" for name in SCALARS), *CONTAINERS]
    made = ", ".join(f"{expression} AS m{index}" for index, expression in enumerate(MADE))
    source = f"(SELECT *, rowNumberInAllBlocks() AS n FROM {random_table(types)} LIMIT {ROWS})"
    path = tmp_path_factory.mktemp("source") / "every_type.native"
    path.write_bytes(query(f"SELECT *, {made} FROM {source} SETTINGS max_block_size = 128", "Native"))
    return path


def assert_same_table(query, expected, actual):
    names_and_types = [row[:2] for row in rows(query, f"DESCRIBE file('{expected}')")]
    assert [row[:2] for row in rows(query, f"DESCRIBE file('{actual}')")] == names_and_types
    # A hash of each column's RowBinary names the column that differs.
    hashes = ", ".join(f"hex(sipHash64(groupArray(formatRow('RowBinary', {n}))))" for n, _ in names_and_types)
    [want], [got] = (rows(query, f"SELECT {hashes} FROM file('{path}')") for path in (expected, actual))
    assert [column for column, a, b in zip(names_and_types, want, got, strict=True) if a != b] == []


@pytest.mark.parametrize("detour", ["native", "arrows", "arrow", "parquet", "orc"])
def test_types_and_values_survive(query, every_type, tmp_path, detour):
    # ORC's decimals end at 38 digits.
    columns = rows(query, f"DESCRIBE file('{every_type}')")
    names = ", ".join(row[0] for row in columns if detour != "orc" or "Decimal(76" not in row[1])
    source = tmp_path / "source.native"
    source.write_bytes(query(f"SELECT {names} FROM file('{every_type}')", "Native"))
    between = convert(source, tmp_path / f"between.{detour}")
    assert_same_table(query, source, convert(between, tmp_path / "back.native"))


def test_an_empty_table_keeps_its_types(query, every_type, tmp_path):
    empty = convert(every_type, tmp_path / "empty.native", "--limit", "0")
    structure = ", ".join(" ".join(row[:2]) for row in rows(query, f"DESCRIBE file('{every_type}')"))
    assert rows(query, f"SELECT count() FROM file('{empty}', Native, $${structure}$$)") == [[0]]
    assert rows(query, f"DESCRIBE file('{empty}')") == rows(query, f"DESCRIBE file('{every_type}')")


def write_arrow(path, columns):
    table = pa.table(columns)
    with pa.ipc.new_stream(path, table.schema) as writer:
        writer.write_table(table)
    return path


MOMENT = dt.datetime(1969, 12, 31, 23, 59, 58, 123000)
UNION = pa.UnionArray.from_sparse(pa.array([1, 0], pa.int8()), [pa.array([0, None]), pa.array(["a", "b"])])
ARROW_TYPES = [
    (pa.bool_(), True, "Bool", True),
    (pa.uint64(), 2**64 - 1, "UInt64", 2**64 - 1),
    (pa.float16(), 1.5, "Float32", 1.5),
    (pa.large_string(), "é" * 100, "String", "é" * 100),
    (pa.binary_view(), b"a\0", "String", "a\0"),
    (pa.binary(2), b"ab", "FixedString(2)", "ab"),
    (pa.json_(), "[null]", "String", "[null]"),
    (pa.uuid(), uuid.UUID(int=2**100 + 1).bytes, "UUID", str(uuid.UUID(int=2**100 + 1))),
    (pa.decimal32(3, 1), Decimal("-12.5"), "Decimal(3, 1)", -12.5),
    (pa.decimal256(12, 1), Decimal("-12.5"), "Decimal(12, 1)", -12.5),
    (pa.decimal128(3, -2), Decimal("1200"), "Decimal(5, 0)", 1200),
    (pa.date64(), dt.date(9999, 12, 31), "Date32", "9999-12-31"),
    (pa.timestamp("ms"), MOMENT, "DateTime64(3, 'UTC')", "1969-12-31 23:59:58.123"),
    (pa.timestamp("s", "+05:30"), 0, "DateTime64(0, 'Fixed/UTC+05:30:00')", "1970-01-01 05:30:00"),
    (pa.timestamp("ns", "Asia/Tokyo"), 1, "DateTime64(9, 'Asia/Tokyo')", "1970-01-01 09:00:00.000000001"),
    (pa.time32("s"), 3661, "Time", "01:01:01"),
    (pa.time64("us"), 1, "Time64(6)", "00:00:00.000001"),
    (pa.duration("ms"), -5, "IntervalMillisecond", -5),
    (pa.struct([("a b", pa.int8())]), {"a b": 1}, "Tuple(`a b` Nullable(Int8))", {"a b": 1}),
    (
        pa.month_day_nano_interval(),
        (1, 2, 3),
        "Tuple(months IntervalMonth, days IntervalDay, nanoseconds IntervalNanosecond)",
        {"months": 1, "days": 2, "nanoseconds": 3},
    ),
]
ARROW_ARRAYS = [
    *(
        (pa.array([v, None], kind), f"Nullable({name})", [shown, None])
        for kind, v, name, shown in ARROW_TYPES
    ),
    (pa.nulls(2), "Nullable(Nothing)", [None, None]),
    (pa.array(["", None]).dictionary_encode(), "LowCardinality(Nullable(String))", ["", None]),
    (pa.RunEndEncodedArray.from_arrays([2], [7]), "Nullable(Int64)", [7, 7]),
    (pa.array([[1, None], []], pa.list_view(pa.int8())), "Array(Nullable(Int8))", [[1, None], []]),
    (pa.array([[1], [2]], pa.list_(pa.int8(), 1)), "Array(Nullable(Int8))", [[1], [2]]),
    (
        pa.array([{"k": 1}, {}], pa.map_(pa.string(), pa.int8())),
        "Map(String, Nullable(Int8))",
        [{"k": 1}, {}],
    ),
    (UNION, "Variant(Int64, String)", ["a", None]),
]


def test_arrow_types_arrive_as_the_documented_types(query, tmp_path):
    columns = {f"c{index}": array for index, (array, _, _) in enumerate(ARROW_ARRAYS)}
    native = convert(write_arrow(tmp_path / "in.arrows", columns), tmp_path / "out.native")
    types = [row[1] for row in rows(query, f"DESCRIBE file('{native}')")]
    values = map(list, zip(*rows(query, f"SELECT * FROM file('{native}')"), strict=True))
    assert list(zip(types, values, strict=True)) == [(name, shown) for _, name, shown in ARROW_ARRAYS]


def test_a_tables_own_types_insert_without_conversion(query, tmp_path):
    given = {
        "id UInt8": ([1, 255], [1, 255]),
        "state Enum8('on' = 1, 'off' = -1)": (["off", "on"], ["off", "on"]),
        "city LowCardinality(Nullable(String))": (["Oslo", None], ["Oslo", None]),
        "price Decimal(10, 2)": ([3, -4], [3, -4]),
        "day Date": ([dt.date(2020, 1, 2)] * 2, ["2020-01-02"] * 2),
        "unset Nullable(UUID)": ([None, None], [None, None]),
        "body Nullable(JSON)": (['{"a": {"b": 1}}', None], [{"a": {"b": 1}}, None]),
        "value Dynamic": (['[1, {"a": "\\u00e9"}, null]', "-2.5"], [[1, {"a": "é"}, None], -2.5]),
    }
    query(f"CREATE TABLE test.own ({', '.join(given)}) ENGINE = MergeTree ORDER BY id")
    flags = [f"--set=column_type.{row[0]}={row[1]}" for row in rows(query, "DESCRIBE test.own")]
    source = write_arrow(
        tmp_path / "in.arrows", {key.split()[0]: values for key, (values, _) in given.items()}
    )
    native = convert(source, tmp_path / "out.native", *flags)
    query(f"INSERT INTO test.own FROM INFILE '{native}' FORMAT Native")
    columns = map(list, zip(*rows(query, "SELECT * FROM test.own ORDER BY id"), strict=True))
    assert list(columns) == [shown for _, shown in given.values()]


@pytest.mark.parametrize(
    ("max_types", "setting"),
    [
        (32, "max_threads = 1"),
        (0, "max_threads = 1"),
        (0, "output_format_native_use_flattened_dynamic_and_json_serialization = 1"),
    ],
)
def test_dynamic_values_are_what_clickhouse_prints(query, every_type, tmp_path, max_types, setting):
    names = [row[0] for row in rows(query, f"DESCRIBE file('{every_type}')")]
    columns = ", ".join(f"CAST({name} AS Dynamic(max_types={max_types})) AS {name}" for name in names)
    native = tmp_path / "dynamic.native"
    native.write_bytes(
        query(f"SELECT {columns} FROM file('{every_type}') LIMIT 60 SETTINGS {setting}", "Native")
    )
    ours = pa.ipc.open_stream(convert(native, tmp_path / "dynamic.arrows")).read_all()
    rewritten = convert(native, tmp_path / "rewritten.native")

    def parsed(texts):
        return [
            json.loads(as_text(text or "null"), parse_float=Decimal, object_pairs_hook=list) for text in texts
        ]

    for path in (native, rewritten):
        printed = f"SELECT * APPLY toJSONString FROM file('{path}')"
        theirs = zip(*rows(query, f"{printed} SETTINGS output_format_json_quote_denormals = 1"), strict=True)
        for name, texts in zip(names, theirs, strict=True):
            assert parsed(ours[name].to_pylist()) == parsed(texts), name


def test_nan_and_the_infinities_in_a_dynamic_are_not_lost(query, tmp_path):
    native = tmp_path / "dynamic.native"
    native.write_bytes(query("SELECT arrayJoin([nan, inf, -inf, 1.5])::Dynamic AS d", "Native"))
    ours = pa.ipc.open_stream(convert(native, tmp_path / "dynamic.arrows")).read_all()
    assert list(map(as_text, ours["d"].to_pylist())) == ['"nan"', '"inf"', '"-inf"', "1.5"]


@pytest.mark.parametrize("codec", ["lz4", "zstd"])
def test_frames_are_unpacked_by_clickhouse(query, data_folder, tmp_path, codec):
    """A TinyLog table keeps a byte column as nothing but frames, so ours can take the place of its file."""
    source = tmp_path / "source.native"
    source.write_bytes(query("SELECT number, toString(number) FROM numbers(100000)", "Native"))
    plain = convert(source, tmp_path / "plain.native").read_bytes()
    frames = convert(source, tmp_path / "frames.native", "--compression", codec).read_bytes()
    assert len(frames) < 2**20 < len(plain)

    query(f"CREATE TABLE test.{codec} ({codec} UInt8) ENGINE = TinyLog AS SELECT 1")
    query(f"DETACH TABLE test.{codec} SYNC")
    column_file = next(data_folder.rglob(f"{codec}.bin"))
    column_file.write_bytes(frames)
    sizes = {"clickhouse": {f"{codec}%2Ebin": {"size": str(len(frames))}}}
    column_file.with_name("sizes.json").write_text(json.dumps(sizes))
    query(f"ATTACH TABLE test.{codec}")
    assert query(f"SELECT * FROM test.{codec}", "RowBinary") == plain
