//! Follows docs/guide.md: saves each `toml` block as its first line says, runs the commands of each
//! `console` block, and compares what they print with what the page shows.

use std::path::Path;
use std::process::Command;

use crate::harness::{Setup, fixture, xveil};
use crate::support::Running;

const GUIDE: &str = include_str!("../../../docs/guide.md");

#[test]
fn the_guide_is_true() {
    let setup = Setup::new("");
    std::os::unix::fs::symlink(fixture(""), setup.path("fixtures")).expect("a link");
    let mut folder = setup.path("");
    let mut tools = Vec::new();
    for block in GUIDE.split("```").skip(1).step_by(2) {
        match block.split_once('\n').expect("a language") {
            ("toml", toml) => save(&folder, toml),
            ("console", session) => {
                for exchange in format!("\n{session}").split("\n$ ").skip(1) {
                    let (line, shown) = exchange.split_once('\n').unwrap_or((exchange, ""));
                    match line.strip_prefix("cd ") {
                        Some(inner) => folder.push(inner),
                        None => {
                            assert_eq!(output(&folder, line).trim_end(), shown.trim_end(), "{line}")
                        }
                    }
                    tools.extend(
                        line.strip_prefix("xveil ")
                            .and_then(|l| l.split(' ').next())
                            .map(str::to_owned),
                    );
                }
            }
            (other, _) => panic!("a block of {other:?} would go untested"),
        }
    }
    for tool in ["check", "explain", "diff", "test", "verify", "console"] {
        assert!(tools.iter().any(|used| used == tool), "the guide leaves out {tool}");
    }
}

/// The first line is `# FILE`, `# Add to FILE` or `# Replace the last rule of FILE`.
fn save(folder: &Path, block: &str) {
    let (heading, toml) = block.split_once('\n').expect("a heading");
    let (action, name) = heading.rsplit_once(' ').expect("a file");
    let file = folder.join(name);
    let earlier = || std::fs::read_to_string(&file).expect("an earlier block");
    let text = match action {
        "#" => block.to_owned(),
        "# Add to" => format!("{}\n{toml}", earlier()),
        "# Replace the last rule of" => {
            earlier().rsplit_once("[[rule]]").expect("a rule").0.to_owned() + toml
        }
        other => panic!("what does {other:?} mean?"),
    };
    std::fs::write(file, text).expect("the file is saved");
}

fn output(folder: &Path, line: &str) -> String {
    let binary = xveil();
    let binaries = Path::new(binary.get_program()).parent().expect("a folder").display();
    let mut shell = Command::new("sh");
    shell
        .current_dir(folder)
        .env("PATH", format!("{binaries}:{}", std::env::var("PATH").expect("a PATH")));
    shell.arg("-c").arg(format!("exec {line} 2>&1"));
    if line.starts_with("xveil console") {
        let mut console = Running::start(&mut shell);
        let (lead, link) = (console.line(), console.line());
        assert!(link.starts_with("  http://127.0.0.1:"), "{link}");
        return format!("{lead}\n  http://127.0.0.1:…");
    }
    String::from_utf8(shell.output().expect("a shell").stdout).expect("UTF-8")
}
