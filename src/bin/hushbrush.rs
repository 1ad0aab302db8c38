//! The entry point of the command-line tool.

fn main() -> std::process::ExitCode {
    hushbrush::run_command_line()
}
