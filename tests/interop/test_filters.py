"""Other tools read our Parquet and ORC with filters pushed down, and get exactly the right rows."""

import functools
import struct

import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.orc
import pyarrow.parquet
import pytest
import readers
from random_tables import Filter, RandomTable
from support import colbridge

TOOLS = {
    "parquet": ["pyarrow", "pandas", "polars", "duckdb", "spark", "clickhouse"],
    "orc": ["pyarrow", "pandas", "spark", "clickhouse"],
}
READS = [(extension, tool) for extension, tools in TOOLS.items() for tool in tools]
SMALL_PARTS = {
    "parquet": ["page_rows=100", "row_group_rows=700"],
    "orc": ["row_index_stride=100", "block_bytes=1000", "stripe_bytes=40000"],
}
BLOOM_FILTERS = {
    "parquet": ["bloom_filter=true"],
    # ClickHouse misses a time with a fraction of a second in an ORC bloom filter, whoever wrote it.
    "orc": ["bloom_filter=true", "bloom_filter.clock=false", "bloom_filter.instant=false"],
}
LAYOUTS = ["default", "default, uncompressed", "small parts, bloom filters", "small parts, uncompressed"]


@pytest.fixture
def read(request, tool):
    if tool == "spark":
        return functools.partial(readers.read_with_spark, request.getfixturevalue("spark"))
    return getattr(readers, f"read_with_{tool}")


def convert(table, target, settings, *flags):
    source = target.with_suffix(".arrow")
    with pa.ipc.new_file(source, table.schema) as writer:
        writer.write_table(table, max_chunksize=250 if settings else None)
    colbridge("convert", source, target, *flags, *(f"--set={setting}" for setting in settings))
    return target


@pytest.fixture(scope="module")
def written(tmp_path_factory):
    """Gives the table of a layout and its file in a format."""

    @functools.cache
    def make_table(layout):
        seed = LAYOUTS.index(layout)
        return RandomTable(seed, 2_950, 100) if "small" in layout else RandomTable(seed, 42_000, 10_000)

    @functools.cache
    def make(extension, layout):
        source = make_table(layout)
        settings = SMALL_PARTS[extension] if "small" in layout else []
        if "bloom" in layout:
            settings = [*settings, *BLOOM_FILTERS[extension]]
        flags = ["--compression", "none"] if "uncompressed" in layout else []
        path = convert(source.table, tmp_path_factory.mktemp("random") / f"t.{extension}", settings, *flags)
        if "small" in layout and extension == "orc":
            assert pyarrow.orc.ORCFile(path).nstripes > 3
        elif "small" in layout:
            assert pyarrow.parquet.read_metadata(path).num_row_groups > 3
        return source, path

    return make


def assert_same(expected, actual, path, has_null_containers):
    """Compares values, whichever of Arrow's layouts the tool chose for them."""
    if pa.types.is_struct(expected.type):
        assert not has_null_containers or actual.is_null().equals(expected.is_null()), path
        for field, want, got in zip(expected.type, expected.flatten(), actual.flatten(), strict=True):
            assert_same(want, got, f"{path}.{field.name}", has_null_containers)
    elif pa.types.is_nested(expected.type):
        lists = [as_list(expected), as_list(actual)]
        lengths = [pc.list_value_length(each).cast(pa.int64()) for each in lists]
        want, got = lengths if has_null_containers else [each.fill_null(0) for each in lengths]
        assert got.equals(want), path
        assert_same(lists[0].flatten(), lists[1].flatten(), f"{path}[]", has_null_containers)
    elif pa.types.is_floating(expected.type):
        want, got = (
            pc.if_else(pc.is_nan(each), 1e30, each) for each in [expected, actual.cast(expected.type)]
        )
        assert got.equals(want), path
    else:
        assert actual.cast(expected.type).equals(expected), path


def as_list(array):
    return array.cast(pa.list_(array.type.field(0).type)) if pa.types.is_map(array.type) else array


@pytest.mark.parametrize("layout", LAYOUTS)
@pytest.mark.parametrize(("extension", "tool"), READS)
def test_a_filter_gives_exactly_its_rows(written, read, extension, tool, layout):
    source, path = written(extension, layout)
    # The layouts share the filters out, in smaller shares where reads are slow. Each share has every
    # operator and every column.
    shares = 4 if tool == "spark" or "small" not in layout else 2
    share = LAYOUTS.index(layout) % shares
    filters = [each for at, each in enumerate(source.filters) if (at + at // 12) % shares == share]
    found = 0
    for condition in [None, *filters]:
        rows = source.matching_rows(condition) if condition else source.values["id"]
        actual = read(path, condition).sort_by("id")
        assert actual["id"].to_pylist() == rows, condition
        assert actual.column_names == source.table.column_names
        expected = source.table.take(pa.array(rows, pa.int64()))
        for name in expected.column_names:
            want, got = expected[name].combine_chunks(), actual[name].combine_chunks()
            # ClickHouse has no null lists, maps or tuples.
            assert_same(want, got, f"{condition}: {name}", has_null_containers=tool != "clickhouse")
        found += 0 < len(rows) < source.table.num_rows
    assert found > len(filters) * 0.8


@pytest.mark.parametrize(("extension", "tool"), READS)
def test_a_field_is_null_beneath_a_null_struct(tmp_path, read, extension, tool):
    outer = [None if row == 150 else {"inner": None if row == 250 else {"x": row}} for row in range(400)]
    table = pa.table({"id": range(400), "outer": outer})
    path = convert(table, tmp_path / f"t.{extension}", SMALL_PARTS[extension])
    assert sorted(read(path, Filter("outer.inner.x", "IS NULL", ()))["id"].to_pylist()) == [150, 250]


@pytest.mark.parametrize(
    ("extension", "tool", "part"),
    [
        *(("parquet", tool, "row group") for tool in TOOLS["parquet"]),
        *(("parquet", tool, "page") for tool in ["spark", "clickhouse"]),
        # pyarrow and pandas read all of an ORC file.
        *(("orc", tool, "row index") for tool in ["spark", "clickhouse"]),
    ],
)
def test_filters_really_are_pushed_down(tmp_path, read, extension, tool, part):
    """A value is changed behind the back of the statistics. Only a tool that skips by them overlooks it."""
    settings = {
        "row group": ["row_group_rows=1000", "encoding=plain", "page_checksums=false"],
        "page": ["page_rows=1000", "encoding=plain", "page_checksums=false"],
        "row index": ["row_index_stride=1000"],
    }[part]
    table = pa.table({"id": range(3000), "value": [row + 0.5 for row in range(3000)]})
    path = convert(table, tmp_path / f"t.{extension}", settings, "--compression", "none")
    content = path.read_bytes()
    for old, new in [(1400.5, 2.5), (1600.5, 2997.5)]:
        assert content.count(struct.pack("<d", old)) == 1
        content = content.replace(struct.pack("<d", old), struct.pack("<d", new))
    path.write_bytes(content)

    changed = read(path, None).sort_by("id")["value"]
    assert [changed[1400].as_py(), changed[1600].as_py()] == [2.5, 2997.5]
    for operator, values, rows in [
        ("=", (2.5,), [2]),
        ("<", (3.0,), [0, 1, 2]),
        (">", (2997.0,), [2997, 2998, 2999]),
        ("IN", (1.5, 2.5), [1, 2]),
    ]:
        if (tool, operator) == ("polars", ">"):
            # To Polars NaN is the greatest float, and bounds leave NaN out.
            continue
        assert sorted(read(path, Filter("value", operator, values))["id"].to_pylist()) == rows, operator
