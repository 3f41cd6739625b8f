"""ClickHouse (chdb) and colbridge exchange blocks at protocol revisions, binary types, QBit and states."""

import itertools
import re

import pyarrow as pa
import pytest
from support import run
from tcp_server import serving

from clickhouse import assert_same_table, convert, rows

# The newest, and one on each side of every change of layout.
REVISIONS = [54453, 54454, 54479, 54480, 54491, 54492, 54495]
DYNAMIC = """
    SELECT number AS n, [n::Dynamic, toString(n)::Dynamic, NULL, [toString(n)]::Dynamic][n % 4 + 1] AS d,
        CAST(concat('{"a": "', toString(n), '", "b', toString(n % 3), '": ["x"], "t": "y"}')
            AS JSON(t String)) AS j
    FROM numbers(20)
"""
TABLES = itertools.count()


def remote_table(query, source, port):
    structure = ", ".join(" ".join(row[:2]) for row in rows(query, f"DESCRIBE file('{source}')"))
    name = f"test.remote{next(TABLES)}"
    query("SET use_hedged_requests = 0")
    query(f"CREATE TABLE {name} ({structure}) AS remote('127.0.0.1:{port}', d.t)")
    return name


def as_packets(source, folder, revision):
    """The header and the one block that a server would send."""
    flags = "--to", "native", "--compression", "lz4", "--set", f"protocol_revision={revision}"
    header = convert(source, folder / "header", *flags, "--limit", "0")
    return header.read_bytes(), convert(source, folder / "block", *flags).read_bytes()


@pytest.fixture(scope="module")
def storable(query, every_type):
    """Without the types that a table cannot have. Sorting makes it one block."""
    columns = rows(query, f"DESCRIBE file('{every_type}')")
    names = [name for name, kind, *_ in columns if "Nothing" not in kind and not kind.startswith("Nested")]
    path = every_type.with_name("storable.native")
    path.write_bytes(query(f"SELECT {', '.join(names)} FROM file('{every_type}') ORDER BY n", "Native"))
    return path


@pytest.mark.parametrize("revision", REVISIONS)
def test_a_tcp_client_reads_our_blocks(query, storable, tmp_path, revision):
    received = tmp_path / "received.native"
    with serving(revision, as_packets(storable, tmp_path, revision)) as port:
        received.write_bytes(query(f"SELECT * FROM {remote_table(query, storable, port)}", "Native"))
    assert_same_table(query, storable, received)


def sent_by_clickhouse(query, source, folder, revision, setting="max_threads = 1"):
    inserted = []
    with serving(revision, as_packets(source, folder, revision)[:1], inserted) as port:
        table = remote_table(query, source, port)
        settings = f"SETTINGS distributed_foreground_insert = 1, {setting}"
        query(f"INSERT INTO {table} SELECT * FROM file('{source}') {settings}")
    (folder / "sent").write_bytes(b"".join(inserted))
    flags = "--from", "native", "--input-set", f"protocol_revision={revision}"
    return convert(folder / "sent", folder / "read.native", *flags)


@pytest.mark.parametrize("revision", REVISIONS)
def test_we_read_a_tcp_clients_blocks(query, storable, tmp_path, revision):
    assert_same_table(query, storable, sent_by_clickhouse(query, storable, tmp_path, revision))


@pytest.mark.parametrize("revision", [54460, 54495])
@pytest.mark.parametrize(
    "setting",
    [
        "max_threads",
        "output_format_native_use_flattened_dynamic_and_json_serialization",
        "output_format_native_write_json_as_string",
    ],
)
def test_each_layout_of_dynamic_and_json(query, tmp_path, revision, setting):
    source = tmp_path / "source.native"
    source.write_bytes(query(DYNAMIC, "Native"))
    back = sent_by_clickhouse(query, source, tmp_path, revision, f"{setting} = 1")
    expected = rows(query, f"SELECT * FROM file('{source}')")
    assert rows(query, f"SELECT * FROM file('{back}')") == expected
    with serving(revision, as_packets(source, tmp_path, revision)) as port:
        assert rows(query, f"SELECT * FROM {remote_table(query, source, port)}") == expected


