//! A table in pieces that can each be read, or converted, in another process.

use std::collections::BTreeSet;
use std::path::{Path, PathBuf};
use std::sync::Arc;

use arrow_schema::SchemaRef;
use serde_json::{Value, json};

use super::open::open_one;
use super::retry::Job;
use super::several::open_listed;
use super::spark::{microsecond_candidates, set_microseconds, whole_microseconds};
use super::survey::Survey;
use super::{ConvertOptions, Input, Staged, Staging, Summary, input};
use crate::arrays::stored_schema;
use crate::error::invalid;
use crate::io::{ByteCount, is_url};
use crate::table::{Listed, Partitions};
use crate::{Format, ReadOptions, Reader, Result};

/// Some files, or some row groups or stripes of one.
#[derive(Clone)]
pub struct Split {
    files: Vec<Listed<Input>>,
    /// That of the whole table.
    schema: SchemaRef,
    bytes: u64,
}

/// A conversion whose splits are yet to be written.
pub struct Plan {
    /// In the order of their rows. There is at least one.
    pub splits: Vec<Split>,
    /// The timestamps that Parquet will hold in microseconds, unless a split has finer digits.
    pub microsecond_candidates: BTreeSet<String>,
    /// Where they go.
    pub staging: Staging,
}

/// Splits of about `bytes` each, to be read with the same `options`. There is at least one.
pub fn plan_splits(inputs: &[Input], options: &ReadOptions, bytes: u64) -> Result<Vec<Split>> {
    split(&input::list(inputs)?, options, bytes)
}

/// The same for a conversion to the directory `output`.
pub fn plan_conversion(
    inputs: &[Input],
    output: &Path,
    options: &ConvertOptions,
    bytes: u64,
) -> Result<Plan> {
    let job = Job::new(input::list(inputs)?, output, options)?;
    let ConvertOptions { read, write, .. } = &job.options;
    let splits = split(&job.files, read, bytes)?;
    let microsecond_candidates = match job.format {
        Format::Parquet => microsecond_candidates(&job.files, &splits[0].schema, read, write),
        _ => BTreeSet::new(),
    };
    Ok(Plan { splits, microsecond_candidates, staging: Staging::begin(&anywhere(output)?, &job)? })
}

/// A path that does not depend on the working directory.
fn anywhere(path: &Path) -> Result<PathBuf> {
    let whole = if is_url(path) { path.to_owned() } else { std::path::absolute(path)? };
    whole.to_str().map(PathBuf::from).ok_or_else(|| invalid!("the name is not UTF-8").in_file(path))
}

fn split(files: &[Listed<Input>], options: &ReadOptions, bytes: u64) -> Result<Vec<Split>> {
    if options.limit.is_some()
        || files.iter().any(|listed| listed.file.location().is_none() || !listed.file.can_reread())
    {
        return Err(invalid!("only paths and URLs can be split, and without a row limit"));
    }
    crate::table::check_not_transactional(files.iter().map(|listed| listed.file.name()), options)?;
    let (survey, picks) = Survey::take(files, options, &ByteCount::default())?;
    let schema = survey.schema_of(&picks);
    let mut splits = vec![Split { files: Vec::new(), schema, bytes: 0 }];
    for waiting in survey.inputs {
        let mut listed = waiting.listed;
        listed.file.path = anywhere(&listed.file.path)?;
        for (file, size) in pieces(&listed.file, &survey.options, bytes)? {
            let last = splits.len() - 1;
            if !splits[last].files.is_empty() && splits[last].bytes.saturating_add(size / 2) > bytes {
                splits.push(Split { files: Vec::new(), schema: splits[0].schema.clone(), bytes: 0 });
            }
            let last = splits.len() - 1;
            splits[last].bytes += size;
            match (
                splits[last].files.last_mut().filter(|previous| previous.file.path == file.path),
                &file.parts,
            ) {
                (Some(Listed { file: Input { parts: Some(parts), .. }, .. }), Some(next))
                    if parts.end == next.start =>
                {
                    parts.end = next.end
                }
                _ => splits[last].files.push(Listed { file, partitions: listed.partitions.clone() }),
            }
        }
    }
    // The filter has ruled out every file, and will do so again.
    if splits[0].files.is_empty() {
        splits[0].files.push(Listed {
            file: Input::at(anywhere(&files[0].file.path)?),
            partitions: files[0].partitions.clone(),
        });
    }
    Ok(splits)
}

