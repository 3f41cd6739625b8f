//! Why a command failed, and the exit status that says so.

use std::io::{ErrorKind, Write};
use std::process::ExitCode;

#[derive(Debug)]
pub(crate) enum Failure {
    /// The command line is wrong.
    Usage(String),
    Failed(String),
    /// Whoever read the output has had enough, which is no fault.
    ClosedPipe,
}

impl Failure {
    pub(crate) fn report(&self) -> ExitCode {
        let (message, status) = match self {
            Self::Usage(message) => (message, 2),
            Self::Failed(message) => (message, 1),
            Self::ClosedPipe => return ExitCode::SUCCESS,
        };
        tell(&format!("error: {message}"));
        ExitCode::from(status)
    }
}

/// Writes to standard error. Messages quote the input, so control characters are escaped.
pub(crate) fn tell(message: &str) {
    let lines: Vec<_> = message.split('\n').map(crate::print::escape_controls).collect();
    // With standard error gone, there is nobody left to tell.
    let _ = writeln!(std::io::stderr(), "{}", lines.join("\n"));
}

impl From<colbridge::Error> for Failure {
    fn from(error: colbridge::Error) -> Self {
        match error.io_error().map(std::io::Error::kind) {
            Some(ErrorKind::BrokenPipe) => Self::ClosedPipe,
            _ => Self::Failed(error.to_string()),
        }
    }
}

impl From<std::io::Error> for Failure {
    fn from(error: std::io::Error) -> Self {
        colbridge::Error::from(error).into()
    }
}
