"""The installed package, beside the libraries that it exchanges Arrow data with."""

import gzip
import io
import os
import pickle
import signal
import subprocess
import sys
import threading
import time

import colbridge
import duckdb
import polars as pl
import pyarrow as pa
import pyarrow.orc
import pyarrow.parquet as pq
import pytest

ROWS = [
    {"id": id, "name": None if id % 5 == 0 else f"a rather long name {id}", "tags": [id]} for id in range(50)
]
TABLE = pa.Table.from_pylist(ROWS)


@pytest.fixture
def orc(tmp_path):
    pa.orc.write_table(TABLE, tmp_path / "a.orc")
    return tmp_path / "a.orc"


class Pipe(io.RawIOBase):
    """It cannot seek, and gives a few bytes at a time."""

    def __init__(self, content):
        self.content = io.BytesIO(content)

    def read(self, size):
        return self.content.read(min(size, 100))


def test_polars_pyarrow_and_duckdb_take_a_reader_again_and_again(orc):
    reader = colbridge.open(orc)
    assert pl.DataFrame(reader).to_dicts() == ROWS
    assert pa.table(reader).to_pylist() == ROWS
    for _ in range(2):
        assert duckdb.sql("SELECT id FROM reader WHERE id > 47 ORDER BY id DESC").fetchall() == [(49,), (48,)]
    assert [
        row for batch in colbridge.open(orc, batch_size=7) for row in pa.record_batch(batch).to_pylist()
    ] == ROWS


def test_write_takes_their_tables(tmp_path):
    frame = pl.DataFrame(TABLE)
    for data in (
        TABLE,
        TABLE.to_batches()[0],
        TABLE.to_reader(),
        frame,
        frame.to_pandas(),
        duckdb.from_arrow(TABLE),
    ):
        summary = colbridge.write(
            data, tmp_path / "a.parquet", compression="zstd", settings={"statistics": True}
        )
        assert (summary.rows, summary.bytes_written) == (50, (tmp_path / "a.parquet").stat().st_size)
        assert pq.read_table(tmp_path / "a.parquet", filters=[("id", ">", 9)]).to_pylist() == ROWS[10:]


def test_data_crosses_without_a_copy(orc):
    batch = next(iter(colbridge.open(orc)))
    first, second = (pa.record_batch(batch)["id"].buffers()[1].address for _ in range(2))
    before = pa.total_allocated_bytes()
    table = pa.table(colbridge.open(orc))
    assert first == second and pa.total_allocated_bytes() <= before and table.num_rows == 50


@pytest.mark.parametrize("format", ["orc", "parquet", "native", "arrow"])
def test_bytes_and_file_objects(orc, tmp_path, format):
    sink = io.BytesIO()
    colbridge.convert(orc.read_bytes(), sink, to=format)
    content = sink.getvalue()
    within = io.BytesIO(b"before" + content)
    within.seek(6)
    (tmp_path / f"a.{format}.gz").write_bytes(gzip.compress(content))
    with (
        gzip.open(tmp_path / f"a.{format}.gz") as unpacked,
        open(tmp_path / f"a.{format}.gz", "rb") as packed,
    ):
        for source in (
            content,
            bytearray(content),
            memoryview(content),
            within,
            Pipe(content),
            unpacked,
            packed,
        ):
            assert pa.table(colbridge.open(source, format, where="id >= 40")).to_pylist() == ROWS[40:]


def test_a_pipe_is_never_silently_empty(orc):
    reader = colbridge.open(Pipe(orc.read_bytes()))
    assert duckdb.sql("SELECT count(*) FROM reader").fetchall() == [(50,)]
    with pytest.raises(pa.ArrowException, match="only once"):
        pa.table(reader)


def test_options_are_keywords(orc, tmp_path):
    schema = colbridge.schema(orc, columns=["name", "id"], strings="utf8")
    assert pa.schema(schema).types == [pa.string(), pa.int64()]
    assert (schema.names, schema.source_types) == (["name", "id"], ["string", "bigint"])
    colbridge.convert([orc, orc], tmp_path / "t", to="orc", partition_by="id", where="id < 2")
    typed = colbridge.open(tmp_path / "t", partition_types={"id": pa.int8()}, columns=["id"], limit=3)
    assert pa.table(typed)["id"].combine_chunks() == pa.array([0, 0, 1], pa.int8())
    with pytest.raises(TypeError, match="colums"):
        colbridge.open(orc, colums=["id"])
    with pytest.raises(TypeError, match="limit"):
        colbridge.open(orc, limit="ten")


def test_a_conversion_adapts_as_the_command_does(tmp_path):
    pq.write_table(pa.table({"s": pa.array([b"\xff"]).view(pa.string())}), tmp_path / "a.parquet")
    assert "read as bytes" in colbridge.convert(tmp_path / "a.parquet", tmp_path / "a.orc").notes[0]
    assert pa.orc.read_table(tmp_path / "a.orc")["s"].to_pylist() == [b"\xff"]


