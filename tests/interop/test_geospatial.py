"""GEOMETRY and GEOGRAPHY pass between colbridge, pyarrow, DuckDB and Spark, with their systems and boxes."""

import json
import struct

import duckdb
import pyarrow as pa
import pyarrow.parquet as pq
import pytest

from clickhouse import convert

PROJJSON = {"type": "ProjectedCRS", "name": "A grid", "id": {"authority": "EPSG", "code": 27700}}


class Wkb(pa.ExtensionType):
    """pyarrow reads and writes the logical types only while this is registered."""

    def __init__(self, details, storage=None):
        self.details = details
        super().__init__(storage or pa.binary(), "geoarrow.wkb")

    def __arrow_ext_serialize__(self):
        return json.dumps(self.details).encode()

    @classmethod
    def __arrow_ext_deserialize__(cls, storage, serialized):
        return cls(json.loads(serialized or "{}"), storage)


@pytest.fixture(autouse=True)
def registered():
    pa.register_extension_type(Wkb({}))
    yield
    pa.unregister_extension_type("geoarrow.wkb")


def point(x, y):
    return struct.pack("<BIdd", 1, 1, x, y)


SHAPES = [
    point(1, 2),
    None,
    struct.pack(">BII6d", 0, 1002, 2, -3, 4, 5, 6, 7.5, -8),
    point(float("nan"), float("nan")),
    struct.pack("<BII", 1, 7, 2) + point(10, -20) + struct.pack("<BII", 1, 3, 0),
]


def write(path, details, shapes=SHAPES):
    column = pa.ExtensionArray.from_storage(Wkb(details), pa.array(shapes, pa.binary()))
    pq.write_table(pa.table({"id": range(len(shapes)), "g": column}), path, store_schema=False)
    return path


def described(path):
    file = pq.ParquetFile(path, arrow_extensions_enabled=True)
    return file.schema.column(1).logical_type.to_json(), file.read()["g"].to_pylist()


def box(path):
    return pq.read_metadata(path).row_group(0).column(1).geo_statistics


@pytest.mark.parametrize("detour", ["parquet", "arrows", "orc"])
@pytest.mark.parametrize(
    "details",
    [
        {"crs": "OGC:CRS84"},
        {"crs": "EPSG:3857"},
        {"crs": "5070", "crs_type": "srid"},
        {"crs": "OGC:CRS84", "edges": "spherical"},
    ],
    ids=str,
)
def test_the_type_and_box_survive(tmp_path, details, detour):
    source = write(tmp_path / "source.parquet", details)
    flags = ["--set", "geospatial_types=true"] * (detour == "orc")
    back = convert(convert(source, tmp_path / f"between.{detour}", *flags), tmp_path / "back.parquet")
    assert described(back) == described(source)
    if "edges" not in details:
        assert box(back).to_dict() == box(source).to_dict()
        assert (box(back).xmin, box(back).ymin, box(back).zmin) == (-3, -20, -8)


def test_projjson_survives(tmp_path):
    back = convert(write(tmp_path / "source.parquet", {"crs": PROJJSON}), tmp_path / "back.parquet")
    assert json.loads(json.loads(described(back)[0])["crs"]) == PROJJSON


def test_the_box_of_a_geography_holds_its_curved_edges(tmp_path):
    line = struct.pack("<BII4d", 1, 2, 2, -60, 45, 60, 45)
    source = write(tmp_path / "source.parquet", {"crs": "OGC:CRS84", "edges": "spherical"}, [line])
    ours = box(convert(source, tmp_path / "back.parquet"))
    # The great circle reaches atan(tan 45° / cos 60°) halfway.
    assert (ours.xmin, ours.xmax) == (-60, 60) and ours.ymin <= 45 and 63.44 < ours.ymax < 65


def test_duckdb_filters_what_it_wrote(tmp_path):
    source = tmp_path / "source.parquet"
    points = "SELECT range AS id, ('POINT(' || range || ' 2)')::GEOMETRY AS g FROM range(100)"
    duckdb.sql(f"COPY ({points}) TO '{source}' (GEOPARQUET_VERSION 'NONE')")
    back = convert(source, tmp_path / "back.parquet", "--set", "row_group_rows=10")
    chosen = f"SELECT g::VARCHAR FROM '{back}' WHERE g && 'LINESTRING(18.5 0, 20.5 3)'::GEOMETRY ORDER BY id"
    assert duckdb.sql(chosen).fetchall() == [("POINT (19 2)",), ("POINT (20 2)",)]


def test_spark_reads_what_it_wrote(spark, tmp_path):
    shapes = f"st_geomfromwkb(X'{point(1, 2).hex()}', 3857) g", f"st_geogfromwkb(X'{point(3, 4).hex()}') h"
    frame = spark.range(3).selectExpr("id", *shapes)
    frame.write.parquet(str(tmp_path / "parts"))
    back = spark.read.parquet(str(convert(tmp_path / "parts", tmp_path / "back.parquet")))
    assert back.dtypes == frame.dtypes
    [row] = back.where("id = 2").selectExpr("st_srid(g)", "st_asbinary(g)", "st_asbinary(h)").collect()
    assert tuple(row) == (3857, point(1, 2), point(3, 4))
