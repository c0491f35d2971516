//! `heatwave scaling`.

use std::path::PathBuf;

use crate::error::Result;
use crate::output::Figure;
use crate::output::scaling::{ConjugateGradients, Study};

#[derive(clap::Args)]
pub struct Options {
    /// The results of one case on different numbers of ranks, at a fixed size or a growing one
    #[arg(value_name = "RESULT.h5", required = true)]
    results: Vec<PathBuf>,
    /// Also draw time by phase, efficiency, iterations and messages, as .svg or .png
    #[arg(short, long, value_name = "FIGURE")]
    output: Option<PathBuf>,
    /// Add a cost model's projection to so many ranks, each with one subdomain as measured
    #[arg(long, value_name = "RANKS", num_args = 0..=1, default_missing_value = "10000", value_parser = clap::value_parser!(u32).range(2..))]
    model: Option<u32>,
    /// For the model: the iterations per time step of the CG that it compares with
    #[arg(long, value_name = "N", default_value_t = 30, requires = "model", value_parser = clap::value_parser!(u32).range(1..))]
    cg_iterations: u32,
    /// For the model: the nanoseconds per node of one such iteration
    #[arg(long, value_name = "NS", default_value_t = 25, requires = "model", value_parser = clap::value_parser!(u32).range(1..))]
    cg_nanoseconds: u32,
}

pub fn report(options: &Options) -> Result<String> {
    let study = Study::open(&options.results)?;
    let mut text = study.table();
    if let Some(ranks) = options.model {
        let peer = ConjugateGradients {
            iterations: options.cg_iterations.into(),
            seconds_per_node: 1e-9 * f64::from(options.cg_nanoseconds),
        };
        text += &study.projection(ranks.into(), &peer)?;
    }
    if let Some(path) = &options.output {
        Figure::new(path)?.write(study.to_svg())?;
        text += &format!("\nwrote {}\n", path.display());
    }
    Ok(text)
}