def test_binary_types_both_ways(query, every_type, tmp_path):
    theirs = tmp_path / "theirs.native"
    setting = "output_format_native_encode_types_in_binary_format = 1"
    theirs.write_bytes(query(f"SELECT * FROM file('{every_type}') SETTINGS {setting}", "Native"))
    assert "binary_types" in run("check", theirs).stderr
    back = convert(theirs, tmp_path / "back.native", "--input-set", "binary_types=true")
    assert_same_table(query, every_type, back)

    ours = convert(every_type, tmp_path / "ours.native", "--set", "binary_types=true")
    setting = "input_format_native_decode_types_in_binary_format = 1"
    loaded = tmp_path / "loaded.native"
    loaded.write_bytes(query(f"SELECT * FROM file('{ours}') SETTINGS {setting}", "Native"))
    assert_same_table(query, every_type, loaded)


@pytest.mark.parametrize("detour", ["native", "parquet", "orc"])
def test_qbit_is_a_fixed_size_list(query, tmp_path, detour):
    kinds = list(itertools.product(["BFloat16", "Float32", "Float64"], [1, 8, 13]))
    vectors = ", ".join(
        f"CAST(arrayMap(i -> (i - number) / 4, range({size})) AS QBit({item}, {size})) AS v{index}"
        for index, (item, size) in enumerate(kinds)
    )
    source = tmp_path / "source.native"
    source.write_bytes(query(f"SELECT {vectors} FROM numbers(20)", "Native"))
    table = pa.ipc.open_file(convert(source, tmp_path / "a.arrow")).read_all()
    for column, (_, size) in zip(table.columns, kinds, strict=True):
        assert column.type.list_size == size
        assert column.to_pylist() == [[(i - row) / 4 for i in range(size)] for row in range(20)]
    between = convert(source, tmp_path / f"between.{detour}")
    assert_same_table(query, source, convert(between, tmp_path / "back.native"))


ARGUMENTS = [
    *(f"to{kind}(n)" for kind in ("UInt8", "Int16", "UInt32", "Int64", "Int128", "UInt256", "String")),
    *(f"to{kind}(n)" for kind in ("Float32", "Float64", "BFloat16", "Date", "Date32", "DateTime", "IPv4")),
    *(f"toDecimal{bits}(n, 2)" for bits in (32, 64, 128, 256)),
    *("toBool(n % 2)", "toDateTime64(n, 3)", "reinterpretAsUUID(n)", "toIPv6(toIPv4(n))", "[n]", "(n, 'a')"),
    *(
        "toFixedString(toString(n), 9)",
        "toLowCardinality(toString(n))",
        "CAST(n % 2 AS Enum8('a' = 0, 'b' = 1))",
    ),
    *("nullIf(n, 1)", "nullIf(toString(n), '1')", "CAST(n AS Time)", "map('a', n)", "[nullIf(n, 1)]"),
]
# `X` stands for each argument in turn.
STATES = [
    *(f"{name}State(X)" for name in ("count", "sum", "sumWithOverflow", "sumCount", "avg", "min", "max")),
    *(f"{name}State(X)" for name in ("any", "anyLast", "uniq", "uniqExact", "uniqHLL12", "uniqCombined")),
    *(f"{name}State(X)" for name in ("uniqCombined64", "groupArray", "groupUniqArray", "groupBitOr")),
    *(f"{name}State(X)" for name in ("groupBitmap", "quantile", "quantileExact", "quantileTDigest")),
    *(f"{name}State(X)" for name in ("quantileTiming", "varPop", "stddevSamp", "sumOrNull", "maxOrDefault")),
    *(f"{name}State(X, n)" for name in ("argMin", "uniq", "uniqExact", "covarPop", "corr")),
    *(f"{name}IfState(X, n % 2)" for name in ("count", "sum", "uniq", "uniqExact", "groupArray", "max")),
    *(f"{name}State([X])" for name in ("sumArray", "uniqArray", "groupUniqArrayArray", "maxForEach")),
    *(f"{name}MapState([n % 3], [X])" for name in ("sum", "min")),
    *("argMaxState(n, X)", "sumMapState([X], [n])", "sumMapState(map('a', X))", "maxMapState(map(X, n))"),
    *("groupArrayState(3)(X)", "quantilesState(0.5, 0.9)(X)", "quantileTDigestWeightedState(X, 2)"),
]


