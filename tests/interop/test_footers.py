"""A conversion keeps another writer's sort order, as other tools see it."""

import duckdb
import pyarrow as pa
import pyarrow.orc
import pyarrow.parquet as pq
from support import colbridge

ORDER = (pq.SortingColumn(2, descending=True, nulls_first=True), pq.SortingColumn(1))


def sorted_table():
    places = [{"city": "Oslo", "number": number % 10} for number in range(100)]
    return pa.table({"place": places, "day": [None] * 10 + [9 - number // 10 for number in range(90)]})


def test_the_order_survives_orc_and_a_change_of_columns(tmp_path):
    source, between, target = (tmp_path / name for name in ("a.parquet", "b.orc", "c.parquet"))
    pq.write_table(sorted_table(), source, sorting_columns=ORDER, row_group_size=30)
    colbridge("convert", source, between)
    assert pa.orc.read_table(between).to_pylist() == sorted_table().to_pylist()

    colbridge("convert", between, target)
    assert pq.read_metadata(target).row_group(0).sorting_columns == ORDER
    assert duckdb.sql(f"SELECT max(day) FROM '{target}' WHERE place.number = 3").fetchall() == [(9,)]

    colbridge("convert", source, target, "--columns", "day")
    assert pq.read_metadata(target).row_group(0).sorting_columns == (pq.SortingColumn(0, True, True),)


def test_a_false_claim_is_not_passed_on(tmp_path):
    source, target = tmp_path / "a.parquet", tmp_path / "b.parquet"
    pq.write_table(sorted_table(), source, sorting_columns=[pq.SortingColumn(1)])
    colbridge("convert", source, target)
    assert pq.read_metadata(target).row_group(0).sorting_columns == ()


def test_the_total_order_of_floats_is_kept_and_read(tmp_path):
    source, ordered, again = (tmp_path / name for name in ("a.parquet", "b.parquet", "c.parquet"))
    pq.write_table(pa.table({"x": [0.0, -0.0, float("nan"), 2.5, None]}), source)
    colbridge("convert", source, ordered, "--set", "total_order=true")
    colbridge("convert", ordered, again)
    orders = f"SELECT column_orders::VARCHAR FROM parquet_file_metadata(['{source}', '{ordered}', '{again}'])"
    usual, total, kept = duckdb.sql(orders).fetchall()
    assert usual != total == kept
    assert duckdb.sql(f"SELECT count(*) FROM '{again}' WHERE x = 0").fetchall() == [(2,)]
    assert pq.read_table(again, filters=[("x", ">", 1)])["x"].to_pylist() == [2.5]
