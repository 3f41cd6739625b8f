//! Keywords as the crate's options. `colbridge/_options.py` describes them.

use std::num::{NonZeroU64, NonZeroUsize};
use std::str::FromStr;
use std::sync::Arc;

use arrow_pyarrow::FromPyArrow;
use arrow_schema::{DataType, Schema, TimeUnit};
use colbridge::internal::partition_type;
use colbridge::{ConvertOptions, Existing, Limits, ReadOptions, Strings, WriteOptions};
use pyo3::exceptions::{PyTypeError, PyValueError};
use pyo3::prelude::*;
use pyo3::types::{PyBool, PyDict, PyString};

use crate::errors::exception;

type Value<'py> = Bound<'py, PyAny>;

/// Each is taken once, so that those left over can be refused.
struct Keywords<'py>(Bound<'py, PyDict>);

impl<'py> Keywords<'py> {
    /// Applies the keyword `name` to `options`, unless it is absent or `None`.
    fn apply<T>(
        &self,
        options: T,
        name: &str,
        apply: impl FnOnce(T, &Value<'py>) -> PyResult<T>,
    ) -> PyResult<T> {
        let value = self.0.call_method1("pop", (name, self.0.py().None()))?;
        if value.is_none() {
            return Ok(options);
        }
        apply(options, &value).map_err(|error| match error.is_instance_of::<PyTypeError>(value.py()) {
            true => PyTypeError::new_err(format!("{name}: {}", error.value(value.py()))),
            false => error,
        })
    }

    fn finish(self) -> PyResult<()> {
        self.0
            .keys()
            .iter()
            .next()
            .map_or(Ok(()), |name| Err(PyTypeError::new_err(format!("unexpected keyword argument '{name}'"))))
    }

    fn threads(&self) -> PyResult<usize> {
        let all = std::thread::available_parallelism().map_or(1, NonZeroUsize::get);
        self.apply(all, "threads", |_, value| Ok(value.extract::<NonZeroUsize>()?.get()))
    }
}

fn parsed<T: FromStr<Err = colbridge::Error>>(value: &Value<'_>) -> PyResult<T> {
    value.extract::<String>()?.parse().map_err(exception)
}

fn one_of<T: Copy>(value: &Value<'_>, choices: &[(&str, T)]) -> PyResult<T> {
    let text = value.extract::<String>()?;
    let names: Vec<_> = choices.iter().map(|(name, _)| name).collect();
    let found = choices.iter().find(|(name, _)| *name == text).map(|(_, choice)| *choice);
    found.ok_or_else(|| PyValueError::new_err(format!("{text:?} is none of {names:?}")))
}

fn names(value: &Value<'_>) -> PyResult<Vec<String>> {
    if value.is_instance_of::<PyString>() { Ok(vec![value.extract()?]) } else { value.extract() }
}

fn items<'py>(mapping: &Value<'py>) -> PyResult<Vec<(String, Value<'py>)>> {
    mapping.call_method0("items")?.try_iter()?.map(|item| item?.extract()).collect()
}

fn with_settings<T>(options: T, mapping: &Value<'_>, set: fn(T, String, String) -> T) -> PyResult<T> {
    items(mapping)?.into_iter().try_fold(options, |options, (key, value)| {
        let text = value.str()?.to_string();
        Ok(set(options, key, if value.is_instance_of::<PyBool>() { text.to_lowercase() } else { text }))
    })
}

fn limits(given: &Keywords<'_>) -> PyResult<Limits> {
    let mut limits = Limits::default();
    limits = given.apply(limits, "max_depth", |it, value| Ok(it.with_max_depth(value.extract()?)))?;
    limits = given.apply(limits, "max_columns", |it, value| Ok(it.with_max_columns(value.extract()?)))?;
    limits = given
        .apply(limits, "max_footer_bytes", |it, value| Ok(it.with_max_footer_bytes(value.extract()?)))?;
    given.apply(limits, "max_decoded_bytes", |it, value| Ok(it.with_max_decoded_bytes(value.extract()?)))
}

fn with_schema(options: ReadOptions, value: &Value<'_>) -> PyResult<ReadOptions> {
    let Ok(text) = value.extract::<String>() else {
        return Ok(options.with_schema(Arc::new(Schema::from_pyarrow_bound(value)?)));
    };
    Ok(match text.strip_prefix('@') {
        Some(path) => options.with_schema_file(path),
        None => options.with_schema(parsed::<colbridge::velox::Type>(value)?.to_schema().map_err(exception)?),
    })
}

