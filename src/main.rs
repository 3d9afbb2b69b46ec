//! The `chanlab` program.

fn main() -> std::process::ExitCode {
    chanlab::run_command_line()
}
