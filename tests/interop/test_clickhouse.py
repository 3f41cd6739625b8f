"""ClickHouse (chdb) reads the Native that colbridge writes, with equal types and values."""

import datetime as dt
import json
import os
import subprocess
import sys
import uuid
from decimal import Decimal
from pathlib import Path

import pyarrow as pa
import pyarrow.parquet as pq
import pytest

from clickhouse import (
    ROWS,
    SCALARS,
    as_text,
    assert_same_table,
    convert,
    random_table,
    rows,
)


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


def on_server(zone, *statements, python=sys.executable):
    """The lines of the last statement's result. A server takes its zone when its process starts."""
    script = (
        "import sys; from chdb import session; server = session.Session(); "
        "results = [server.query(sql, 'TSVRaw') for sql in sys.argv[1:]]; "
        "sys.stdout.buffer.write(results[-1].bytes()); server.close()"
    )
    command = [python, "-c", script, *statements]
    run = subprocess.run(command, env=os.environ | {"TZ": zone}, capture_output=True, text=True, check=False)
    assert run.returncode == 0, run.stderr
    return run.stdout.splitlines()


def stored(query, path, limit=ROWS):
    """Each cell as RowBinary, which for a Dynamic or JSON value includes its types."""
    names = [row[0] for row in rows(query, f"DESCRIBE file('{path}')")]
    cells = ", ".join(f"hex(formatRow('RowBinary', {name}))" for name in names)
    columns = zip(*rows(query, f"SELECT {cells} FROM file('{path}') LIMIT {limit}"), strict=True)
    return dict(zip(names, columns, strict=True))


FLATTENED = "output_format_native_use_flattened_dynamic_and_json_serialization"


@pytest.mark.parametrize(("max_types", "flattened"), [(32, 0), (0, 0), (0, 1)])
def test_dynamic_values_keep_their_types_at_any_depth(query, every_type, tmp_path, max_types, flattened):
    dynamic = f"Dynamic(max_types={max_types})"
    names = [row[0] for row in rows(query, f"DESCRIBE file('{every_type}')")]
    cast = [f"CAST({name} AS {dynamic})" for name in names]
    columns = [
        *cast,
        f"[{', '.join(cast)}]",
        f"map('k', ({cast[20]}, toLowCardinality('x'), [{cast[24]}]))",
        f"CAST([{cast[20]}, {cast[-1]}] AS {dynamic})",
        f"CAST([{cast[21]}] AS Variant(Array({dynamic}), String))",
    ]
    listed = ", ".join(f"{column} AS d{index}" for index, column in enumerate(columns))
    source = tmp_path / "source.native"
    select = f"SELECT {listed} FROM file('{every_type}') LIMIT 20 SETTINGS {FLATTENED} = {flattened}"
    source.write_bytes(query(select, "Native"))
    rewritten = convert(source, tmp_path / "out.native", "--set=block_rows=7", "--limit", "17")
    assert stored(query, rewritten) == stored(query, source, 17)


DOCUMENTS = [
    {"at": "2020-01-01 01:00:00", "day": "2020-01-02", "n": 1, "list": [{"at": "2020-01-01 01:00:00.5"}, {}]},
    {"n": 1.5, "mixed": [1, "a", [None], {"x": 1}], "a": {"b": [[1], []], "c": ["2020-01-02", "x"]}},
    {"n": 2**64 - 1, "flags": [True, None], "empty": [], "numbers": [1, 2.5], "é\n": "\0"},
    {},
]
# Whatever column a path is kept in, its name, type and text. Text shows instants in the server's zone.
PATHS = "JSONAllPathsWithTypes(j), j"


def documents(query, path, type_name, setting="max_threads = 1"):
    texts = ", ".join(f"$${json.dumps(document)}$$" for document in DOCUMENTS)
    select = f"SELECT CAST(arrayJoin([{texts}]) AS {type_name}) AS j, [j] AS l SETTINGS {setting}"
    path.write_bytes(query(select, "Native"))
    return path


