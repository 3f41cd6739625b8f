//! How the Rust contenders time a job.

use std::error::Error;
use std::time::Instant;

pub(crate) type Outcome<T> = Result<T, Box<dyn Error>>;

/// Prints the milliseconds of the better of two runs, and the rows that `job` returns.
pub(crate) fn time(output: Option<&str>, job: impl Fn() -> Outcome<usize>) -> Outcome<()> {
    let mut best = f64::MAX;
    let mut rows = 0;
    for _ in 0..2 {
        if let Some(path) = output.filter(|path| std::fs::exists(path).is_ok_and(|exists| exists)) {
            std::fs::remove_file(path)?;
        }
        let start = Instant::now();
        rows = job()?;
        best = best.min(start.elapsed().as_secs_f64() * 1000.0);
    }
    println!("{best:.3} {rows}");
    Ok(())
}
