//! The `undertone` command.

fn main() -> std::process::ExitCode {
    undertone::run_command_line()
}
