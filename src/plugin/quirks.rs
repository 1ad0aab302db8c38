//! Detects hosts that behave differently from the others. The framework does not pass on the host's name, so a host is
//! recognised by the name of its executable.

/// Whether the host reports the timeline position of the plugin's output. Ardour does, and so does Mixbus, which is
/// built on Ardour. Other hosts report the position of the input. Without a correction, a mask would act late by the
/// latency, and would move whenever the latency changes.
pub fn gives_output_position() -> bool {
    std::env::current_exe().is_ok_and(|program| {
        let name = program.file_name().unwrap_or_default().to_string_lossy().to_lowercase();
        name.contains("ardour") || name.contains("mixbus")
    })
}