@pytest.mark.parametrize("detour", ["native", "parquet"])
@pytest.mark.parametrize(
    ("type_name", "flattened"),
    [
        ("JSON", 0),
        ("Nullable(JSON(day Date))", 0),
        ("JSON(max_dynamic_paths=2, max_dynamic_types=1, SKIP REGEXP 'zz')", 0),
        ("JSON(max_dynamic_paths=2, max_dynamic_types=1)", 1),
    ],
)
def test_json_paths_keep_their_types_and_instants_in_tokyo(query, tmp_path, type_name, flattened, detour):
    source = documents(query, tmp_path / "source.native", type_name, f"{FLATTENED} = {flattened}")
    back = convert(convert(source, tmp_path / f"between.{detour}"), tmp_path / "back.native")
    both = " UNION ALL ".join(
        f"SELECT groupArray(toString((toTypeName(j), {PATHS}, l))) FROM file('{path}')"
        for path in (source, back)
    )
    first, second = on_server("Asia/Tokyo", both)
    assert first == second
    assert "2020-01-01 10:00:00" in second


def test_rewritten_json_is_stored_merged_and_searched(query, tmp_path):
    type_name = "JSON(max_dynamic_paths=2, max_dynamic_types=1)"
    native = convert(documents(query, tmp_path / "source.native", type_name), tmp_path / "out.native")
    query(f"CREATE TABLE test.documents (j {type_name}, l Array({type_name})) ENGINE = MergeTree ORDER BY ()")
    for _ in range(2):
        query(f"INSERT INTO test.documents FROM INFILE '{native}' FORMAT Native")
    query("OPTIMIZE TABLE test.documents FINAL")
    found = "SELECT j.n.:Float64, j.a.b FROM test.documents WHERE j.mixed IS NOT NULL"
    assert rows(query, found) == [[1.5, [[1], []]]] * 2


TYPED_PATHS = [
    *SCALARS,
    *("Nullable(DateTime)", "Array(DateTime64(3, 'Europe/Paris'))", "LowCardinality(Nullable(String))"),
    *("Map(String, Array(Decimal(38, 10)))", "Tuple(a Date, b Tuple(UUID, Nullable(Float32)))"),
]


@pytest.mark.parametrize("detour", ["parquet", "orc"])
def test_typed_json_paths_of_every_type_survive_a_detour(query, tmp_path, detour):
    # The server fills typed paths only from text, and text cannot hold every string or name every instant.
    types = [name for name in TYPED_PATHS if "FixedString" not in name]
    paths = ", ".join(f"c{index} {name}" for index, name in enumerate(types))
    text = "formatRowNoNewline('JSONEachRow', *)"
    settings = "output_format_json_quote_decimals = 1, output_format_json_quote_denormals = 1"
    select = f"SELECT CAST({text} AS JSON({paths})) AS j FROM {random_table(types)} LIMIT 100"
    source = tmp_path / "source.native"
    source.write_bytes(
        query(f"{select} SETTINGS {settings}, output_format_json_quote_64bit_integers = 1", "Native")
    )
    back = convert(convert(source, tmp_path / f"between.{detour}"), tmp_path / "back.native")
    cells = ", ".join(f"hex(formatRow('RowBinary', j.c{index}))" for index in range(len(types)))
    select = f"SELECT {cells} FROM (SELECT materialize(j) AS j FROM file('{{}}'))"
    assert on_server("Asia/Tokyo", select.format(back)) == on_server("UTC", select.format(source))


@pytest.mark.parametrize("detour", ["native", "parquet"])
def test_a_repeated_hour_keeps_both_instants(tmp_path, detour):
    source = Path(__file__).parents[1] / "fixtures/clickhouse/typed.native"
    back = convert(convert(source, tmp_path / f"between.{detour}"), tmp_path / "back.native")
    select = f"SELECT toUInt32(j.seen), toUInt32(j.sent::DateTime), j.price FROM file('{back}')"
    assert on_server("America/Los_Angeles", select) == [
        f"{seen}\t1577840400\t99999999999999.9999" for seen in (1636263000, 1636266600)
    ]


