fn main() -> std::process::ExitCode {
    fieldcast::command_line()
}
