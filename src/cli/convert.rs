//! `colbridge convert`.

use std::io::IsTerminal;
use std::time::Instant;

use crate::{Cancellation, Summary};
use indicatif::{HumanBytes, HumanCount, ProgressBar, ProgressStyle};

use super::args::ConvertArguments;
use super::failure::{Failure, tell, tell_notes};

/// What a shell reports for a process that Ctrl-C ended.
const INTERRUPTED: i32 = 130;

pub(crate) fn run(arguments: &ConvertArguments) -> Result<(), Failure> {
    let ConvertArguments { quiet, reading, .. } = arguments;
    let (inputs, output) = arguments.inputs_and_output()?;
    let started = Instant::now();
    let write_options = arguments.write_options()?;
    let is_standard_output = output.as_os_str() == "-";
    if is_standard_output && std::io::stdout().is_terminal() {
        return Err(Failure::Usage("standard output is a terminal; redirect it, or name a file".into()));
    }
    let mut adapting = super::show::adapting_over(reading.options()?, inputs);
    // What has gone down a pipe cannot be taken back, so the options are settled by a trial read.
    let is_pipe = is_standard_output
        || output.metadata().is_ok_and(|existing| !existing.is_file() && !existing.is_dir());
    if is_pipe && adapting.may_change() {
        adapting.run(|options| {
            crate::cli::show::count_rows(inputs, &options.clone().with_threads(reading.threads()))
        })?;
    }

    let bar = if *quiet { ProgressBar::hidden() } else { ProgressBar::no_length() };
    let options = arguments
        .directory_options()
        .with_write_options(write_options)
        .with_threads(reading.threads())
        .with_cancellation(cancel_on_signal(bar.clone())?);
    let options =
        if bar.is_hidden() { options } else { options.with_progress(progress_handler(bar.clone())) };
    let convert = |read: &crate::ReadOptions| {
        crate::convert_all(inputs, output, &options.clone().with_read_options(read.clone()))
    };
    let outcome = if is_pipe { convert(adapting.options()) } else { adapting.run(convert) };
    bar.finish_and_clear();

    let summary = outcome?;
    tell_notes(&adapting.notes());
    summary.losses().iter().for_each(|loss| tell(&format!("lossy: {loss}")));
    if !quiet {
        tell_notes(summary.notes());
        let target = if is_standard_output { "standard output".into() } else { output.display().to_string() };
        let read = HumanBytes(summary.bytes_read());
        let written = HumanBytes(summary.bytes_written());
        let rows = rows(&summary);
        let seconds = started.elapsed().as_secs_f64();
        tell(&format!("{rows} to {target}: {read} read, {written} written, {seconds:.2} s"));
    }
    Ok(())
}

fn rows(summary: &Summary) -> String {
    format!("{} row{}", HumanCount(summary.rows()), if summary.rows() == 1 { "" } else { "s" })
}

/// Exits from the handler, since the conversion may be waiting for input that never comes.
fn cancel_on_signal(bar: ProgressBar) -> Result<Cancellation, Failure> {
    let cancellation = Cancellation::new();
    let handle = cancellation.clone();
    let handler = move || {
        handle.cancel();
        bar.finish_and_clear();
        tell("interrupted");
        std::process::exit(INTERRUPTED);
    };
    ctrlc::set_handler(handler)
        .map_err(|error| Failure::Failed(format!("cannot watch for Ctrl-C: {error}")))?;
    Ok(cancellation)
}

fn progress_handler(bar: ProgressBar) -> impl Fn(&Summary) + Send + Sync {
    let style =
        |template| ProgressStyle::with_template(template).unwrap_or_else(|_| ProgressStyle::default_bar());
    bar.set_style(style("{spinner} {bytes} read, {msg}"));
    let sized = style("{wide_bar} {percent:>3}% {msg}, {eta} left");
    move |summary| {
        if let (Some(size), None) = (summary.input_size(), bar.length()) {
            bar.set_style(sized.clone());
            bar.set_length(size);
        }
        bar.set_message(rows(summary));
        bar.set_position(summary.bytes_read());
    }
}
