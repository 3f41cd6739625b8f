"""A table of every type that ClickHouse has, and comparisons that run in the `query` fixture."""

import json

from support import colbridge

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


def rows(query, sql):
    return [json.loads(as_text(line)) for line in query(sql, "JSONCompactEachRow").splitlines()]


def as_text(value):
    return value.decode(errors="surrogateescape") if isinstance(value, bytes) else value


def convert(source, target, *flags):
    colbridge("convert", "--quiet", source, target, *flags)
    return target


def random_table(types):
    structure = ", ".join(f"c{index} {name}" for index, name in enumerate(types))
    return f"generateRandom($${structure}$$, 1, 20, 3)"


def every_type_query():
    types = [*SCALARS, *(f"Nullable({name})" for name in SCALARS), *CONTAINERS]
    made = ", ".join(f"{expression} AS m{index}" for index, expression in enumerate(MADE))
    source = f"(SELECT *, rowNumberInAllBlocks() AS n FROM {random_table(types)} LIMIT {ROWS})"
    return f"SELECT *, {made} FROM {source} SETTINGS max_block_size = 128"


def assert_same_table(query, expected, actual):
    names_and_types = [row[:2] for row in rows(query, f"DESCRIBE file('{expected}')")]
    assert [row[:2] for row in rows(query, f"DESCRIBE file('{actual}')")] == names_and_types
    # A hash of each column's RowBinary names the column that differs.
    hashes = ", ".join(f"hex(sipHash64(groupArray(formatRow('RowBinary', {n}))))" for n, _ in names_and_types)
    [want], [got] = (rows(query, f"SELECT {hashes} FROM file('{path}')") for path in (expected, actual))
    assert [column for column, a, b in zip(names_and_types, want, got, strict=True) if a != b] == []
