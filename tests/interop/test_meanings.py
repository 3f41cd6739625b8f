"""After a conversion, the tool that wrote a table sees the same types and values in it."""

import datetime as dt
import gzip

import chdb
import duckdb
import pandas as pd
import polars as pl
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.parquet as pq
import pytest
from support import ROOT, colbridge


def convert(*paths, flags=()):
    colbridge("convert", *paths, *flags)
    return paths[-1]


def test_pyarrow_is_told_of_no_view_at_any_depth(tmp_path):
    text = pa.string_view()
    table = pa.table(
        {
            "n": [2, 1],
            "list": pa.array([["a"], None], pa.list_(text)),
            "struct": pa.array([{"b": b"x"}, None], pa.struct({"b": pa.binary_view()})),
            "map": pa.array([[("k", "v")], []], pa.map_(text, text)),
            "keyed": pa.DictionaryArray.from_arrays([0, 0], pa.array(["a"], text)),
        }
    )
    with pa.ipc.new_stream(tmp_path / "in.arrows", table.schema) as writer:
        writer.write_table(table)
    output = convert(tmp_path / "in.arrows", tmp_path / "out.parquet")
    assert "view" not in str(pq.read_schema(output))
    assert pq.read_table(output).sort_by("n").to_pylist() == table.to_pylist()[::-1]
    assert pq.read_table(output, filters=pc.field("n") == 1).to_pylist() == table.to_pylist()[1:]


def test_pandas_gets_its_frame_back(tmp_path):
    grades = ["poor", "unused", "fair", "good"]
    frame = pd.DataFrame(
        {
            "ordered": pd.Categorical(["good", None, "poor", "fair"], grades, ordered=True),
            "plain": pd.Categorical(["good", "poor", "poor", None], grades),
            "count": pd.array([1, None, 3, 4], "Int16"),
            "text": ["d", "c", None, "a"],
        },
        index=pd.Index([40, 30, 20, 10], name="key"),
    )
    frame.to_parquet(tmp_path / "in.parquet", row_group_size=3)
    output = convert(tmp_path / "in.parquet", tmp_path / "out.parquet")
    pd.testing.assert_frame_equal(pd.read_parquet(output), frame)
    stream = pa.ipc.open_stream(convert(output, tmp_path / "out.arrows")).read_pandas()
    pd.testing.assert_series_equal(stream["ordered"], frame["ordered"])
    convert(tmp_path / "in.parquet", output, flags=["--columns", "count"])
    pd.testing.assert_frame_equal(pd.read_parquet(output), frame[["count"]].reset_index(drop=True))


def test_pandas_reads_a_merge_that_widened_its_column(tmp_path):
    pd.DataFrame({"n": pd.array([1, None], "Int8")}).to_parquet(tmp_path / "1.parquet")
    pd.DataFrame({"n": pd.array([2**40], "Int64")}).to_parquet(tmp_path / "2.parquet")
    frame = pd.read_parquet(convert(tmp_path / "?.parquet", tmp_path / "out.parquet"))
    assert frame["n"].dropna().to_dict() == {0: 1, 2: 2**40}


def test_polars_gets_its_enums_and_categoricals_back(tmp_path):
    grade = pl.Enum(["poor", "unused", "good"])
    frame = pl.DataFrame(
        {"enum": ["good", None, "poor"], "nested": [["good"], [], None], "free": ["b", "a", "b"]},
        schema={"enum": grade, "nested": pl.List(grade), "free": pl.Categorical},
    )
    frame.write_parquet(tmp_path / "in.parquet")
    read = pl.read_parquet(convert(tmp_path / "in.parquet", tmp_path / "out.parquet"))
    assert read.schema == frame.schema
    assert read.sort("enum").rows() == frame.sort("enum").rows()