@pytest.mark.parametrize("state", STATES)
def test_a_state_is_cut_exactly_or_refused_by_name(query, tmp_path, state):
    """The groups are of the sizes at which sets and sketches change their layout."""
    has_sketch = state.startswith(
        ("uniqState(X)", "uniqHLL", "uniqCombined", "quantileTiming", "quantileState")
    )
    groups = "SELECT number AS n, roundDown(n, [0, 1, 2, 5, 100, 1000]) AS g FROM numbers({})"
    source = tmp_path / "source.native"
    accepted = 0
    for argument in ARGUMENTS:
        select = (
            f"SELECT {state.replace('X', argument)} AS s FROM ({groups.format(12000 if has_sketch else 200)})"
        )
        try:
            source.write_bytes(query(f"{select} GROUP BY g", "Native"))
        except RuntimeError:
            continue  # ClickHouse has no such function of this type.
        process = run("convert", source, tmp_path / "states.arrow")
        if process.returncode:
            assert "aggregate function" in process.stderr, (argument, process.stderr)
            continue
        states = pa.ipc.open_file(tmp_path / "states.arrow").read_all()["s"].to_pylist()
        assert source.read_bytes().endswith(b"".join(states)), argument
        assert len(states) == (6 if has_sketch else 5), argument
        # ClickHouse takes each piece for a whole state.
        [[kind]] = rows(query, f"SELECT toTypeName(s) FROM file('{source}') LIMIT 1")
        # In a file no version means 0, and in a cast the newest.
        kind = re.sub(r"^AggregateFunction\((?=\D)", "AggregateFunction(0, ", kind)
        pieces = f"SELECT finalizeAggregation(CAST(s AS {kind})) FROM file('{tmp_path}/states.arrow')"
        assert query(pieces, "TSV") == query(f"SELECT finalizeAggregation(s) FROM file('{source}')", "TSV"), (
            argument
        )
        accepted += 1
    assert accepted >= 4


@pytest.mark.parametrize("detour", ["native", "parquet", "orc"])
def test_an_aggregating_table_converts_and_loads_again(query, tmp_path, detour):
    functions = {
        "count": "",
        "avg": "number",
        "uniq": "toString(number)",
        "argMax": "toString(number), number",
    }
    states = ", ".join(f"{name}State({arguments}) AS s_{name}" for name, arguments in functions.items())
    table = f"test.totals_{detour}"
    select = f"SELECT number % 7 AS k, {states} FROM numbers(5000) GROUP BY k"
    query(f"CREATE TABLE {table} ENGINE = AggregatingMergeTree ORDER BY k AS {select}")
    source = tmp_path / "source.native"
    source.write_bytes(query(f"SELECT * FROM {table}", "Native"))
    merges = ", ".join(f"{name}Merge(s_{name})" for name in functions)
    before = rows(query, f"SELECT {merges} FROM {table} WHERE k > 2 GROUP BY k ORDER BY k")
    back = convert(convert(source, tmp_path / f"between.{detour}"), tmp_path / "back.native")
    query(f"TRUNCATE TABLE {table}")
    query(f"INSERT INTO {table} SELECT * FROM file('{back}')")
    assert rows(query, f"SELECT {merges} FROM {table} WHERE k > 2 GROUP BY k ORDER BY k") == before
    assert len(before) == 4
