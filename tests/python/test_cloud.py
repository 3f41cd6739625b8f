"""Buckets and web servers on loopback, from the command, from Python and from Dask."""

import functools
import http.server
import io
import os
import signal
import subprocess
import threading
import time
from pathlib import Path

import colbridge
import colbridge.dask
import duckdb
import numpy as np
import pyarrow as pa
import pyarrow.orc
import pyarrow.parquet as pq
import pytest
from distributed import Client, LocalCluster, WorkerPlugin

MONTHS, ROWS_A_MONTH = 6, 30_000
ORIGINS = ["JFK", "../x", "a b%", None]


def command(*arguments, succeeds=True):
    """The one that the wheel brings."""
    process = subprocess.run(["colbridge", *map(str, arguments)], capture_output=True, text=True)
    assert (process.returncode == 0) == succeeds, process.stderr
    return process.stdout if succeeds else process.stderr


@pytest.fixture
def flights(bucket):
    """ORC from pyarrow with several stripes a file. Only the last month's `exact` has nanoseconds."""
    for month in range(MONTHS):
        ids = np.arange(month * ROWS_A_MONTH, (month + 1) * ROWS_A_MONTH)
        columns = {
            "id": ids,
            "origin": pa.array(ORIGINS).take(ids % 4),
            "noise": np.random.default_rng(month).random(len(ids)),
        }
        columns["at"] = pa.array(ids * 1000, pa.timestamp("ns"))
        columns["exact"] = pa.array(ids * 1000 + (month == MONTHS - 1), pa.timestamp("ns"))
        file = io.BytesIO()
        pa.orc.write_table(pa.table(columns), file, stripe_size=100_000)
        bucket.put(f"flights/month={month}/part.orc", file.getvalue())
    bucket.put("flights/_SUCCESS", b"")
    bucket.put("flights/month=0/", b"")
    return f"{bucket.url}/flights"


def assert_every_row_once(bucket, folder):
    assert [key for key in bucket.keys("out/") if not key.endswith(".parquet")] == ["out/_SUCCESS"]
    assert bucket.uploads() == []
    files = f"read_parquet('{bucket.download('out', folder)}/**/*.parquet', hive_partitioning = true)"
    total = MONTHS * ROWS_A_MONTH
    checks = f"count(*), count(DISTINCT id), max(id), bool_and(month::INT = id // {ROWS_A_MONTH})"
    assert duckdb.sql(f"SELECT {checks} FROM {files}").fetchall() == [(total, total, total - 1, True)]
    origins = duckdb.sql(f"SELECT DISTINCT id % 4 AS r, origin FROM {files} ORDER BY r").fetchall()
    assert origins == list(enumerate(ORIGINS))
    units = {
        (pq.read_schema(path).field("at").type.unit, pq.read_schema(path).field("exact").type.unit)
        for path in folder.rglob("*.parquet")
    }
    assert units == {("us", "ns")}


def test_the_command_converts_a_partitioned_table(bucket, flights, tmp_path):
    conversion = "convert", flights, f"{bucket.url}/out/", "--to", "parquet", "--partition-by", "origin,month"
    command(*conversion, "--where", "month = 1")
    assert "--replace" in command(*conversion, succeeds=False)
    command(*conversion, "--replace", "--max-file-bytes", 150_000)
    assert_every_row_once(bucket, tmp_path)
    assert command("check", f"{bucket.url}/out", "--where", "origin = 'a b%' AND month >= 4") == "15000\n"


def test_every_command_takes_a_url(bucket, flights):
    one = f"{flights}/month=2/part.orc"
    assert command("cat", one, "--columns", "id", "--limit", 1, "--format", "csv") == "id\n60000\n"
    assert command("check", f"{flights}/month=[01]/*.orc") == "60000\n"
    assert "partition" in command("schema", flights)
    assert "stripe" in command("inspect", one)
    assert f"{bucket.url}/missing" in command("check", f"{bucket.url}/missing", succeeds=False)
    assert "also an input" in command("convert", one, one, succeeds=False)
    sql = [
        os.environ["COLBRIDGE_WITH_SQL"],
        "sql",
        f"SELECT count(*) AS n FROM '{flights}/' WHERE month = '3'",
        "--format",
        "csv",
    ]
    assert subprocess.check_output(sql) == b"n\n30000\n"


@pytest.mark.parametrize(
    "name", ["a.parquet", "a.native", "a.native.zst", "a.presto", "a.arrow", "a.velox", "unnamed"]
)
def test_one_object_in_each_kind_of_format(bucket, name):
    # Several parts of an upload, and several pieces of a download.
    table = pa.table({"n": np.random.default_rng(1).integers(0, 1 << 62, 1_200_000)})
    colbridge.write(table, f"{bucket.url}/{name}", "orc" if name == "unnamed" else None)
    assert pa.table(colbridge.open(f"{bucket.url}/{name}"))["n"] == table["n"]
    assert bucket.uploads() == []