def test_duckdb_tells_its_two_times_apart(tmp_path):
    duckdb.sql(f"COPY (SELECT TIMETZ '01:02:03+00' a, TIME '01:02:03' b) TO '{tmp_path}/in.parquet'")
    convert(convert(tmp_path / "in.parquet", tmp_path / "between.orc"), tmp_path / "out.parquet")
    assert duckdb.sql(f"FROM '{tmp_path}/out.parquet'").types == ["TIME WITH TIME ZONE", "TIME"]


def spark_rows(spark, path):
    frame = spark.read.format(path.suffix[1:] or "parquet").load(str(path))
    types = dict(frame.dtypes)
    return types, sorted(frame.selectExpr("to_json(struct(*))").collect())


@pytest.mark.parametrize("zone", ["America/Los_Angeles", "Europe/Amsterdam", "Asia/Kolkata"])
@pytest.mark.parametrize("stored", ["INT96", "TIMESTAMP_MICROS", "TIMESTAMP_MILLIS"])
def test_spark_gets_its_legacy_times_back(spark, tmp_path, zone, stored):
    settings = {
        "spark.sql.session.timeZone": zone,
        "spark.sql.parquet.outputTimestampType": stored,
        "spark.sql.parquet.datetimeRebaseModeInWrite": "LEGACY",
        "spark.sql.parquet.int96RebaseModeInWrite": "LEGACY",
    }
    before = {key: spark.conf.get(key) for key in settings}
    days = ["0001-01-02", "1000-03-01", "1582-10-04", "1582-10-15", "1850-06-01", "1899-12-31", "1900-01-01"]
    times = [f"{day} {time}" for day in [*days, "2024-07-01"] for time in ("00:00:00.5", "23:30:00")]
    values = ", ".join(f"(DATE '{time[:10]}', array(TIMESTAMP '{time}'))" for time in times)
    try:
        for key, value in settings.items():
            spark.conf.set(key, value)
        spark.sql(f"SELECT * FROM VALUES {values} AS t(day, at)").write.parquet(str(tmp_path / "in"))
        output = convert(tmp_path / "in", tmp_path / "out.parquet")
        assert spark_rows(spark, output) == spark_rows(spark, tmp_path / "in")
    finally:
        for key, value in before.items():
            spark.conf.set(key, value)


@pytest.mark.parametrize("target", ["parquet", "orc"])
def test_spark_gets_its_partitioned_table_back(spark, tmp_path, target):
    row = "id, timestamp_micros(id * 1000001) at, named_struct('a', id, 'b', 'x') s, 'k' || id % 2 k"
    spark.sql(f"SELECT {row} FROM range(5)").write.partitionBy("k").parquet(str(tmp_path / "in"))
    output = tmp_path / f"out.{target}"
    assert "note:" not in colbridge("convert", tmp_path / "in", output).stderr
    assert spark_rows(spark, output) == spark_rows(spark, tmp_path / "in")
    convert(tmp_path / "in", output, flags=["--columns", "k,s.b"])
    assert spark_rows(spark, output)[0] == {"k": "string", "s": "struct<b:string>"}