def test_json_text_that_lacks_offsets_goes_back_as_utc(tmp_path):
    """As release 0.1.0 stored it."""
    field = pa.field("j", pa.json_(), False, {"colbridge.clickhouse.type": "JSON(t DateTime)"})
    pq.write_table(pa.table([['{"t":"2020-01-01 01:00:00"}']], pa.schema([field])), tmp_path / "old.parquet")
    back = convert(tmp_path / "old.parquet", tmp_path / "back.native")
    assert on_server("Asia/Tokyo", f"SELECT toUInt32(j.t) FROM file('{back}')") == ["1577840400"]


def test_a_described_table_takes_every_value_that_fits(tmp_path):
    day = dt.date(2020, 1, 2)
    given = {
        "`a\\tb` Float64": ("a\tb", 7, "7"),
        "whole Int128 DEFAULT 1": ("whole", 2.0**70, str(2**70)),
        "price Decimal(9, 2) COMMENT 'a\\tb'": ("price", 19.99, "19.99"),
        "share Float32": ("share", Decimal("0.1"), "0.1"),
        "id UUID": ("id", str(uuid.UUID(int=2**100 + 1)), str(uuid.UUID(int=2**100 + 1))),
        "v4 IPv4": ("v4", "10.0.0.1", "10.0.0.1"),
        "v6 Array(IPv6)": ("v6", ["2001:db8::1", "1.2.3.4"], "['2001:db8::1','::ffff:1.2.3.4']"),
        "big UInt256": ("big", str(2**256 - 1), str(2**256 - 1)),
        r"state Enum8('it\'s' = 1)": ("state", "it's", "it's"),
        "label LowCardinality(String)": ("label", day, "2020-01-02"),
        "day Date32": ("day", "1901-02-03", "1901-02-03"),
        "start DateTime('America/New_York')": ("start", day, "2020-01-02 00:00:00"),
        "fine DateTime64(3, 'Asia/Kolkata')": ("fine", day, "2020-01-02 00:00:00.000"),
        "seen DateTime": ("seen", "2020-01-02T03:04:05Z", "2020-01-02 12:04:05"),
        "pair Tuple(x Int8, y Nullable(Date))": ("pair", {"x": 1.0, "y": "2020-01-02"}, "(1,'2020-01-02')"),
        "any Dynamic": ("any", day, "2020-01-02"),
        "n Nested(a UInt8, b Tuple(c String))": ("n", [{"b": {"c": "x"}, "a": 1}], "[1]\t[('x')]"),
    }
    columns = ", ".join([*given, "filled UInt8 DEFAULT 9", "twice Float64 MATERIALIZED share * 2"])
    create = f"CREATE TABLE t ({columns}) ENGINE = Memory"
    source = write_arrow(tmp_path / "in.arrows", {name: [value] for name, value, _ in given.values()})
    formats = ["TSV", "TSVWithNamesAndTypes", "CSV"]
    on_server(
        "UTC", create, *(f"DESCRIBE TABLE t INTO OUTFILE '{tmp_path / it}' FORMAT {it}" for it in formats)
    )
    outputs = [
        convert(source, tmp_path / f"{it}.native", f"--set=table_types=@{tmp_path / it}") for it in formats
    ]
    assert len({output.read_bytes() for output in outputs}) == 1
    insert = f"INSERT INTO t FROM INFILE '{outputs[0]}' FORMAT Native"
    strict = "SET input_format_native_allow_types_conversion = 0, input_format_skip_unknown_fields = 0"
    expected = "\t".join([*(shown for _, _, shown in given.values()), "9"])
    assert on_server("Asia/Tokyo", create, strict, insert, "SELECT * FROM t") == [expected]


