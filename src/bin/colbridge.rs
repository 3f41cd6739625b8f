//! The `colbridge` command. It lies in the library's `cli/`, so that the Python package can bring it too.

fn main() -> std::process::ExitCode {
    colbridge::internal::run_command(std::env::args_os().collect()).into()
}