@pytest.mark.parametrize(
    ("values", "target", "way_out"),
    [
        (pa.array([1], pa.timestamp("ns")), "parquet", ["--set", "microsecond_timestamps=true", "--lossy"]),
        (pa.array([bytes(16)], pa.uuid()), "parquet", ["--to", "orc"]),
        (pa.array([1.5]).cast(pa.float16()), "parquet", ["--to", "orc"]),
        (pa.array([dt.time(1, 2, 3)], pa.time32("ms")), "parquet", ["--to", "orc"]),
        (pa.array([dt.time(1, 2, 3)], pa.time64("us")), "parquet", ["--to", "orc"]),
        (pa.array([dt.time(1, 2, 3)], pa.time64("ns")), "parquet", ["--to", "orc"]),
        (pa.array([(1, 2, 0)], pa.month_day_nano_interval()), "parquet", ["--to", "orc"]),
        (pa.UnionArray.from_sparse(pa.array([0], "i1"), [pa.array([1])]), "orc", ["--to", "parquet"]),
        (pa.array([-1], pa.timestamp("us")), "orc", ["--to", "parquet"]),
        (pa.array([-999_999], pa.timestamp("us")), "orc", ["--to", "parquet"]),
        (pa.array([-1_000_000, -1_000_001], pa.timestamp("us")), "orc", ["--to", "parquet"]),
    ],
    ids=lambda value: str(value.type) if isinstance(value, pa.Array) else "",
)
def test_there_is_a_note_exactly_where_spark_fails_and_its_way_out_works(
    spark, tmp_path, values, target, way_out
):
    table = pa.table({"odd": values})
    with pa.ipc.new_file(tmp_path / "in.arrow", table.schema) as writer:
        writer.write_table(table)
    notes = colbridge("convert", tmp_path / "in.arrow", tmp_path / f"out.{target}").stderr
    try:
        is_read = len(spark_rows(spark, tmp_path / f"out.{target}")[1]) == len(values)
    except Exception:
        is_read = False
    assert notes.count('note: column "odd": Spark') == (0 if is_read else 1)
    other = tmp_path / f"other.{way_out[1] if way_out[0] == '--to' else target}"
    assert "note:" not in colbridge("convert", tmp_path / "in.arrow", other, *way_out).stderr
    assert len(spark_rows(spark, other)[1]) == len(values)


@pytest.mark.parametrize("suffix", ["gz", "zst", "lz4"])
def test_clickhouse_and_we_read_each_others_compressed_files(tmp_path, suffix):
    theirs, ours = (tmp_path / f"{name}.native.{suffix}" for name in ("theirs", "ours"))
    chdb.query(f"SELECT number n, toString(n) s FROM numbers(300000) INTO OUTFILE '{theirs}' FORMAT Native")
    query = "SELECT count(), sum(n), max(s) FROM file('{}') WHERE n % 2 = 1"
    assert str(chdb.query(query.format(convert(theirs, ours)), "CSV")) == '150000,22500000000,"99999"\n'


def test_gzip_unpacks_what_we_pack(tmp_path):
    sample = ROOT / "samples/flights.native"
    packed = convert(sample, tmp_path / "a.native.gz").read_bytes()
    assert gzip.decompress(packed) == convert(sample, tmp_path / "a.native").read_bytes()


def test_a_row_limit_leaves_unordered_categories_of_other_rows_out(tmp_path):
    pd.DataFrame({"name": pd.Categorical(["shown", "withheld"])}).to_parquet(tmp_path / "in.parquet")
    flags = ["--limit", 1, "--compression", "none"]
    written = convert(tmp_path / "in.parquet", tmp_path / "out.parquet", flags=flags).read_bytes()
    assert b"shown" in written and b"withheld" not in written


def test_polars_reads_pyarrows_nested_dictionary(tmp_path):
    keyed = pa.list_(pa.dictionary(pa.int32(), pa.string()))
    pq.write_table(pa.table({"tags": pa.array([["a", "b"], None], keyed)}), tmp_path / "in.parquet")
    output = convert(tmp_path / "in.parquet", tmp_path / "out.parquet")
    assert pl.read_parquet(output)["tags"].to_list() == [["a", "b"], None]
    assert pq.read_table(output)["tags"].to_pylist() == [["a", "b"], None]


def test_our_exact_schema_is_not_believed_in_another_writers_file(tmp_path):
    spark_file = ROOT / "tests/fixtures/spark/legacy_int96.parquet"
    ours = convert(spark_file, tmp_path / "ours.parquet")
    items = {key: value for key, value in pq.read_metadata(ours).metadata.items() if key != b"ARROW:schema"}
    assert b"colbridge.arrow.schema" in items
    pq.write_table(pq.read_table(ours).replace_schema_metadata(items), tmp_path / "theirs.parquet")
    read = pa.ipc.open_file(convert(tmp_path / "theirs.parquet", tmp_path / "out.arrow"))
    assert read.schema.field("at").type == pa.timestamp("us", "UTC")
