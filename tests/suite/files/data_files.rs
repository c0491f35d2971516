//! Fields from .npy and HDF5 files, and case files as editors save them.

use crate::support::harness::{Job, distance};

const BLOCK: &str = r#"
[grid]
x = { from = 0, to = 5, cells = 5 }
y = { from = 0, to = 4, cells = 4 }
z = { from = 0, to = 3, cells = 3 }
[time]
end = 0.1
step = 0.05
[equation]
initial = "x^2 - z"
[boundary]
default = { flux = 1 }
[decomposition]
parts = [2, 2, 2]
"#;
/// This formula gives a whole number in each cell, and changes along every axis.
const CELL_FORMULA: &str = "1+(x-0.5)+5*(y-0.5)+20*(z-0.5)";

pub fn npy(dtype: &str, fortran: bool, shape: &str, data: impl Iterator<Item = u8>) -> Vec<u8> {
    let order = if fortran { "True" } else { "False" };
    let header = format!("{{'descr': '{dtype}', 'fortran_order': {order}, 'shape': {shape}, }}");
    b"\x93NUMPY\x01\x00\x76\x00"
        .iter()
        .copied()
        .chain(format!("{header:117}\n").bytes())
        .chain(data)
        .collect()
}

#[test]
pub fn npy_files_of_any_layout_give_the_field_of_the_formula() {
    let job = Job::text(BLOCK);
    let expected = job
        .set(&format!("equation.conductivity={CELL_FORMULA}"))
        .solve()
        .field();
    let c_order = || 1..=60i16;
    let fortran_order = (0..60i16).map(|n| 1 + n / 12 + 5 * (n / 3 % 4) + 20 * (n % 3));
    for bytes in [
        npy(
            "<f8",
            false,
            "(3, 4, 5)",
            c_order().flat_map(|n| f64::from(n).to_le_bytes()),
        ),
        npy(
            ">f4",
            false,
            "(3, 4, 5)",
            c_order().flat_map(|n| f32::from(n).to_be_bytes()),
        ),
        npy("|u1", false, "(3, 4, 5)", c_order().map(|n| n as u8)),
        npy("|i1", false, "(3L, 4L, 5L)", c_order().map(|n| n as u8)),
        npy(
            "<i2",
            true,
            "(3, 4, 5)",
            fortran_order.flat_map(i16::to_le_bytes),
        ),
    ] {
        std::fs::write(job.path("k.npy"), bytes).unwrap();
        assert_eq!(
            job.set("equation.conductivity.file=k.npy").solve().field(),
            expected
        );
    }
}

#[test]
fn hdf5_files_give_cell_and_node_fields() {
    let job = Job::text(BLOCK);
    let file = hdf5::File::create(job.path("written.h5")).unwrap();
    let cells: Vec<f32> = (1..=60i16).map(f32::from).collect();
    let nodes: Vec<i32> = (0..120).map(|n| (n % 6) * (n % 6) - n / 30).collect();
    file.new_dataset::<f32>()
        .deflate(4)
        .shape([3, 4, 5])
        .create("c")
        .unwrap()
        .write_raw(&cells)
        .unwrap();
    file.new_dataset::<i32>()
        .shape([4, 5, 6])
        .create("start/u")
        .unwrap()
        .write_raw(&nodes)
        .unwrap();
    file.close().unwrap();
    // A copy has no lock that a process forked by another test could still hold.
    std::fs::copy(job.path("written.h5"), job.path("data.h5")).unwrap();

    let expected = job
        .set(&format!("equation.capacity={CELL_FORMULA}"))
        .solve()
        .field();
    let read = job.set("equation.capacity={file='data.h5',dataset='/c'} equation.initial={file='data.h5',dataset='/start/u'}");
    assert_eq!(read.ranks(3).solve().field(), expected);

    read.set("equation.capacity.dataset=k")
        .run()
        .expect_error(2, &["no dataset k", "c, start"]);
    read.set("equation.initial.dataset=c")
        .run()
        .expect_error(2, &["[3, 4, 5]", "[4, 5, 6]", "per node"]);
    job.set("equation.capacity.file=data.h5")
        .run()
        .expect_error(2, &["`dataset` is missing"]);
    read.arg("-o")
        .arg("data.h5")
        .command("run")
        .expect_error(2, &["would replace an input"]);
}