def test_errors_are_exceptions_by_kind(orc, tmp_path):
    class Broken(io.BytesIO):
        def read(self, size):
            raise ZeroDivisionError

    with pytest.raises(colbridge.OutOfRangeError) as caught:
        colbridge.write(pa.table({"list": [[1], None]}), tmp_path / "a.native")
    error = pickle.loads(pickle.dumps(caught.value))
    assert (error.column, error.row, "--lossy" in str(error)) == ("list", 1, True)
    for kind, call in [
        (FileNotFoundError, lambda: colbridge.open(tmp_path / "missing.orc")),
        (colbridge.DamagedError, lambda: colbridge.open(orc.read_bytes()[:-9], "orc")),
        (colbridge.LimitError, lambda: colbridge.open(orc, max_columns=1)),
        (
            colbridge.UnsupportedError,
            lambda: colbridge.convert(orc, tmp_path / "b.arrow", compression="snappy"),
        ),
        (colbridge.InvalidArgumentError, lambda: colbridge.open(orc, where="id =")),
        (ZeroDivisionError, lambda: colbridge.open(Broken(b"0123456789"))),
        (TypeError, lambda: colbridge.open(io.StringIO("0123456789"))),
        (TypeError, lambda: colbridge.write("a.orc", tmp_path / "b.orc")),
    ]:
        with pytest.raises(kind):
            call()
    assert os.listdir(tmp_path) == ["a.orc"]


def test_other_threads_run_while_it_reads(tmp_path):
    """Only a Python thread feeds the pipe, so a reader that kept the GIL would never return."""
    block = io.BytesIO()
    colbridge.write(TABLE, block, "native")
    os.mkfifo(tmp_path / "pipe")

    def feed():
        with open(tmp_path / "pipe", "wb", buffering=0) as pipe:
            for _ in range(3):
                time.sleep(0.1)
                pipe.write(block.getvalue())

    for count in (lambda reader: sum(map(len, reader)), lambda reader: len(pl.DataFrame(reader))):
        threading.Thread(target=feed, daemon=True).start()
        assert count(colbridge.open(tmp_path / "pipe", "native")) == 150


ENDLESS = """
import colbridge, itertools, pyarrow as pa
batch = pa.record_batch({"k": [1, 2] * 500, "n": range(1000)})
endless = pa.RecordBatchReader.from_batches(batch.schema, itertools.repeat(batch))
print(flush=True)
"""


@pytest.mark.parametrize(
    "call",
    [
        "colbridge.write(endless, 'a.parquet')",
        "colbridge.write(endless, 't', 'orc', partition_by=['k'])",
        "for _ in colbridge.open(endless, where='k = 1'): pass",
        "pa.table(colbridge.open(endless, where='n = 1'))",
    ],
)
def test_ctrl_c_works(tmp_path, call):
    process = subprocess.Popen(
        [sys.executable, "-c", ENDLESS + call], cwd=tmp_path, stdout=subprocess.PIPE, stderr=subprocess.PIPE
    )
    try:
        process.stdout.readline()
        time.sleep(0.5)
        process.send_signal(signal.SIGINT)
        assert b"KeyboardInterrupt" in process.communicate(timeout=30)[1]
    finally:
        process.kill()
    assert os.listdir(tmp_path) == []


def test_splits_cover_a_table_once_in_one_schema(tmp_path, monkeypatch):
    for directory in ("k=1", "k=2", "k=3"):
        (tmp_path / "t" / directory).mkdir(parents=True)
    pq.write_table(
        pa.table({"id": pa.array(range(9000), pa.int32())}), tmp_path / "t/k=1/a.parquet", row_group_size=1000
    )
    pa.orc.write_table(pa.table({"id": range(9000, 9005), "extra": ["x"] * 5}), tmp_path / "t/k=2/a.orc")
    colbridge.write(pa.table({"id": [9005]}), tmp_path / "t/k=3/a.native")
    monkeypatch.chdir(tmp_path)
    splits = colbridge.splits("t", 12_000, where="id <> 5 AND k < 3", partition_types={"k": "int"})
    whole = pa.table(colbridge.open("t", where="id <> 5 AND k < 3", partition_types={"k": "int"}))
    monkeypatch.chdir("/")
    assert 4 <= len(splits) <= 6 and all(split.size < 18_000 for split in splits)
    assert pa.concat_tables(pa.table(pickle.loads(pickle.dumps(split))) for split in splits) == whole
    assert (
        whole.num_rows == 9004 and pa.table(colbridge.splits(tmp_path / "t", where="k = 9")[0]).num_rows == 0
    )

    pq.write_table(pa.table({"id": range(20_000)}), tmp_path / "t/k=1/a.parquet", row_group_size=100)
    with pytest.raises(colbridge.Error, match="changed"):
        splits[0].open()


def test_it_needs_no_pyarrow_and_brings_the_command(orc, tmp_path):
    script = "import sys; sys.modules['pyarrow'] = None; import colbridge; "
    script += "print(colbridge.write(colbridge.open('a.orc'), 'b.native').rows)"
    assert subprocess.check_output([sys.executable, "-c", script], cwd=tmp_path) == b"50\n"
    assert (
        subprocess.check_output(["colbridge", "check", tmp_path / "b.native", "--where", "id < 5"]) == b"5\n"
    )
    assert (
        subprocess.run(["colbridge", "check", tmp_path / "missing.orc"], capture_output=True).returncode == 1
    )
