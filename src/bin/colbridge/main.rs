//! The `colbridge` command.

mod adapt;
mod args;
mod convert;
mod failure;
mod print;
mod show;
#[cfg(feature = "datafusion")]
mod sql;

use std::process::ExitCode;

use clap::{CommandFactory, Parser};

use args::{Arguments, Command};
use failure::Failure;

fn main() -> ExitCode {
    match run(Arguments::parse().command) {
        Ok(()) => ExitCode::SUCCESS,
        Err(failure) => failure.report(),
    }
}

fn run(command: Command) -> Result<(), Failure> {
    match command {
        Command::Convert(arguments) => convert::run(&arguments),
        Command::Check(arguments) => show::check(&arguments),
        Command::Cat(arguments) => show::cat(&arguments),
        Command::Schema(arguments) => show::schema(&arguments),
        Command::Inspect { file, reading } => print::text(&colbridge::inspect(file, &reading.options()?)?),
        #[cfg(feature = "datafusion")]
        Command::Sql(arguments) => sql::run(arguments),
        Command::Completions { shell } => {
            let mut script = Vec::new();
            clap_complete::generate(shell, &mut Arguments::command(), "colbridge", &mut script);
            print::text(&String::from_utf8_lossy(&script))
        }
    }
}