@pytest.mark.parametrize(
    "output", [["a.native"], ["t/", "--to", "native", "--max-file-bytes", "12000000"]], ids=["file", "table"]
)
def test_ctrl_c_leaves_no_object_and_no_upload(bucket, output):
    block = io.BytesIO()
    colbridge.write(pa.table({"n": np.arange(100_000)}), block, "native")
    arguments = ["colbridge", "convert", "--from", "native", "-", f"{bucket.url}/{output[0]}", *output[1:]]
    process = subprocess.Popen(arguments, stdin=subprocess.PIPE)
    while not bucket.uploads() or len(output) > 1 and not bucket.keys():
        process.stdin.write(block.getvalue())
        time.sleep(0.01)
    process.send_signal(signal.SIGINT)
    assert process.wait() == 130
    assert (bucket.keys(), bucket.uploads()) == ([], [])


def test_web_addresses_with_and_without_ranges(s3, bucket, flights, tmp_path):
    signed = s3.generate_presigned_url(
        "get_object", {"Bucket": bucket.name, "Key": "flights/month=1/part.orc"}
    )
    assert command("check", signed, "--where", "id < 30010") == "10\n"
    assert "can only be read" in command("convert", flights, signed, "--to", "orc", succeeds=False)

    colbridge.convert(signed, tmp_path / "a b.parquet")
    handler = functools.partial(http.server.SimpleHTTPRequestHandler, directory=tmp_path)
    with http.server.ThreadingHTTPServer(("127.0.0.1", 0), handler) as server:
        threading.Thread(target=server.serve_forever, daemon=True).start()
        address = f"http://127.0.0.1:{server.server_port}"
        assert command("check", f"{address}/a%20b.parquet") == "30000\n"
        with pytest.raises(FileNotFoundError):
            colbridge.open(f"{address}/missing.orc")
        server.shutdown()


@pytest.fixture(scope="module")
def client(s3):
    loopback = {
        "host": "127.0.0.1",
        "dashboard_address": "127.0.0.1:0",
        "worker_dashboard_address": "127.0.0.1:0",
    }
    with (
        LocalCluster(n_workers=2, threads_per_worker=1, processes=True, **loopback) as cluster,
        Client(cluster) as client,
    ):
        yield client


def test_a_worker_is_killed_midway(client, bucket, flights, tmp_path):
    marker = str(tmp_path / "killed")

    class Killer(WorkerPlugin):
        """Kills the first worker to finish a split, before it can say so. The split's files exist by then."""

        def transition(self, key, start, finish, **_):
            if "convert" in str(key) and (start, finish) == ("executing", "memory"):
                try:
                    os.close(os.open(marker, os.O_CREAT | os.O_EXCL))
                except FileExistsError:
                    return
                os.kill(os.getpid(), signal.SIGKILL)

    client.register_plugin(Killer(), name="killer")
    before = set(client.run(os.getpid).values())
    options = {"to": "parquet", "partition_by": ["origin", "month"], "split_bytes": 300_000}
    summary = colbridge.dask.convert(client, flights, f"{bucket.url}/out", **options)
    client.wait_for_workers(2)
    assert Path(marker).exists() and len(before - set(client.run(os.getpid).values())) == 1
    client.unregister_worker_plugin("killer")
    assert summary.rows == MONTHS * ROWS_A_MONTH
    assert_every_row_once(bucket, tmp_path)


def test_a_failing_task_leaves_nothing_and_losses_add_up(client, tmp_path):
    (tmp_path / "in").mkdir()
    for number in range(4):
        pq.write_table(
            pa.table({"list": [[1], None if number >= 2 else [2]]}), tmp_path / f"in/{number}.parquet"
        )
    convert = functools.partial(
        colbridge.dask.convert, client, tmp_path / "in", tmp_path / "out", split_bytes=1, to="native"
    )
    with pytest.raises(colbridge.OutOfRangeError):
        convert(retries=0)
    assert os.listdir(tmp_path) == ["in"]
    [loss] = convert(lossy=True).losses
    assert (loss.column, loss.count) == ("list", 2)
    assert pa.table(colbridge.open(tmp_path / "out"))["list"].to_pylist() == [[1], [2]] * 2 + [[1], []] * 2


def test_rows_keep_their_order_though_large_splits_run_first(client, tmp_path):
    (tmp_path / "in").mkdir()
    for number, ids in enumerate([range(10), range(10, 5000), range(5000, 5500)]):
        pq.write_table(pa.table({"id": ids}), tmp_path / f"in/{number}.parquet")
    colbridge.dask.convert(client, tmp_path / "in", tmp_path / "out", split_bytes=1, to="orc")
    assert pa.table(colbridge.open(tmp_path / "out"))["id"].to_pylist() == list(range(5500))


def test_a_dask_data_frame(client, flights):
    frame = colbridge.dask.read(
        flights, split_bytes=500_000, where="month < 4", partition_types={"month": "int"}
    )
    assert frame.npartitions > 2
    sums = frame[frame.origin == "JFK"].groupby("month").id.sum().compute().sort_index()
    assert sums.tolist() == [
        sum(range(month * ROWS_A_MONTH, (month + 1) * ROWS_A_MONTH, 4)) for month in range(4)
    ]
    assert len(frame) == 4 * ROWS_A_MONTH
