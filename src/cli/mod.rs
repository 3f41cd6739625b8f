//! The `colbridge` command.

mod args;
mod convert;
mod failure;
mod print;
mod show;
#[cfg(feature = "datafusion")]
mod sql;

use std::ffi::OsString;

use clap::{CommandFactory, Parser};

pub use args::partition_type;
use args::{Arguments, Command};
use failure::Failure;

/// Runs the command and returns its exit status. For `--help` and for flags that it lacks, it ends the process.
pub fn run_command(arguments: Vec<OsString>) -> u8 {
    run(Arguments::parse_from(arguments).command).map_or_else(|failure| failure.report(), |()| 0)
}

fn run(command: Command) -> Result<(), Failure> {
    match command {
        Command::Convert(arguments) => convert::run(&arguments),
        Command::Check(arguments) => show::check(&arguments),
        Command::Cat(arguments) => show::cat(&arguments),
        Command::Schema(arguments) => show::schema(&arguments),
        Command::Inspect { file, reading } => print::text(&crate::inspect(file, &reading.options()?)?),
        #[cfg(feature = "datafusion")]
        Command::Sql(arguments) => sql::run(arguments),
        Command::Completions { shell } => {
            let mut script = Vec::new();
            clap_complete::generate(shell, &mut Arguments::command(), "colbridge", &mut script);
            print::text(&String::from_utf8_lossy(&script))
        }
    }
}
