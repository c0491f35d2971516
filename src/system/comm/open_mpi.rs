//! Settings for Open MPI, where neither the site nor the user has made a choice.

use std::env::{var, var_os};
use std::path::{Path, PathBuf};

/// Makes the settings. They go through the environment, which only a process with one thread may change.
#[allow(unsafe_code)]
pub fn configure() {
    if std::fs::read_dir("/proc/self/task").map_or(0, Iterator::count) != 1 {
        return;
    }
    let ranks = var_os("OMPI_COMM_WORLD_SIZE");
    let all_here = ranks.is_some() && ranks == var_os("OMPI_COMM_WORLD_LOCAL_SIZE");
    let mut settings = vec![
        // To find out how it could keep a shared file pointer, Open MPI would make files beside the result.
        ("OMPI_MCA_sharedfp", "^lockedfile,individual"),
    ];
    if all_here && parameters().is_some_and(|text| leaves_choice_open(&text)) {
        // With all ranks on one machine, Open MPI need not spend 0.2 s probing for fast networks.
        settings.push(("OMPI_MCA_pml", "ob1"));
    }
    for (name, value) in settings
        .into_iter()
        .filter(|(name, _)| var_os(name).is_none())
    {
        // SAFETY: this is the only thread of the process.
        unsafe { std::env::set_var(name, value) };
    }
}

/// Returns Open MPI's parameters from all its files and from the environment. Returns `None` if some may be in a file
/// that is not known here.
fn parameters() -> Option<String> {
    let given = std::env::vars_os().filter_map(|(name, value)| {
        Some(format!(
            "{} = {}\n",
            name.to_str()?.strip_prefix("OMPI_MCA_")?,
            value.to_str()?
        ))
    });
    let given: String = given.collect();
    let maps = std::fs::read_to_string("/proc/self/maps").ok()?;
    let library = Path::new(
        maps.split_whitespace()
            .find(|word| word.contains("/libmpi.so"))?,
    );
    let folder = match var_os("OPAL_SYSCONFDIR") {
        Some(folder) => folder.into(),
        None if library.starts_with("/usr/lib") || library.starts_with("/lib") => {
            PathBuf::from("/etc/openmpi")
        }
        None => library.parent()?.with_file_name("etc"),
    };
    let site = std::fs::read_to_string(folder.join("openmpi-mca-params.conf")).ok()?;
    let others = [
        folder.join("openmpi-mca-params-override.conf"),
        Path::new(&var("HOME").unwrap_or_default()).join(".openmpi/mca-params.conf"),
    ];
    let others = others.map(|file| std::fs::read_to_string(file).unwrap_or_default());
    Some([given, site, others.join("\n")].join("\n"))
}

fn leaves_choice_open(parameters: &str) -> bool {
    parameters
        .lines()
        .filter_map(|line| line.split_once('='))
        .all(|(name, value)| {
            let value = value.trim().trim_matches(['"', '\'']);
            let excludes = value.starts_with('^');
            let lists = |wanted: &str| {
                value
                    .trim_start_matches('^')
                    .split(',')
                    .any(|name| name.trim() == wanted)
            };
            match name.trim() {
                "pml" => excludes && !lists("ob1"),
                "mtl" => excludes,
                "btl" => excludes != (lists("vader") || lists("sm")) && excludes != lists("self"),
                name => {
                    !["param_file", "envar_file"]
                        .iter()
                        .any(|part| name.contains(part))
                        || name.starts_with('#')
                }
            }
        })
}

#[cfg(test)]
mod tests {
    use super::leaves_choice_open;

    #[test]
    fn a_site_that_has_chosen_keeps_its_choice() {
        for open in [
            "",
            "mtl = ^ofi\nbtl = ^uct,openib\npml = ^ucx",
            "# pml = ucx",
            "btl=self,vader",
        ] {
            assert!(leaves_choice_open(open), "{open}");
        }
        for chosen in [
            "pml = ucx",
            "btl = self",
            "btl = ^vader",
            "mtl = psm2",
            "pml = ^ob1",
            "mca_base_param_files = site.conf",
        ] {
            assert!(!leaves_choice_open(chosen), "{chosen}");
        }
    }
}
