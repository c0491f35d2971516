//! A rank reads its own part of a field file twice at most: once for the checksum, and once for the values.

use super::data_files::npy;
use crate::support::harness::{Job, PROGRAM, Solved, distance};

const CELLS: usize = 64;

/// The bytes of a rank's eighth of the cube, with a halo of two cells.
const PART_BYTES: f64 = (8 * (CELLS / 2 + 2).pow(3)) as f64;

const CUBE: &str = "
    grid.x = { from = 0, to = 1, cells = 64 }
    grid.y = { from = 0, to = 1, cells = 64 }
    grid.z = { from = 0, to = 1, cells = 64 }
    time = { steady = true }
    decomposition.parts = [2, 2, 2]
    boundary = { default = { flux = 0 }, x_min = { value = 1 }, x_max = { value = 0 } }
    output = { snapshots = 1, checkpoint_interval = 1e-9 }
    solver.tolerance = 1e-2";

/// The formula of the values that `cells` gives.
const FORMULA: &str = "1+x+2*y*z+y";

/// Returns the value in each cell. The `order` gives the place of each axis, from the fastest to the slowest.
fn cells(order: [usize; 3]) -> impl Iterator<Item = f64> {
    (0..CELLS.pow(3)).map(move |number| {
        let [x, y, z] = order
            .map(|place| ((number / CELLS.pow(place as u32) % CELLS) as f64 + 0.5) / CELLS as f64);
        1.0 + x + 2.0 * y * z + y
    })
}

/// Returns the job, with the field in a file of each layout.
fn cube() -> Job {
    let job = Job::text(CUBE).ranks(8);
    for (name, order) in [("c.npy", [0, 1, 2]), ("fortran.npy", [2, 1, 0])] {
        let bytes = cells(order).flat_map(f64::to_le_bytes);
        std::fs::write(
            job.path(name),
            npy("<f8", order[0] > 0, "(64, 64, 64)", bytes),
        )
        .unwrap();
    }
    for (name, chunk) in [("contiguous.h5", None), ("chunked.h5", Some([16; 3]))] {
        let file = hdf5::File::create(job.path("written.h5")).unwrap();
        let plain = file.new_dataset::<f64>();
        let dataset = match chunk {
            Some(chunk) => plain.chunk(chunk),
            None => plain,
        };
        let values = Vec::from_iter(cells([0, 1, 2]));
        (dataset.shape([CELLS; 3]).create("k").unwrap())
            .write_raw(&values)
            .unwrap();
        file.close().unwrap();
        // A copy has no lock that a process forked by another test could still hold.
        std::fs::copy(job.path("written.h5"), job.path(name)).unwrap();
    }
    job
}

/// Runs the job, and returns the most bytes that a rank has read of any files. A shell's count includes its children's.
fn solve_and_count(job: &Job) -> (Solved, f64) {
    let script = "\"$@\" && grep rchar /proc/$$/io > reads.$$";
    let words = [
        "sh",
        "-c",
        script,
        "sh",
        PROGRAM,
        "run",
        "case.toml",
        "-o",
        "result.h5",
    ];
    let solved = job.execute(&words).expect(0).result();
    let count = |name: &String| {
        let text = std::fs::read_to_string(job.path(name)).unwrap();
        std::fs::remove_file(job.path(name)).unwrap();
        text.trim_start_matches("rchar:").trim().parse().unwrap()
    };
    let files = job.files();
    let counts: Vec<f64> = files
        .iter()
        .filter(|name| name.starts_with("reads."))
        .map(count)
        .collect();
    assert_eq!(counts.len(), 8);
    (solved, counts.into_iter().fold(0.0, f64::max))
}

/// Compares runs that read the `key` from the `files` with a run that has a formula for it. The difference in the bytes
/// read comes from the field file alone.
fn assert_few_reads(job: &Job, key: &str, files: &[&str]) {
    let (expected, others) = solve_and_count(&job.set(&format!("equation.{key}={FORMULA}")));
    for file in files {
        let dataset = if file.ends_with(".h5") {
            ",dataset='/k'"
        } else {
            ""
        };
        let (solved, bytes) =
            solve_and_count(&job.set(&format!("equation.{key}={{file='{file}'{dataset}}}")));
        let readings = (bytes - others) / PART_BYTES;
        println!("{key} from {file}: {readings:.2} times the part");
        assert!((0.7..=2.0).contains(&readings), "{file}: {readings}");
        assert!(
            distance(&solved.field(), &expected.field()) < 1e-5,
            "{file}"
        );
    }
}

#[test]
fn a_steady_run_reads_its_part_of_any_layout_twice_at_most() {
    let files = ["c.npy", "fortran.npy", "contiguous.h5", "chunked.h5"];
    assert_few_reads(&cube(), "conductivity", &files);
}

#[test]
fn a_steady_start_and_the_heat_balance_read_nothing_again() {
    let job = cube().set("time={end=1e-4,step=1e-4} equation.initial=steady");
    assert_few_reads(&job, "conductivity", &["c.npy"]);
    assert_few_reads(
        &job.set("equation.conductivity=1+x*y"),
        "capacity",
        &["c.npy"],
    );
}