def test_nested_fills_a_tables_columns(query, tmp_path):
    source = write_arrow(tmp_path / "in.arrows", {"n": [[{"a": 1, "b": "x"}, {"a": 2, "b": "y"}], []]})
    native = convert(source, tmp_path / "out.native", "--set=column_type.n=Nested(a Int64, b String)")
    query("CREATE TABLE test.nested (n Nested(a Int64, b String)) ENGINE = Memory")
    query(f"INSERT INTO test.nested FROM INFILE '{native}' FORMAT Native")
    assert rows(query, "SELECT * FROM test.nested") == [[[1, 2], ["x", "y"]], [[], []]]


@pytest.fixture(scope="module")
def long_term():
    """Runs statements on ClickHouse 25.8, which needs an environment of its own."""
    python = os.environ.get("COLBRIDGE_CLICKHOUSE_LTS")
    assert python, "set COLBRIDGE_CLICKHOUSE_LTS to a Python that has chdb 3.7.2"
    assert on_server("UTC", "SELECT version()", python=python)[0].startswith("25.8.")
    return lambda *statements: on_server("Asia/Tokyo", *statements, python=python)


def test_the_long_term_release_loads_structs_at_any_depth(long_term, tmp_path):
    point = pa.struct([("x", pa.int8())])
    columns = {
        "s": [{"a": None, "b": {"x": 1}}],
        "l": [[{"x": 2}]],
        "m": pa.array([{"k": {"x": 3}}], pa.map_(pa.string(), point)),
        "u": pa.UnionArray.from_sparse(pa.array([0], pa.int8()), [pa.array([{"p": {"x": 4}}])]),
        "i": pa.array([(1, 2, 3)], pa.month_day_nano_interval()),
    }
    native = convert(write_arrow(tmp_path / "in.arrows", columns), tmp_path / "out.native")
    assert long_term(f"SELECT * FROM file('{native}')") == ["(NULL,(1))\t[(2)]\t{'k':(3)}\t((4))\t(1,2,3)"]


def test_the_long_term_release_gets_a_null_struct_only_as_a_loss(long_term, tmp_path):
    source = write_arrow(tmp_path / "in.arrows", {"s": [{"a": 1}, None]})
    with pytest.raises(AssertionError, match="Nullable"):
        long_term(f"SELECT * FROM file('{convert(source, tmp_path / 'kept.native')}')")
    with pytest.raises(AssertionError, match="row 1.*--lossy"):
        convert(source, tmp_path / "refused.native", "--set=nullable_tuples=false")
    lossy = convert(source, tmp_path / "lossy.native", "--set=nullable_tuples=false", "--lossy")
    assert long_term(f"SELECT * FROM file('{lossy}')") == ["(1)", "(NULL)"]


@pytest.mark.parametrize("detour", ["native", "parquet"])
def test_the_long_term_release_gets_its_json_back(long_term, query, tmp_path, detour):
    source = documents(query, tmp_path / "source.native", "JSON(max_dynamic_paths=3, at DateTime)")
    back = convert(convert(source, tmp_path / f"between.{detour}"), tmp_path / "back.native")
    assert long_term(f"SELECT {PATHS} FROM file('{back}')") == long_term(
        f"SELECT {PATHS} FROM file('{source}')"
    )


def test_a_late_null_struct_goes_down_a_pipe(query, tmp_path):
    count = 40_000
    structs = pa.array([{"text": "x" * 1000}] * count + [None])
    command = [os.environ["COLBRIDGE"], "convert", write_arrow(tmp_path / "in.arrows", {"s": structs})]
    piped = subprocess.run([*command, "-", "--to", "native"], capture_output=True, check=True).stdout
    (tmp_path / "out.native").write_bytes(piped)
    assert rows(query, f"SELECT count(), count(s) FROM file('{tmp_path}/out.native')") == [[count + 1, count]]
