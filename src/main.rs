fn main() -> std::process::ExitCode {
    heatwave::run_command_line()
}
