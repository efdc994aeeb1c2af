//! The `completions` and `man` commands.

use std::io::Write;

use super::outcome::Outcome;
use undertone_io::outlet::stdout;

#[derive(clap::Args)]
pub(super) struct Args {
    /// The shell to complete in
    shell: clap_complete::Shell,
}

pub(super) fn run(args: &Args, mut command: clap::Command) -> anyhow::Result<Outcome> {
    // The generator panics on a failed write, so it writes to memory.
    let mut script = Vec::new();
    clap_complete::generate(args.shell, &mut command, "undertone", &mut script);
    stdout().write_all(&script)?;
    Ok(Outcome::Done)
}

/// One page for the program, with a section of options for each command.
pub(super) fn man(command: clap::Command) -> anyhow::Result<Outcome> {
    let mut out = stdout();
    let mut command = command.disable_help_subcommand(true);
    command.build();
    let page = clap_mangen::Man::new(command.clone());
    page.render_title(&mut out)?;
    page.render_name_section(&mut out)?;
    page.render_synopsis_section(&mut out)?;
    page.render_options_section(&mut out)?;
    for subcommand in command.get_subcommands() {
        let page = clap_mangen::Man::new(subcommand.clone());
        let mut text = Vec::new();
        page.render_description_section(&mut text)?;
        page.render_synopsis_section(&mut text)?;
        page.render_options_section(&mut text)?;
        writeln!(out, ".SH \"undertone {}\"", subcommand.get_name())?;
        out.write_all(String::from_utf8(text)?.replace(".SH ", ".SS ").as_bytes())?;
    }
    Ok(Outcome::Done)
}
