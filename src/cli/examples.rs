//! `heatwave example`: the cases that are built into the program.

use crate::error::{Error, Result, suggest};

macro_rules! bundled {
    ($($name:literal),+ $(,)?) => {
        [$(($name, include_str!(concat!("../../configs/examples/", $name, ".toml")))),+]
    };
}

const EXAMPLES: &[(&str, &str)] = &bundled![
    "layered-wall",
    "pulsed-layer",
    "nafems-t3",
    "iso10211-case2",
    "iso10211-case4",
    "bestest-gc30c",
    "nafems-cylinder",
    "contact",
    "insulated-pipe",
    "nafems-t2",
    "sfpe-2",
    "sfpe-8",
    "wilson-1d",
    "stefan",
    "partitioned-heat",
    "dnwr-1d",
    "nnwr-1d",
    "nnwr-2d-strips",
    "nnwr-2d-cross",
    "many-subdomains",
    "bench-layers-2d",
    "bench-layers-3d",
    "bench-variable-2d",
    "bench-module-3d",
    "bench-smooth-3d",
    "bench-moving-2d",
    "bench-fire-2d",
    "bench-melting-3d",
];

pub fn show(name: Option<&str>) -> Result<String> {
    let Some(name) = name else {
        let line = |(name, text): &(&str, &str)| {
            let title = text.lines().next().unwrap_or("").trim_start_matches("# ");
            format!("{name:<18} {title}\n")
        };
        return Ok(EXAMPLES.iter().map(line).collect());
    };
    let wanted = name.trim_end_matches(".toml");
    let found = EXAMPLES.iter().find(|(known, _)| *known == wanted);
    found.map(|(_, text)| (*text).to_owned()).ok_or_else(|| {
        let names: Vec<&str> = EXAMPLES.iter().map(|(name, _)| *name).collect();
        Error::input(
            format!("there is no example `{name}`"),
            suggest(wanted, &names),
        )
    })
}
