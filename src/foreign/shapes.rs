//! GeoArrow's mark for shapes in well-known binary, and what it says in the terms of Parquet and ORC.

use arrow_schema::{Field, Metadata};
use serde_json::{Value, json};

use crate::arrays::{value_type, with_extension, with_metadata};

pub(crate) const WKB: &str = "geoarrow.wkb";
/// How a geography's edges run, in the order of their numbers in both formats.
pub(crate) const EDGE_ALGORITHMS: [&str; 5] = ["spherical", "vincenty", "thomas", "andoyer", "karney"];
pub(crate) const LONGITUDE_LATITUDE: &str = "OGC:CRS84";
/// GeoArrow may name no coordinate system, but in a file that would mean the default.
const UNKNOWN_CRS: &str = "srid:0";

/// The parameters of a GEOMETRY or GEOGRAPHY.
#[derive(Debug, Clone, PartialEq)]
pub(crate) struct Shapes {
    /// `None` for longitude and latitude.
    pub(crate) crs: Option<String>,
    /// A position in [`EDGE_ALGORITHMS`], or `None` on a plane.
    pub(crate) edges: Option<usize>,
}

impl Shapes {
    /// `None` unless the field is marked as shapes, with details that a file can hold.
    pub(crate) fn of(field: &Field) -> Option<Self> {
        field
            .extension_type_name()
            .filter(|&name| name == WKB && value_type(field.data_type()).is_binary())?;
        let details = field.extension_type_metadata().filter(|text| !text.is_empty()).unwrap_or("{}");
        let details: Value = serde_json::from_str(details).ok()?;
        let edges = match details["edges"].as_str() {
            None | Some("planar") => None,
            Some(name) => Some(EDGE_ALGORITHMS.iter().position(|&known| known == name)?),
        };
        let crs = match &details["crs"] {
            Value::Null => Some(UNKNOWN_CRS.to_owned()),
            crs if super::geo::crs_name(crs) == LONGITUDE_LATITUDE => None,
            Value::String(id) if details["crs_type"] == "srid" => Some(format!("srid:{id}")),
            Value::String(text) => Some(text.clone()),
            projjson => Some(projjson.to_string()),
        };
        Some(Self { crs, edges })
    }

    /// `field` with the mark. `key_value` looks up the file's pairs, in which the system may be spelt out.
    pub(crate) fn mark<'a>(&self, field: Field, key_value: impl Fn(&str) -> Option<&'a [u8]>) -> Field {
        let crs = self.crs.as_deref().filter(|crs| !crs.is_empty()).unwrap_or(LONGITUDE_LATITUDE);
        let spelt_out = crs.strip_prefix("projjson:").and_then(key_value).unwrap_or(crs.as_bytes());
        let mut details = match (serde_json::from_slice(spelt_out), crs.strip_prefix("srid:")) {
            _ if crs == UNKNOWN_CRS => json!({}),
            (Ok(projjson @ Value::Object(_)), _) => json!({"crs": projjson, "crs_type": "projjson"}),
            (_, Some(id)) => json!({"crs": id, "crs_type": "srid"}),
            _ => json!({"crs": crs}),
        };
        if let Some(edges) = self.edges {
            details["edges"] = EDGE_ALGORITHMS[edges].into();
        }
        with_metadata(with_extension(field, WKB), "ARROW:extension:metadata", details.to_string())
    }
}

/// Whether a table follows GeoParquet 1, whose readers expect its shapes as plain bytes.
pub(crate) fn is_geoparquet_1(metadata: &Metadata) -> bool {
    let item = super::parse(metadata, super::geo::KEY);
    item.is_some_and(|item| item["version"].as_str().is_none_or(|version| version < "2"))
}