fn with_partition_types(options: ReadOptions, mapping: &Value<'_>) -> PyResult<ReadOptions> {
    items(mapping)?.into_iter().try_fold(options, |options, (name, value)| {
        let data_type = match value.extract::<String>() {
            Ok(text) => partition_type(&text).map_err(exception)?,
            Err(_) => DataType::from_pyarrow_bound(&value)?,
        };
        Ok(options.with_partition_type(name, data_type))
    })
}

fn reading(given: &Keywords<'_>) -> PyResult<ReadOptions> {
    use TimeUnit::*;
    let strings = [("view", Strings::View), ("utf8", Strings::Utf8), ("binary", Strings::Binary)];
    let units = [("s", Second), ("ms", Millisecond), ("us", Microsecond), ("ns", Nanosecond)];
    let mut read = ReadOptions::new().with_limits(limits(given)?);
    read = given.apply(read, "from_format", |it, value| Ok(it.with_format(parsed(value)?)))?;
    read = given.apply(read, "columns", |it, value| Ok(it.with_columns(names(value)?)))?;
    read = given.apply(read, "where", |it, value| Ok(it.with_filter(parsed(value)?)))?;
    read = given.apply(read, "limit", |it, value| Ok(it.with_limit(value.extract()?)))?;
    read = given.apply(read, "batch_size", |it, value| Ok(it.with_batch_size(value.extract()?)))?;
    read = given.apply(read, "strings", |it, value| Ok(it.with_strings(one_of(value, &strings)?)))?;
    read = given.apply(read, "dictionaries", |it, value| Ok(it.with_dictionaries(value.extract()?)))?;
    read = given
        .apply(read, "timestamp_unit", |it, value| Ok(it.with_timestamp_unit(one_of(value, &units)?)))?;
    read =
        given.apply(read, "variants_as_json", |it, value| Ok(it.with_variants_as_json(value.extract()?)))?;
    read = given.apply(read, "schema", with_schema)?;
    read = given.apply(read, "partition_types", with_partition_types)?;
    read = given.apply(read, "input_compression", |it, value| Ok(it.with_compression(parsed(value)?)))?;
    given.apply(read, "input_settings", |it, value| with_settings(it, value, ReadOptions::with_setting))
}

pub(crate) fn for_reading(keywords: &Bound<'_, PyDict>) -> PyResult<ReadOptions> {
    let given = Keywords(keywords.copy()?);
    let options = reading(&given)?.with_threads(given.threads()?);
    given.finish().map(|()| colbridge::internal::for_export(options))
}

/// The options for reading come apart too, so that they can be adapted.
pub(crate) fn for_converting(keywords: &Bound<'_, PyDict>) -> PyResult<(ReadOptions, ConvertOptions)> {
    let given = Keywords(keywords.copy()?);
    let mut write = WriteOptions::new();
    write = given.apply(write, "to", |it, value| Ok(it.with_format(parsed(value)?)))?;
    write = given.apply(write, "compression", |it, value| Ok(it.with_compression(parsed(value)?)))?;
    write = given
        .apply(write, "compression_level", |it, value| Ok(it.with_compression_level(value.extract()?)))?;
    write = given.apply(write, "lossy", |it, value| Ok(it.with_lossy(value.extract()?)))?;
    write =
        given.apply(write, "settings", |it, value| with_settings(it, value, WriteOptions::with_setting))?;

    let choices =
        [("refuse", Existing::Refuse), ("replace", Existing::Replace), ("append", Existing::Append)];
    let read = reading(&given)?;
    let mut all = ConvertOptions::new()
        .with_read_options(read.clone())
        .with_write_options(write)
        .with_threads(given.threads()?);
    all = given.apply(all, "partition_by", |it, value| Ok(it.with_partition_by(names(value)?)))?;
    all = given.apply(all, "max_file_bytes", |it, value| {
        Ok(it.with_max_file_bytes(value.extract::<NonZeroU64>()?.get()))
    })?;
    all = given.apply(all, "existing", |it, value| Ok(it.with_existing(one_of(value, &choices)?)))?;
    given.finish().map(|()| (read, all))
}
