"""DuckDB, pyarrow and Spark query the partitioned tables that the command writes, within its bounds."""

import datetime as dt
import os
import resource
import signal
import subprocess
import time

import duckdb
import numpy as np
import pyarrow as pa
import pyarrow.dataset as ds
import pyarrow.parquet as pq
from support import colbridge

NAMES = ["../x", "a b+c", "50%", "k=v:é", "NULL", None]


def test_other_tools_find_each_partition(spark, tmp_path):
    rows = [{"id": id, "name": NAMES[id % 6], "day": dt.date(2024, 2, 28 + id % 2)} for id in range(24)]
    pq.write_table(pa.Table.from_pylist(rows), tmp_path / "a.parquet")
    table = tmp_path / "t"
    colbridge(
        "convert",
        tmp_path / "a.parquet",
        table,
        "--to",
        "parquet",
        "--partition-by",
        "name,day",
        "--where",
        "id < 20",
    )
    expected = [tuple(row.values()) for row in reversed(rows[:20]) if row["day"].day == 29 or row["id"] < 6]
    query = "SELECT id, name, day FROM {} WHERE day > DATE '2024-02-28' OR id < 6 ORDER BY id DESC"
    assert (
        duckdb.sql(query.format(f"read_parquet('{table}/**/*.parquet', hive_partitioning = true)")).fetchall()
        == expected
    )
    spark.read.parquet(str(table)).createOrReplaceTempView("t")
    assert [tuple(row) for row in spark.sql(query.format("t")).collect()] == expected
    chosen = ds.dataset(table, partitioning="hive").to_table(filter=ds.field("name") == "../x")
    assert chosen.sort_by("id")["id"].to_pylist() == [0, 6, 12, 18]


def test_we_filter_the_partitions_that_spark_writes(spark, tmp_path):
    frame = spark.createDataFrame(
        [(id, NAMES[id % 4], id % 12 + 1) for id in range(48)], "id int, name string, month int"
    )
    frame.write.partitionBy("month", "name").orc(str(tmp_path / "t"))
    condition = "month > 9 AND name IN ('50%', 'k=v:é') AND id <> 11"
    printed = colbridge(
        "cat", tmp_path / "t", "--where", condition, "--columns", "id", "--format", "csv"
    ).stdout
    assert sorted(map(int, printed.split()[1:])) == sorted(row.id for row in frame.where(condition).collect())


def scattered(path, rows):
    ids = np.arange(rows)
    filler = pa.array(["x" * 200] * 1000).take(ids % 1000)
    pq.write_table(pa.table({"id": ids, "k": ids * 7919 % 10_000, "filler": filler}), path)
    return [
        os.environ["COLBRIDGE"],
        "convert",
        path,
        path.with_name("t"),
        "--to",
        "parquet",
        "--partition-by",
        "k",
    ]


def test_ten_thousand_partitions_take_few_open_files_and_little_memory(tmp_path):
    def confine():
        resource.setrlimit(resource.RLIMIT_NOFILE, (128, 128))

    # A child starts with its parent's peak, so a small process stands between.
    measure = "import resource, subprocess, sys; subprocess.run(sys.argv[1:], check=True); "
    measure += "print(resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss)"
    command = ["python", "-c", measure, *scattered(tmp_path / "a.parquet", 1_500_000)]
    assert int(subprocess.check_output(command, preexec_fn=confine)) < 250_000
    assert len(list((tmp_path / "t").glob("*/*.parquet"))) == 10_000
    files = f"read_parquet('{tmp_path}/t/k=12*/*.parquet', hive_partitioning = true)"
    assert duckdb.sql(
        f"SELECT count(DISTINCT id), bool_and(id * 7919 % 10000 = k) FROM {files}"
    ).fetchall() == [(111 * 150, True)]


def test_ctrl_c_leaves_nothing(tmp_path):
    process = subprocess.Popen(scattered(tmp_path / "a.parquet", 500_000))
    while len(list(tmp_path.glob("t/_colbridge-*/*"))) < 40:
        assert process.poll() is None
        time.sleep(0.01)
    process.send_signal(signal.SIGINT)
    assert process.wait() == 130
    assert os.listdir(tmp_path) == ["a.parquet"]
