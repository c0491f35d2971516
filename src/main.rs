/// Solves allocate large arrays over and over; mimalloc keeps them mapped, on huge pages.
#[cfg(not(feature = "python"))]
#[global_allocator]
static ALLOCATOR: mimalloc::MiMalloc = mimalloc::MiMalloc;

fn main() -> std::process::ExitCode {
    heatwave::run_command_line()
}
