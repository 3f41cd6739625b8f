//! Conversions in this process.

use colbridge::internal::{Adapting, Output, convert_inputs};
use colbridge::{Loss, Summary};
use pyo3::prelude::*;
use pyo3::types::PyDict;

use crate::waiting::interruptible;
use crate::{files, options};

/// The fields of the Python classes `Loss` and `Summary`, in order.
type LossFields = (String, String, u64);
pub(crate) type Figures = (u64, u64, u64, Vec<LossFields>, Vec<String>);

pub(crate) fn figures(summary: &Summary, mut notes: Vec<String>) -> Figures {
    let fields = |loss: &Loss| (loss.column().to_owned(), loss.change().to_owned(), loss.count());
    let losses = summary.losses().iter().map(fields).collect();
    notes.extend_from_slice(summary.notes());
    (summary.rows(), summary.bytes_read(), summary.bytes_written(), losses, notes)
}

#[pyfunction]
pub(crate) fn convert(
    source: &Bound<'_, PyAny>,
    output: &Bound<'_, PyAny>,
    keywords: &Bound<'_, PyDict>,
) -> PyResult<Figures> {
    let (read, options) = options::for_converting(keywords)?;
    let output = files::output(output)?;
    let inputs = files::inputs(source)?;
    interruptible(source.py(), move |cancellation| {
        let options = options.with_cancellation(cancellation);
        let mut adapting = Adapting::new(read, &inputs);
        let summary = match output {
            Output::At(path) => adapting.run(|read| {
                convert_inputs(
                    &inputs,
                    Output::At(path.clone()),
                    &options.clone().with_read_options(read.clone()),
                )
            }),
            // What has been written to it cannot be taken back.
            sink => convert_inputs(&inputs, sink, &options),
        };
        Ok(figures(&summary?, adapting.notes()))
    })
}