/// A large file's row groups or stripes, or else the file, with their sizes.
fn pieces(file: &Input, options: &ReadOptions, bytes: u64) -> Result<Vec<(Input, u64)>> {
    let whole = vec![(file.clone(), file.size.unwrap_or(bytes))];
    if file.size.is_some_and(|size| size <= bytes) {
        return Ok(whole);
    }
    let reader = open_one(file, options, ByteCount::default())?;
    // A file that is compressed whole, or lies on a server without ranges, has to be read from its start.
    let can_seek = matches!(file.open(ByteCount::default())?, super::Opened::File(_))
        && crate::compression::Wrapper::named_by(file.name()).is_none();
    let Some(metadata) = reader.metadata().filter(|metadata| can_seek && metadata.parts().len() > 1) else {
        return Ok(whole);
    };
    let piece = |(position, part): (usize, &crate::Part)| {
        let mut file = file.clone();
        file.size = Some(metadata.file_size);
        file.parts = Some(position..position + 1);
        (file, part.bytes.end.saturating_sub(part.bytes.start))
    };
    Ok(metadata.parts().iter().enumerate().map(piece).collect())
}

impl Split {
    /// The stored size.
    pub fn bytes(&self) -> u64 {
        self.bytes
    }

    /// The schema of every split of its table.
    pub fn schema(&self) -> SchemaRef {
        self.schema.clone()
    }

    fn reading(&self, options: &ReadOptions) -> ReadOptions {
        ReadOptions { table_schema: Some(self.schema.clone()), ..options.clone() }
    }

    /// `options` are those that it was planned with.
    pub fn open(&self, options: &ReadOptions) -> Result<Reader<'static>> {
        open_listed(&self.files, &self.reading(options), ByteCount::default())
    }

    fn job(&self, output: &Path, options: &ConvertOptions) -> Result<Job> {
        Job::new(self.files.clone(), output, &options.clone().with_read_options(self.reading(&options.read)))
    }

    /// Those of the [candidates](Plan::microsecond_candidates) that have no finer digits here.
    pub fn whole_microseconds(
        &self,
        candidates: BTreeSet<String>,
        output: &Path,
        options: &ConvertOptions,
    ) -> Result<BTreeSet<String>> {
        Ok(whole_microseconds(
            candidates,
            &self.files,
            &self.schema,
            &self.job(output, options)?.options.read,
        ))
    }

    /// Writes its rows into `staging`. The first split leaves a file even if it has none.
    pub fn convert(
        &self,
        (output, staging): (&Path, &Path),
        options: &ConvertOptions,
        microseconds: &BTreeSet<String>,
        is_first: bool,
    ) -> Result<(Summary, Vec<Staged>)> {
        let mut job = Job { needs_a_file: is_first, ..self.job(output, options)? };
        set_microseconds(microseconds, &mut job.options.write);
        options.workers.enter(|| job.run(false, |job| job.write_table(output, staging)))
    }

    /// Text that the same version of this crate takes back.
    pub fn to_json(&self) -> String {
        let describe = |Listed { file, partitions }: &Listed<Input>| {
            json!([
                file.path.to_str(),
                partitions.directories(),
                file.size,
                file.parts.as_ref().map(|parts| [parts.start, parts.end])
            ])
        };
        let files: Vec<_> = self.files.iter().map(describe).collect();
        json!({"version": env!("CARGO_PKG_VERSION"), "schema": stored_schema::encode(&self.schema), "bytes": self.bytes, "files": files}).to_string()
    }

    /// The inverse of [`Self::to_json`].
    pub fn from_json(text: &str) -> Result<Self> {
        let listed = |item: &Value| {
            let mut file = Input::at(item[0].as_str()?);
            file.size = item[2].as_u64();
            file.parts =
                item[3][0].as_u64().zip(item[3][1].as_u64()).map(|(start, end)| start as usize..end as usize);
            Some(Listed { file, partitions: Partitions::of(item[1].as_str()?.split('/')) })
        };
        let parse = || {
            let item = serde_json::from_str::<Value>(text)
                .ok()
                .filter(|item| item["version"] == env!("CARGO_PKG_VERSION"))?;
            let files = item["files"]
                .as_array()
                .filter(|files| !files.is_empty())?
                .iter()
                .map(listed)
                .collect::<Option<_>>()?;
            let schema = Arc::new(stored_schema::decode(item["schema"].as_str()?.as_bytes())?);
            Some(Self { files, schema, bytes: item["bytes"].as_u64()? })
        };
        parse().ok_or_else(|| invalid!("the split was not made by colbridge {}", env!("CARGO_PKG_VERSION")))
    }
}