#[test]
fn a_source_file_loads_the_corners_of_its_cells() {
    let job = Job::text(BLOCK);
    let values = (0..60i8).map(|n| if n % 5 < 2 { -7i8 as u8 } else { 0 });
    std::fs::write(job.path("f.npy"), npy("|i1", false, "(3, 4, 5)", values)).unwrap();
    let expected = job.set("material=[{x=[0,2],source=-7}]").solve().field();
    assert!(
        distance(
            &job.set("equation.source.file=f.npy").solve().field(),
            &expected
        ) < 1e-12
    );
}

#[test]
fn faulty_npy_files_are_explained() {
    let job = Job::text(BLOCK).set("equation.conductivity.file=k.npy");
    job.run().expect_error(2, &["cannot open k.npy"]);
    let ones = |count: usize| std::iter::repeat_n(1, count);
    for (bytes, hint) in [
        (npy("|u1", false, "(5, 4, 3)", ones(60)), "transpose"),
        (npy("|u1", false, "(3, 4, 5)", ones(59)), "ends before"),
        (
            npy("|u1", false, "(3, 4, 5)", ones(59).chain([0])),
            "0 at x = 4.5, y = 3.5, z = 2.5",
        ),
        (npy("<c8", false, "(3, 4, 5)", ones(480)), "<c8"),
        (
            npy("|u1", false, "(99999999999, 99999999999)", ones(1)),
            "header",
        ),
        (b"PK\x03\x04".to_vec(), ".npz"),
        (b"MATLAB 5.0 MAT-file".to_vec(), "-v7.3"),
        (b"1 2 3".to_vec(), "not a .npy file"),
    ] {
        std::fs::write(job.path("k.npy"), bytes).unwrap();
        job.run().expect_error(2, &["equation.conductivity", hint]);
    }
}

#[test]
fn each_rank_reads_only_its_part() {
    let job = Job::text(BLOCK).set("grid.x.cells=100 grid.y.cells=100 grid.z.cells=200 decomposition.parts=[1,1,4] output.snapshots=0 time.step=0.1");
    let ones = std::iter::repeat_n(1f64.to_le_bytes(), 2_000_000).flatten();
    std::fs::write(
        job.path("c.npy"),
        npy("<f8", false, "(200, 100, 100)", ones),
    )
    .unwrap();
    // The bytes that a shell has read include those that its children have read.
    let counted = [
        "sh",
        "-c",
        "\"$0\" \"$@\" >/dev/null && grep rchar /proc/$$/io",
        crate::support::harness::PROGRAM,
        "run",
        "case.toml",
    ];
    let most_read = |job: Job| {
        let counts = job.ranks(4).execute(&counted).expect(0).stdout;
        counts
            .lines()
            .map(|line| line["rchar: ".len()..].parse::<f64>().unwrap())
            .fold(0.0, f64::max)
    };
    let read = most_read(job.set("equation.capacity.file=c.npy")) - most_read(job);
    // A rank reads its quarter of the file only once, for both the equations and the heat balance.
    assert!((3.5e6..5e6).contains(&read), "{read} of 16e6 bytes");
}

#[test]
fn encodings_and_spellings_do_not_change_the_result() {
    let expected = Job::text(BLOCK).solve().field();
    let marked = format!("\u{FEFF}# 20 °C{}", BLOCK.replace('\n', "\r\n"));
    let respelt = BLOCK
        .replace('^', "**")
        .replace("end = 0.1", "end = '0.1'\nscheme = 'Backward_Euler'");
    for bytes in [
        marked.clone().into_bytes(),
        marked.encode_utf16().flat_map(u16::to_le_bytes).collect(),
        [b"# 20 \xB0C", BLOCK.as_bytes()].concat(),
        (respelt + "[solver]\nmethod = 'AUTO'").into_bytes(),
    ] {
        assert_eq!(Job::text(bytes).solve().field(), expected);
    }
}
