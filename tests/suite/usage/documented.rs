//! Runs the commands of the README and the docs, page by page, each in an empty folder.

use std::path::Path;

use crate::support::harness::{Job, PROGRAM, launcher, project};

/// These install, build or need a cluster. `.ci/run` and `cluster/tests` run them, or their like, except for conda.
const OTHER_TOOLS: [&str; 9] = [
    "cargo ",
    "pip ",
    "python3 -m venv ",
    "source heatwave-env/",
    "conda ",
    "docker ",
    "apptainer ",
    "sbatch ",
    "export PATH=",
];
const SCRIPTS: [&str; 5] = ["scripts/", "python/", "benches/", "cluster/", "tests/"];

fn commands(page: &str) -> String {
    let blocks = page
        .split("```sh\n")
        .skip(1)
        .map(|rest| rest.split("```").next().unwrap().replace("\\\n", ""));
    let text: String = blocks.collect();
    let runs_here = |line: &&str| {
        let is_script = SCRIPTS.iter().any(|folder| line.starts_with(folder));
        assert!(
            !is_script || project(line.split(' ').next().unwrap()).exists(),
            "{line}"
        );
        (!is_script || line.starts_with("scripts/scaling.sh"))
            && !OTHER_TOOLS.iter().any(|tool| line.starts_with(tool))
    };
    text.lines()
        .filter(runs_here)
        .collect::<Vec<_>>()
        .join("\n")
}

#[test]
fn every_documented_command_runs() {
    let pages = std::fs::read_dir(project("docs"))
        .unwrap()
        .map(|entry| entry.unwrap().path());
    let mut count = 0;
    for page in pages
        .filter(|path| path.is_file())
        .chain([project("README.md")])
    {
        let (text, job) = (std::fs::read_to_string(&page).unwrap(), Job::text(""));
        let commands = commands(&text);
        count += commands.matches("heatwave ").count();
        // The paper's experiments stop at their last iteration, and some diverge.
        let paper = match page.ends_with("paper.md") {
            true => format!(
                "cp '{}'/* .; heatwave() {{ command heatwave \"$@\" || [ $? = 3 ]; }}",
                project("configs/paper").display()
            ),
            false => String::new(),
        };
        let script = format!(
            "set -e; PATH='{}':$PATH; export HEATWAVE_PROGRAM=heatwave; ln -s '{}' .; mpirun() {{ command {} \"$@\"; }}; {paper}\n{commands}",
            Path::new(PROGRAM).parent().unwrap().display(),
            project("scripts").display(),
            launcher()
        );
        let run = job.execute(&["bash", "-c", &script]).expect(0);
        // What a page shows of the output is in it, but for the last digits.
        for shown in text
            .lines()
            .filter(|line| line.starts_with("probe   ") || line.starts_with("surface   "))
        {
            let digits = shown.find('.').unwrap() + 4;
            assert!(run.stdout.contains(&shown[..digits]), "{shown}: {run}");
        }
    }
    assert!(count > 40, "{count}");
}

#[test]
fn the_citation_and_the_conda_recipe_give_the_crates_version() {
    let line = concat!("version: ", env!("CARGO_PKG_VERSION"));
    for file in ["CITATION.cff", "packaging/conda/recipe.yaml"] {
        let text = std::fs::read_to_string(project(file)).unwrap();
        assert!(text.lines().any(|other| other.trim() == line), "{file}");
    }
}

#[test]
fn completions_complete_commands_and_options() {
    let script = format!(
        "source <('{PROGRAM}' completions bash); COMP_WORDS=(heatwave run --res); COMP_CWORD=2; _heatwave heatwave --res run; echo ${{COMPREPLY[@]}}"
    );
    assert_eq!(
        Job::text("")
            .execute(&["bash", "-c", &script])
            .expect(0)
            .stdout,
        "--resume\n"
    );
}
