//! Why a command failed, and the exit status that says so.

use std::io::{ErrorKind, Write};

#[derive(Debug)]
pub(crate) enum Failure {
    /// The command line is wrong.
    Usage(String),
    Failed(String),
    /// Whoever read the output has had enough, which is no fault.
    ClosedPipe,
}

impl Failure {
    pub(crate) fn report(&self) -> u8 {
        let (message, status) = match self {
            Self::Usage(message) => (message, 2),
            Self::Failed(message) => (message, 1),
            Self::ClosedPipe => return 0,
        };
        tell(&format!("error: {message}"));
        status
    }
}

/// Writes to standard error. Messages quote the input, so control characters are escaped.
pub(crate) fn tell(message: &str) {
    let lines: Vec<_> = message.split('\n').map(crate::cli::print::escape_controls).collect();
    // With standard error gone, there is nobody left to tell.
    let _ = writeln!(std::io::stderr(), "{}", lines.join("\n"));
}

pub(crate) fn tell_notes(notes: &[String]) {
    notes.iter().for_each(|note| tell(&format!("note: {note}")));
}

impl From<crate::Error> for Failure {
    fn from(error: crate::Error) -> Self {
        match error.io_error().map(std::io::Error::kind) {
            Some(ErrorKind::BrokenPipe) => Self::ClosedPipe,
            _ => Self::Failed(error.to_string()),
        }
    }
}

impl From<std::io::Error> for Failure {
    fn from(error: std::io::Error) -> Self {
        crate::Error::from(error).into()
    }
}
