//! `heatwave example`: the cases that are built into the program.

use crate::error::{Error, Result, suggest};
use crate::io::case_file::data::examples as data;

macro_rules! bundled {
    ($($name:literal),+ $(,)?) => {
        [$(($name, include_str!(concat!("../../../configs/examples/", $name, ".toml")))),+]
    };
}

const EXAMPLES: &[(&str, &str)] = &bundled![
    "layered-wall",
    "pulsed-layer",
    "insulated-steel",
    "ground-year",
    "module-surge",
    "winter-wall",
    "chip-trace",
    "laser-tracks",
    "nafems-t3",
    "iso10211-case2",
    "iso10211-case4",
    "bestest-gc30c",
    "nafems-cylinder",
    "contact",
    "insulated-pipe",
    "gyroid-foam",
    "round-bar",
    "sloped-roof",
    "sloped-web",
    "hollow-sphere",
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

/// Returns the list of the cases, or the text of one case or of one of their data files.
pub fn show(name: Option<&str>) -> Result<String> {
    let Some(name) = name else {
        let line = |(name, text): &(&str, &str)| {
            let title = text.lines().next().unwrap_or("").trim_start_matches("# ");
            format!("{name:<18} {title}\n")
        };
        return Ok(EXAMPLES.iter().map(line).collect());
    };
    if let Some(text) = data::text(name.trim_start_matches(data::PREFIX)) {
        return Ok(text);
    }
    let wanted = name.trim_end_matches(".toml");
    let found = EXAMPLES.iter().find(|(known, _)| *known == wanted);
    found.map(|(_, text)| (*text).to_owned()).ok_or_else(|| {
        let names: Vec<&str> = EXAMPLES
            .iter()
            .map(|(name, _)| *name)
            .chain(data::NAMES)
            .collect();
        Error::input(
            format!("there is no example `{name}`"),
            suggest(wanted, &names),
        )
    })
}
