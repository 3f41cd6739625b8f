//! The text columns that are to be written as VARIANT.

use arrow_array::RecordBatch;
use arrow_schema::{DataType, Field, Schema, SchemaRef};

use crate::arrays::replace::Replacement;
use crate::arrays::{self, JSON, VARIANT, value_type};
use crate::codec::Losses;
use crate::error::invalid;
use crate::options::PerColumn;
use crate::{Result, variant};

pub(super) struct Variants {
    replacement: Replacement,
    losses: Losses,
}

impl Variants {
    /// The choice for all columns takes those that are marked as JSON, and one for a path any text at or beneath it.
    pub(super) fn new(schema: &Schema, chosen: &PerColumn<bool>, losses: &Losses) -> Result<Option<Self>> {
        let mut text_paths = Vec::new();
        let mut choose = |path: &str, field: &Field| {
            // What lies in a Variant is no JSON, whatever its type.
            let is_shredded = path.split('.').any(|name| name == "typed_value");
            if !value_type(field.data_type()).is_string() || is_shredded {
                return Ok(None);
            }
            text_paths.push(format!("{path}."));
            let is_json = field.extension_type_name() == Some(JSON);
            let is_chosen = chosen.named(path).unwrap_or(is_json && chosen.all == Some(true));
            Ok(is_chosen.then(|| {
                let mut field = field.clone().with_data_type(DataType::Struct(variant::storage()));
                field.metadata_mut().retain(|key, _| !key.starts_with("colbridge."));
                arrays::with_extension(field, VARIANT)
            }))
        };
        if chosen.all.is_none() && chosen.named.is_empty() {
            return Ok(None);
        }
        let replacement = Replacement::new(schema, &mut choose)?;
        let has_text = |path: &str| text_paths.iter().any(|text| text.starts_with(&format!("{path}.")));
        if let Some((path, _)) = chosen.named.iter().find(|(path, _)| !has_text(path)) {
            return Err(invalid!("`variant` names this column, which the schema lacks or has as no text")
                .in_column(path));
        }
        Ok(replacement.map(|replacement| Self { replacement, losses: losses.clone() }))
    }

    pub(super) fn schema(&self) -> SchemaRef {
        let schema = &self.replacement.schema;
        Schema::new_with_metadata(schema.fields().clone(), crate::foreign::true_of(schema)).into()
    }

    pub(super) fn convert(&self, batch: &RecordBatch) -> Result<RecordBatch> {
        self.replacement.apply(batch, &|path, texts| variant::from_json(texts, path, &self.losses))
    }
}
