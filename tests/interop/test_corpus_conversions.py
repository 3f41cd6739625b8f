"""Every corpus file converts to Parquet, ORC and Native, and that format's real reader agrees on the values.

The reference is the file as colbridge reads it, which the corpus check holds to the expected values.
"""

import math
import re
import shlex
from fractions import Fraction

import chdb
import pyarrow as pa
import pyarrow.orc
import pyarrow.parquet
import pyorc
import pytest
from support import ROOT, SHARED, run

pytestmark = pytest.mark.corpus

CORPUS = SHARED / "corpus"
CASES = sorted(path.with_suffix("").with_suffix("") for path in CORPUS.rglob("*.expected.arrow"))
NANOS = {"s": 10**9, "ms": 10**6, "us": 10**3, "ns": 1}
types = pa.types


def documented_refusals():
    """The message fragments in the manual's table of refusals, by target."""
    section = (ROOT / "docs/conversion.md").read_text().partition("## Refusals")[2].partition("\n## ")[0]
    return re.findall(r"^\| `\.(\w+)` \|[^|]*\| `([^`]+)` \|", section, re.MULTILINE)


def convert(case, output, *flags):
    arguments = case.with_name(case.name + ".args")
    own = shlex.split(arguments.read_text()) if arguments.exists() else []
    return run("convert", case, output, "--quiet", *own, *flags)


def clickhouse(path, output_format, columns="*"):
    settings = "max_threads = 1, output_format_arrow_string_as_string = 0"
    query = f"SELECT {columns} FROM file('{path}', Native) SETTINGS {settings}"
    return chdb.query(query, output_format).bytes() or b""


def clickhouse_text(path):
    """A Dynamic value keeps its JSON text, but not its type."""
    described = chdb.query(f"DESCRIBE file('{path}', Native)", "ArrowTable").to_pylist()
    dynamic = [
        f"toJSONString(`{it['name']}`) AS `{it['name']}`" for it in described if "Dynamic" in it["type"]
    ]
    columns = f"* REPLACE ({', '.join(dynamic)})" if dynamic else "*"
    return [column["type"] for column in described], clickhouse(path, "TSVWithNames", columns)


def integers(array):
    return array.view(pa.int32() if array.type.bit_width == 32 else pa.int64()).to_pylist()


def tick_nanos(kind):
    if types.is_date(kind):
        return 86_400 * 10**9 if types.is_date32(kind) else 10**6
    return NANOS[kind.unit] if hasattr(kind, "unit") else 1


def masked(array, values):
    return [
        value if valid else None for value, valid in zip(values, array.is_valid().to_pylist(), strict=True)
    ]


def bare(kind):
    if isinstance(kind, pa.BaseExtensionType):
        return bare(kind.storage_type)
    return bare(kind.value_type) if types.is_dictionary(kind) else kind


def values(array, source):
    """Python values that are equal if `array` holds what an array of type `source` did, however widened."""
    kind, source = array.type, bare(source)
    if isinstance(kind, pa.BaseExtensionType):
        return values(array.storage, source)
    if types.is_null(source):
        return [None if value in (None, {}) else value for value in array.to_pylist()]
    if types.is_dictionary(kind):
        entries = values(array.dictionary, source)
        return [None if key is None else entries[key] for key in array.indices.to_pylist()]
    if types.is_union(source):
        return union_values(array, source)
    if types.is_interval(source):
        return interval_values(array)
    if types.is_struct(source):
        fields = [values(array.field(at), field.type) for at, field in enumerate(source)]
        return masked(array, zip(*fields, strict=True) if fields else [()] * len(array))
    if types.is_nested(source):
        items = values(array.values, source.field(0).type)
        if types.is_fixed_size_list(kind):
            ends = [(array.offset + row) * kind.list_size for row in range(len(array) + 1)]
        else:
            ends = array.offsets.to_pylist() if len(array) else [0]
        return masked(array, [items[start:end] for start, end in zip(ends, ends[1:], strict=False)])
    if types.is_temporal(source):
        ticks = integers(array) if types.is_temporal(kind) else array.to_pylist()
        scale = tick_nanos(kind if types.is_temporal(kind) else source)
        return [None if tick is None else tick * scale for tick in ticks]
    if types.is_floating(kind):
        return [
            value if value is None else "NaN" if math.isnan(value) else value.hex()
            for value in array.cast(pa.float64()).to_pylist()
        ]
    if types.is_string(kind) or types.is_string_view(kind) or types.is_large_string(kind):
        return array.cast(pa.large_binary()).to_pylist()
    if types.is_decimal(source):
        return [
            None if value is None else Fraction(value.decode() if isinstance(value, bytes) else value)
            for value in array.to_pylist()
        ]
    return array.to_pylist()


