//! `heatwave scaling`.

use std::path::PathBuf;

use crate::analysis::plot::{Figure, Peer, Study};
use crate::error::Result;

#[derive(clap::Args)]
pub struct ScalingOptions {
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
    /// For the model: the V-cycles per time step of hypre's PFMG, which it compares with too
    #[arg(long, value_name = "N", default_value_t = 2, requires = "model", value_parser = clap::value_parser!(u32).range(1..))]
    pfmg_cycles: u32,
    /// For the model: the nanoseconds per node of one such cycle
    #[arg(long, value_name = "NS", default_value_t = 60, requires = "model", value_parser = clap::value_parser!(u32).range(1..))]
    pfmg_nanoseconds: u32,
    /// For the model: the gigabytes per second that the file system takes from all ranks together
    #[arg(long, value_name = "GB", default_value_t = 100, requires = "model", value_parser = clap::value_parser!(u32).range(1..))]
    disk_gigabytes: u32,
}

pub fn report(options: &ScalingOptions) -> Result<String> {
    let study = Study::open(&options.results)?;
    let mut text = study.table();
    if let Some(ranks) = options.model {
        let peer = |iterations: u32, nanoseconds: u32| Peer {
            iterations: iterations.into(),
            seconds_per_node: 1e-9 * f64::from(nanoseconds),
        };
        let cg = peer(options.cg_iterations, options.cg_nanoseconds);
        let pfmg = peer(options.pfmg_cycles, options.pfmg_nanoseconds);
        let disk = 1e9 * f64::from(options.disk_gigabytes);
        text += &study.projection(ranks.into(), disk, &cg, &pfmg)?;
    }
    if let Some(path) = &options.output {
        Figure::new(path)?.write(&study.draw())?;
        text += &format!("\nwrote {}\n", path.display());
    }
    Ok(text)
}
