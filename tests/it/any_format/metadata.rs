//! Other tools' metadata is true of the file that carries it.

use std::path::{Path, PathBuf};

use arrow_array::{ArrayRef, BinaryArray, Int32Array, Int64Array, StringViewArray, StructArray};
use arrow_schema::Metadata;
use colbridge::ConvertOptions;
use serde_json::{Value, json};

use super::*;
use crate::support::table;

const SPARK: &str = "org.apache.spark.sql.parquet.row.metadata";

fn save(path: &Path, batch: RecordBatch, items: &[(&str, String)]) -> PathBuf {
    std::fs::create_dir_all(path.parent().unwrap()).unwrap();
    let items: std::collections::HashMap<_, _> =
        items.iter().map(|(key, value)| (key.to_string(), value.clone())).collect();
    let schema = Arc::new(Schema::new_with_metadata(batch.schema().fields().clone(), items));
    let mut writer = colbridge::create(path, schema, &WriteOptions::new()).unwrap();
    writer.write(&batch).and_then(|()| writer.finish()).unwrap();
    path.to_owned()
}

fn converted(inputs: &[&PathBuf], read: ReadOptions) -> Result<Metadata> {
    let folder = tempfile::tempdir().unwrap();
    let output = folder.path().join("out.parquet");
    colbridge::convert_all(inputs, &output, &ConvertOptions::new().with_read_options(read))?;
    Ok(colbridge::open(output, &ReadOptions::new())?.schema().metadata().clone())
}

fn item(metadata: &Metadata, key: &str) -> Value {
    metadata.get(key).map_or(Value::Null, |text| serde_json::from_str(text).unwrap())
}

fn int() -> ArrayRef {
    Arc::new(Int32Array::from(vec![1, 2]))
}

#[test]
fn sparks_schema_follows_projection_and_partitions() {
    let folder = tempfile::tempdir().unwrap();
    let field = |name, kind: Value| json!({"name": name, "type": kind, "nullable": true, "metadata": {}});
    let row = |fields: Vec<Value>| json!({"type": "struct", "fields": fields});
    let x = field("x", "integer".into());
    let code = field("code", "varchar(3)".into());
    let at = field("at", row(vec![x.clone(), field("y", "integer".into())]));
    let batch = table([
        ("code", Arc::new(StringViewArray::from(vec!["a", "b"])) as ArrayRef),
        ("at", Arc::new(StructArray::from(table([("x", int()), ("y", int())])))),
    ]);
    let whole = row(vec![code.clone(), at.clone()]);
    let items = [(SPARK, whole.to_string()), ("parquet.avro.schema", "{}".into()), ("owner", "me".into())];
    let file = save(&folder.path().join("t/k=1/a.parquet"), batch, &items);

    let same = converted(&[&file], ReadOptions::new()).unwrap();
    assert_eq!((item(&same, SPARK), same.len()), (whole, 3));
    let some = converted(&[&file], ReadOptions::new().with_columns(["at.x", "code"])).unwrap();
    assert_eq!(item(&some, SPARK), row(vec![field("at", row(vec![x])), code.clone()]));
    let partitioned = converted(&[&folder.path().join("t")], ReadOptions::new()).unwrap();
    assert_eq!(item(&partitioned, SPARK), row(vec![code, at, field("k", "string".into())]));
    for metadata in [some, partitioned] {
        assert!(metadata.contains_key("owner") && !metadata.contains_key("parquet.avro.schema"));
    }
    let other = save(&folder.path().join("b.parquet"), table([("n", int())]), &[("owner", "you".into())]);
    assert!(converted(&[&file, &other], ReadOptions::new()).unwrap().is_empty());
}

#[test]
fn pandas_keeps_no_range_or_dtype_that_the_rows_outgrew() {
    let folder = tempfile::tempdir().unwrap();
    let column = |name, kind| json!({"name": name, "field_name": name, "pandas_type": kind, "numpy_type": kind, "metadata": null});
    let range = json!([{"kind": "range", "name": null, "start": 5, "stop": 7, "step": 1}]);
    let frame = json!({"index_columns": range, "columns": [column("a", "int32"), column("b", "int32")]});
    let first = table([("a", int()), ("b", int())]);
    let first = save(&folder.path().join("1.parquet"), first, &[("pandas", frame.to_string())]);
    let second = table([("a", Arc::new(Int64Array::from(vec![1 << 40])) as ArrayRef)]);
    let second = save(&folder.path().join("2.parquet"), second, &[]);
    let pandas = |inputs: &[&PathBuf], read| item(&converted(inputs, read).unwrap(), "pandas");

    assert_eq!(pandas(&[&first], ReadOptions::new()), frame);
    let only_b = json!({"index_columns": range, "columns": [column("b", "int32")]});
    assert_eq!(pandas(&[&first], ReadOptions::new().with_columns(["b"])), only_b);
    assert_eq!(pandas(&[&first], ReadOptions::new().with_limit(1))["index_columns"], json!([]));
    assert_eq!(pandas(&[&first, &first], ReadOptions::new())["index_columns"], json!([]));
    let widened = json!({"index_columns": [], "columns": [column("a", "int64"), column("b", "int32")]});
    assert_eq!(pandas(&[&first, &second], ReadOptions::new()), widened);
}

