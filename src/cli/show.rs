//! `colbridge check`, `cat` and `schema`.

use std::path::PathBuf;

use crate::ReadOptions;

use super::args::{CatArguments, Inputs};
use super::failure::{Failure, tell_notes};
use super::print::{self, Printer};
use crate::convert::{Adapting, Input};

fn adapting(Inputs { paths, reading }: &Inputs) -> Result<Adapting, Failure> {
    Ok(adapting_over(reading.options()?.with_threads(reading.threads()), paths))
}

pub(crate) fn adapting_over(options: ReadOptions, paths: &[PathBuf]) -> Adapting {
    Adapting::new(options, &paths.iter().map(Input::at).collect::<Vec<_>>())
}

pub(crate) fn count_rows(paths: &[PathBuf], options: &ReadOptions) -> crate::Result<u64> {
    let mut reader = crate::open_all(paths, options)?;
    let mut rows = 0;
    while let Some(batch) = reader.next_batch()? {
        rows += std::hint::black_box(batch).num_rows() as u64;
    }
    Ok(rows)
}

pub(crate) fn check(inputs: &Inputs) -> Result<(), Failure> {
    let mut adapting = adapting(inputs)?;
    let rows = adapting.run(|options| count_rows(&inputs.paths, options))?;
    tell_notes(&adapting.notes());
    print::text(&format!("{rows}\n"))
}

pub(crate) fn cat(CatArguments { format, inputs }: &CatArguments) -> Result<(), Failure> {
    let options = inputs.reading.options()?.with_threads(inputs.reading.threads());
    #[cfg(feature = "parquet")]
    let options = options.with_variants_as_json(true);
    let mut adapting = adapting_over(options, &inputs.paths);
    let mut printer = Printer::new(*format);
    let mut printed = 0;
    // Text and times print alike under other options, so a new attempt goes on where the last one stopped.
    'attempt: loop {
        let mut reader = adapting.run(|options| crate::open_all(&inputs.paths, options))?;
        let mut to_skip = printed;
        loop {
            let batch = match reader.next_batch() {
                Ok(Some(batch)) => batch,
                Ok(None) => break,
                Err(error) => {
                    adapting.recover(error)?;
                    continue 'attempt;
                }
            };
            let skipped = to_skip.min(batch.num_rows());
            printer.print(&batch.slice(skipped, batch.num_rows() - skipped))?;
            to_skip -= skipped;
            printed = printed + batch.num_rows() - skipped;
        }
        printer.finish(&reader.schema())?;
        tell_notes(&adapting.notes());
        return Ok(());
    }
}

pub(crate) fn schema(inputs: &Inputs) -> Result<(), Failure> {
    let reader = adapting(inputs)?.run(|options| crate::open_all(&inputs.paths, options))?;
    let mut rows =
        vec![vec!["column".to_owned(), format!("{} type", reader.format()), "Arrow type".to_owned()]];
    for (field, source_type) in reader.schema().fields().iter().zip(reader.source_types()) {
        let extension = field.extension_type_name().map_or_else(String::new, |name| format!(" ({name})"));
        let required = if field.is_nullable() { "" } else { " not null" };
        let arrow_type = format!("{}{extension}{required}", print::type_name(field.data_type()));
        rows.push(vec![field.name().clone(), source_type, arrow_type]);
    }
    print::text(&print::aligned(&rows))
}