def union_values(array, source):
    """The chosen values. A target may order the children as it likes, or hold them in a tagged struct."""
    if types.is_struct(array.type):
        children = [values(array.field(at + 1), field.type) for at, field in enumerate(source)]
        tags = masked(array, array.field(0).to_pylist())
        return [
            None if tag is None else children[source.type_codes.index(tag)][row]
            for row, tag in enumerate(tags)
        ]
    children = [values(array.field(at), field.type) for at, field in enumerate(array.type)]
    if len(array) == 0:
        return []
    rows = slice(array.offset, array.offset + len(array))
    tags = memoryview(array.buffers()[1]).cast("b")[rows]
    places = (
        memoryview(array.buffers()[2]).cast("i")[rows] if array.type.mode == "dense" else range(len(array))
    )
    return [
        children[array.type.type_codes.index(tag)][place] for tag, place in zip(tags, places, strict=True)
    ]


def interval_values(array):
    def parts(value):
        if isinstance(value, bytes):
            months, days, millis = (
                int.from_bytes(value[at : at + 4], "little", signed=at < 8) for at in (0, 4, 8)
            )
            return months, days, millis * 10**6
        return tuple(value)

    if types.is_struct(array.type):
        fields = [array.field(at) for at in range(3)]
        fields = [integers(field) if types.is_temporal(field.type) else field.to_pylist() for field in fields]
        return masked(array, zip(*fields, strict=True))
    return [None if value is None else parts(value) for value in array.to_pylist()]


def column_values(column, source):
    return [value for chunk in column.chunks for value in values(chunk, source)]


class Nanoseconds:
    to_orc = None

    @staticmethod
    def from_orc(seconds, nanos, _zone):
        return seconds * 10**9 + nanos


def orc_column(path, position, source):
    try:
        return column_values(pyarrow.orc.ORCFile(path).read([position]).column(0), source)
    except pa.ArrowInvalid as error:
        # pyarrow has only 64-bit nanoseconds; pyorc drives the same library without that limit.
        assert "out of range for nanosecond" in str(error)
        converters = dict.fromkeys([pyorc.TypeKind.TIMESTAMP, pyorc.TypeKind.TIMESTAMP_INSTANT], Nanoseconds)
        with path.open("rb") as file:
            return [row[0] for row in pyorc.Reader(file, column_indices=[position], converters=converters)]


def read_with_its_own_reader(path, schema):
    """The column names, and the values of each column."""
    if path.suffix == ".orc":
        names = pyarrow.orc.ORCFile(path).schema.names
        return names, [orc_column(path, position, field.type) for position, field in enumerate(schema)]
    if path.suffix == ".parquet":
        table = pyarrow.parquet.ParquetFile(path).read()
    else:
        table = pa.ipc.open_stream(clickhouse(path, "ArrowStream")).read_all()
    return table.column_names, list(map(column_values, table.columns, schema.types))


def without_null_lists(value):
    """Nulls and empty lists look alike, which is ClickHouse's documented loss."""
    return type(value)(map(without_null_lists, value)) or None if isinstance(value, list | tuple) else value


def test_the_corpus_is_there():
    """Without cases, the test below would be skipped."""
    assert len(CASES) > 300, f"{CORPUS} has {len(CASES)} cases"


@pytest.mark.parametrize("target", ["parquet", "orc", "native"])
@pytest.mark.parametrize("case", CASES, ids=lambda case: case.name)
def test_the_real_reader_agrees_or_the_refusal_is_documented(case, target, tmp_path):
    output, reference = tmp_path / f"out.{target}", tmp_path / "reference.arrow"
    process, is_lossy = convert(case, output), False
    if process.returncode != 0:
        assert process.returncode == 1 and not output.exists()
        assert any(name == target and words in process.stderr for name, words in documented_refusals()), (
            process.stderr
        )
        is_lossy = (
            "empty instead of null" in process.stderr and convert(case, output, "--lossy").returncode == 0
        )
        if not is_lossy:
            return
    assert convert(case, reference).returncode == 0
    expected = pa.ipc.open_file(reference).read_all()
    if target == "native" and expected.num_columns == 0:
        assert output.read_bytes() == b""
    elif target == "native" and case.suffix == ".native":
        # ClickHouse's Arrow output has no place for many of its own types; its text does.
        assert clickhouse_text(output) == clickhouse_text(case)
    else:
        names, columns = read_with_its_own_reader(output, expected.schema)
        assert names == expected.column_names
        for name, column, got in zip(names, expected.columns, columns, strict=True):
            want = column_values(column, column.type)
            assert without_null_lists(got) == without_null_lists(want) if is_lossy else got == want, name
