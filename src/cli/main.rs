//! The `cargo arvada-fuzz` binary.

fn main() -> std::process::ExitCode {
    arvada_fuzz::cli::main()
}
