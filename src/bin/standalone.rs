//! The entry point of the standalone application, which runs the plugin and its editor without a host.

fn main() -> std::process::ExitCode {
    hushbrush::run_standalone()
}