#[test]
fn geo_covers_every_input_and_keeps_to_one_coordinate_system() {
    let folder = tempfile::tempdir().unwrap();
    let shapes = |name: &str, column: Value| {
        let geo = json!({"version": "1.1.0", "primary_column": "at", "columns": {"at": column}});
        let batch =
            table([("at", Arc::new(BinaryArray::from_vec(vec![b"1", b"2"])) as ArrayRef), ("n", int())]);
        save(&folder.path().join(name), batch, &[("geo", geo.to_string())])
    };
    let crs = |code| json!({"id": {"authority": "EPSG", "code": code}});
    let points =
        shapes("1.parquet", json!({"encoding": "WKB", "geometry_types": ["Point"], "bbox": [0.1, 2, 3, 4]}));
    let areas =
        json!({"encoding": "WKB", "geometry_types": ["Polygon"], "bbox": [1, -2, 30, 3], "crs": crs(4326)});
    let areas = shapes("2.parquet", areas);
    let metres = shapes("3.parquet", json!({"encoding": "WKB", "geometry_types": [], "crs": crs(3857)}));

    let both = item(&converted(&[&points, &areas], ReadOptions::new()).unwrap(), "geo");
    let expected =
        json!({"encoding": "WKB", "geometry_types": ["Point", "Polygon"], "bbox": [0.1, -2.0, 30.0, 4.0]});
    assert_eq!(both["columns"]["at"], expected);
    let error = converted(&[&points, &areas, &metres], ReadOptions::new()).unwrap_err();
    assert!(error.column() == Some("at") && error.to_string().contains("3.parquet"), "{error}");
    assert!(converted(&[&points, &metres], ReadOptions::new().with_columns(["n"])).unwrap().is_empty());
}

#[test]
fn bytes_that_are_not_text_pass_through_every_format_that_has_items() {
    let folder = tempfile::tempdir().unwrap();
    let items = [("colbridge.base64.blob", "gAT//g==".to_owned())];
    let mut path = save(&folder.path().join("0.arrow"), table([("n", int())]), &items);
    for name in ["1.parquet", "2.orc", "3.parquet"] {
        let next = folder.path().join(name);
        let plain = WriteOptions::new().with_compression(colbridge::Compression::None);
        colbridge::convert(&path, &next, &ConvertOptions::new().with_write_options(plain)).unwrap();
        let bytes = std::fs::read(&next).unwrap();
        assert!(bytes.windows(4).any(|window| window == [0x80, 0x04, 0xff, 0xfe]), "{name}");
        path = next;
    }
    assert_eq!(
        colbridge::open(path, &ReadOptions::new()).unwrap().schema().metadata()[items[0].0],
        items[0].1
    );
}

#[test]
fn an_extension_type_keeps_its_storage() {
    let folder = tempfile::tempdir().unwrap();
    let tagged = |name: &str, storage| {
        let mut field = Field::new(name, storage, true);
        field.metadata_mut().insert("ARROW:extension:name", "example.tag");
        field
    };
    let schema = Arc::new(Schema::new(vec![tagged("a", DataType::LargeUtf8), tagged("b", DataType::Binary)]));
    let text: ArrayRef = Arc::new(StringViewArray::from(vec!["more than twelve bytes"]));
    let columns = schema.fields().iter().map(|field| arrow_cast::cast(&text, field.data_type()).unwrap());
    let batch = RecordBatch::try_new(schema.clone(), columns.collect()).unwrap();
    let mut path = save(&folder.path().join("0.arrow"), batch.clone(), &[]);
    for name in ["1.parquet", "2.orc", "3.parquet", "4.arrow"] {
        let next = folder.path().join(name);
        colbridge::convert(&path, &next, &ConvertOptions::new()).unwrap();
        path = next;
    }
    assert_eq!(read_all(colbridge::open(path, &ReadOptions::new()).unwrap()).unwrap(), [batch]);
}
