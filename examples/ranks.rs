//! Two studies side by side, each on half of the ranks: `mpirun -n 4 target/release/examples/ranks`.

use heatwave::{Case, Run};
use mpi::topology::Color;
use mpi::traits::{AsRaw, Communicator};

fn main() -> Result<(), Box<dyn std::error::Error>> {
    let universe = mpi::initialize().ok_or("MPI is running already")?;
    let study = universe.world().rank() % 2;
    let half = universe
        .world()
        .split_by_color(Color::with_value(study))
        .ok_or("this rank has no half")?;
    // SAFETY: the communicator is alive.
    let handle = unsafe { mpi::ffi::RSMPI_Comm_c2f(half.as_raw()) };

    let conductivity = [1, 4][study as usize];
    let plate = Case::from_toml(
        r#"
        grid.x = { from = 0, to = 1, cells = 32 }
        grid.y = { from = 0, to = 1, cells = 32 }
        time.steady = true
        boundary = { x_min = { value = 0 }, x_max = { flux = 8 }, default = { flux = 0 } }
        output.probes = [[1, 0.5]]
        "#,
    );
    let solution = Run::new(&plate.set("equation.conductivity", conductivity))
        .communicator(handle)
        .solve()?;
    if let (0, Some([warmest])) = (half.rank(), solution.numbers("probes/u")) {
        println!(
            "k = {conductivity} on {} ranks: u = {warmest:.4}",
            half.size()
        );
    }
    Ok(())
}
