"""Spark and DuckDB write the Variants that colbridge prints, and query those that it writes."""

import json
from decimal import Decimal

import duckdb
import pyarrow as pa
import pyarrow.orc
import pyarrow.parquet as pq
import pytest
from support import colbridge, run

from clickhouse import convert, rows

ODD = [
    "null",
    '"né \\" \\n \\ud83d\\ude00"',
    json.dumps("long" * 30),
    "[1, -129, 70000, 9007199254740993, 0.25, true, [], {}]",
    json.dumps({"n": "not a number", "": None, **{f"k{index}": [index] for index in range(300)}}),
]
TEXTS = [*(json.dumps({"n": n, "user": {"name": f"u{n}"}, "tags": ["a"] * (n % 3)}) for n in range(60)), *ODD]


def parsed(text):
    return None if text is None else json.loads(text, parse_float=Decimal)


def printed(path):
    lines = colbridge("cat", path, "--format", "jsonl").stdout.splitlines()
    return [row.get("v") for row in sorted(map(parsed, lines), key=lambda row: row["id"])]


@pytest.fixture
def texts(tmp_path):
    path = tmp_path / "texts.parquet"
    pq.write_table(pa.table({"id": range(len(TEXTS) + 1), "v": pa.array([*TEXTS, None], pa.json_())}), path)
    return path


def assert_spark_queries(spark, path):
    frame = spark.read.parquet(str(path))
    assert frame.schema["v"].dataType.typeName() == "variant"
    as_json = frame.orderBy("id").selectExpr("to_json(v)").collect()
    assert [parsed(text) for (text,) in as_json] == [*map(parsed, TEXTS), None]
    chosen = frame.where("try_variant_get(v, '$.n', 'int') > 57").selectExpr(
        "variant_get(v, '$.user.name', 'string') u"
    )
    assert [name for (name,) in chosen.orderBy("u").collect()] == ["u58", "u59"]


def assert_duckdb_queries(path):
    assert duckdb.sql(f"SELECT typeof(v) FROM '{path}' LIMIT 1").fetchall() == [("VARIANT",)]
    as_json = duckdb.sql(f"SELECT v::JSON FROM '{path}' ORDER BY id").fetchall()
    assert [parsed(text) for (text,) in as_json] == [*map(parsed, TEXTS), None]
    chosen = f"SELECT v.user.name::VARCHAR AS u FROM '{path}' WHERE TRY_CAST(v.n AS INT) > 57 ORDER BY u DESC"
    assert duckdb.sql(chosen).fetchall() == [("u59",), ("u58",)]


def test_json_text_becomes_variant_on_request(spark, texts, tmp_path):
    assert pq.read_schema(convert(texts, tmp_path / "plain.parquet")).field("v").type == pa.json_()
    ours = convert(texts, tmp_path / "ours.parquet", "--set", "variant=true")
    assert_spark_queries(spark, ours)
    assert_duckdb_queries(ours)


@pytest.mark.parametrize("writer", ["spark", "duckdb"])
def test_shredded_variants_are_printed_rewritten_and_converted(spark, texts, tmp_path, writer):
    source = tmp_path / "theirs.parquet"
    if writer == "spark":
        frame = spark.read.parquet(str(texts)).selectExpr("id", "parse_json(v) AS v")
        spark.conf.set(
            "spark.sql.variant.forceShreddingSchemaForTest",
            "n int, user struct<name: string>, tags array<string>",
        )
        frame.write.parquet(str(tmp_path / "parts"))
        next((tmp_path / "parts").glob("*.parquet")).rename(source)
    else:
        duckdb.sql(f"COPY (SELECT id, v::VARIANT AS v FROM '{texts}') TO '{source}'")
    assert any("typed_value" in column.path for column in pq.ParquetFile(source).schema)
    expected = [*map(parsed, TEXTS), None]
    assert printed(source) == expected

    again = convert(convert(source, tmp_path / "between.arrows"), tmp_path / "again.parquet")
    assert_duckdb_queries(again)
    if writer == "spark":
        assert_spark_queries(spark, again)
    table = pa.orc.read_table(convert(source, tmp_path / "a.orc"))
    assert [parsed(text) for text in table["v"].to_pylist()] == expected


def test_typed_values_print_as_text(tmp_path):
    values = {
        "DATE '1969-12-31'": "1969-12-31",
        "TIME '01:02:03.5'": "01:02:03.500",
        "TIMESTAMP '2024-02-29 23:59:59.000001'": "2024-02-29T23:59:59.000001",
        "'00112233-4455-6677-8899-aabbccddeeff'::UUID": "00112233-4455-6677-8899-aabbccddeeff",
        "'ab'::BLOB": "YWI=",
        "-12345678901234567890.05": Decimal("-12345678901234567890.05"),
        "0.1::FLOAT": Decimal("0.1"),
    }
    for literal, expected in values.items():
        # The lone value is shredded, and the one among strings is not.
        for others in (0, 3):
            strings = f"SELECT 1, 'x'::VARIANT FROM range({others})"
            select = f"SELECT 0 AS id, ({literal})::VARIANT AS v UNION ALL {strings}"
            duckdb.sql(f"COPY ({select}) TO '{tmp_path}/a.parquet'")
            assert printed(tmp_path / "a.parquet")[0] == expected


def test_clickhouse_json_and_dynamic_become_variant(query, tmp_path):
    source = tmp_path / "source.native"
    document = """CAST(concat('{"a": {"b": ', toString(number), '}, "c": ["x"]}') AS JSON)"""
    dynamic = "[number::Dynamic, 'x'::Dynamic, NULL][number % 3 + 1]"
    source.write_bytes(query(f"SELECT {document} AS j, {dynamic} AS d FROM numbers(6)", "Native"))
    ours = convert(source, tmp_path / "ours.parquet", "--set", "variant=true")
    chosen = f"SELECT j.a.b::INT AS b, d::VARCHAR FROM '{ours}' WHERE b > 2 ORDER BY b DESC"
    assert duckdb.sql(chosen).fetchall() == [(5, None), (4, "x"), (3, "3")]
    back = convert(ours, tmp_path / "back.native")
    assert rows(query, f"SELECT sum(JSONExtractInt(j::String, 'a', 'b')) FROM file('{back}')") == [[15]]


@pytest.mark.parametrize(
    ("text", "words"),
    [("{", "JSON"), ('{"a": 1, "a": 2}', "twice"), ("1e999", "too large"), ("1" * 50, "rounded")],
)
def test_text_that_a_variant_cannot_hold_is_refused(tmp_path, text, words):
    pq.write_table(pa.table({"v": ["1", text]}), tmp_path / "a.parquet")
    process = run("convert", tmp_path / "a.parquet", tmp_path / "b.parquet", "--set", "variant.v=true")
    assert process.returncode and words in process.stderr and "row 1" in process.stderr, process.stderr
