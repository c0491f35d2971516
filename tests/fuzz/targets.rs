//! The fuzz targets; `scripts/fuzz.sh` runs them, and `HEATWAVE_FUZZ` names one.
//!
//! The readers are private to the library, so their modules are compiled in here.
#![no_main]
#![allow(
    dead_code,
    unused_imports,
    reason = "the solvers that use the rest are left out"
)]

#[path = "../../src/error.rs"]
mod error;
#[path = "../../src/numerics/mod.rs"]
mod numerics;
#[path = "../../src/problem/mod.rs"]
mod problem;
#[path = "../../src/tuning/mod.rs"]
mod tuning;

#[path = "../../src/io"]
mod io {
    pub mod case_file;
    pub mod datasets;
}

#[path = "../../src/system"]
mod system {
    pub mod activity;
    pub mod comm;
    pub mod stop;

    /// A small allowance keeps each run quick, and shows that large cases are refused before they allocate.
    pub mod memory {
        pub fn limit(_: usize) -> f64 {
            5e6
        }

        /// The fuzzer has its own allocator, which keeps no pages to hand back.
        pub fn make_room(_: usize) {}
    }
}

use std::sync::LazyLock;

use io::case_file::data::npy::Npy;
use io::case_file::data::series;
use io::case_file::text::decode;
use numerics::formula::{BoundFormula, Formula};
use numerics::grid::Block;
use problem::{Case, Range};

static TARGET: LazyLock<String> =
    LazyLock::new(|| std::env::var("HEATWAVE_FUZZ").unwrap_or_default());

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| match &TARGET[..] {
    "formula" => formula(&String::from_utf8_lossy(bytes)),
    "case" => case(&decode(bytes)),
    "csv" => series(&decode(bytes)),
    "npy" => array(bytes),
    other => panic!("there is no target `{other}`"),
});

/// What parses has one value, by points and over arrays.
fn formula(text: &str) {
    let Ok((formula, _)) = Formula::parse_with(text, &[]) else {
        return;
    };
    let values = BoundFormula::new(&formula, &[vec![0.0, -1.5], vec![0.25], vec![3.0]]).at(0.5);
    for (value, x) in values.into_iter().zip([0.0, -1.5]) {
        let expected = formula.at([x, 0.25, 3.0, 0.5]);
        assert!(value == expected || (value.is_nan() && expected.is_nan()));
    }
    formula.separate();
}

/// Lines after `---` are overrides. A refusal has a remedy, and a case that loads does so again as resolved.
fn case(text: &str) {
    let (text, overrides) = text.split_once("\n---\n").unwrap_or((text, ""));
    let overrides: Vec<String> = overrides.lines().map(str::to_owned).collect();
    match Case::from_text(text, "case.toml".as_ref(), &overrides, 1 + text.len() % 7) {
        Err(error) => assert!(error.exit_code == 2 && error.message.contains("remedy: ")),
        Ok(case) => {
            let again = Case::from_text(
                &case.resolved_with(case.settings.method),
                "case.toml".as_ref(),
                &[],
                1,
            )
            .unwrap_or_else(|error| panic!("{error}"));
            assert!(
                again.decomposition == case.decomposition
                    && again.problem.time == case.problem.time
            );
        }
    }
}

fn series(text: &str) {
    let columns = [
        series::ColumnKey::Named("T"),
        series::ColumnKey::Numbered(2),
    ];
    let repeated = series::Timing {
        holds: true,
        repeats: true,
        ..series::Timing::default()
    };
    let untimed = series::Timing {
        interval: Some(0.5),
        ..series::Timing::default()
    };
    for column in columns {
        for decimal in [None, Some(',')] {
            for timing in [series::Timing::default(), repeated, untimed] {
                let keys = series::Keys {
                    column: Some(column),
                    time: None,
                    decimal,
                    start: None,
                    order: None,
                    timing,
                };
                if let Ok(((series, _), _)) = series::parse(text, &keys, Range::Finite, 2.0) {
                    assert!([0.0, 0.7, 2.0].into_iter().all(|t| !series.at(t).is_nan()));
                }
            }
        }
    }
}

/// An array that opens can be read whole.
fn array(bytes: &[u8]) {
    let path = std::path::Path::new("array.npy");
    std::fs::write(path, bytes).unwrap();
    let Ok(npy) = Npy::open(path) else { return };
    if npy.shape.len() <= 3 && !npy.shape.contains(&0) {
        let whole =
            Block::of_shape([0, 1, 2].map(|axis| *npy.shape.iter().rev().nth(axis).unwrap_or(&1)));
        assert_eq!(npy.read(path, whole, whole).unwrap().len(), whole.len());
    }
}
