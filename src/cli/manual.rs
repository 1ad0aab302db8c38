//! Generates the shell completions and the manual page from the same definitions as the help texts.

use clap::Command;
use clap_complete::Shell;
use clap_mangen::Man;

use crate::error::Result;

pub fn completions(shell: Shell, mut command: Command) -> String {
    let mut script = Vec::new();
    clap_complete::generate(shell, &mut command, "hushbrush", &mut script);
    String::from_utf8_lossy(&script).into()
}

/// Returns a single man page with a section for each command. `parameters` is plain text for the last section.
pub fn page(command: Command, parameters: &str) -> Result<String> {
    let mut command = command.disable_help_subcommand(true);
    command.build();
    let mut page = Vec::new();
    let man = Man::new(command.clone());
    man.render_title(&mut page)?;
    man.render_name_section(&mut page)?;
    man.render_synopsis_section(&mut page)?;
    let mut page = String::from_utf8_lossy(&page).into_owned();
    for command in command.get_subcommands() {
        let mut section = Vec::new();
        let man = Man::new(command.clone());
        man.render_synopsis_section(&mut section)?;
        man.render_description_section(&mut section)?;
        man.render_options_section(&mut section)?;
        let section = String::from_utf8_lossy(&section)
            .replace(".SH SYNOPSIS", &format!(".SH {}", command.get_name().to_uppercase()));
        page += &section.replace(".SH DESCRIPTION", ".PP").replace(".SH OPTIONS", ".PP");
    }
    Ok(format!("{page}.SH PARAMETERS\n.nf\n{parameters}.fi\n"))
}
