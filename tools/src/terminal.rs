//! Output for people and for programs.

use std::fmt::Display;
use std::io::{ErrorKind, Write};
use std::process::ExitCode;
use std::time::{Duration, Instant};

use anstyle::{AnsiColor, Style};
use indicatif::{ProgressBar, ProgressDrawTarget, ProgressStyle};
use miette::{IntoDiagnostic, Result, WrapErr};
use serde::Serialize;
use xveil_rewriter::{Rewriter, RuleWarning};

pub const BOLD: Style = Style::new().bold();
pub const DIM: Style = Style::new().dimmed();
pub const GOOD: Style = AnsiColor::Green.on_default();
pub const BAD: Style = AnsiColor::Red.on_default();
pub const NOTICE: Style = AnsiColor::Yellow.on_default();

const EXCERPT_CHARS: usize = 80;
const QUIET_START: Duration = Duration::from_millis(500);

/// What a command found.
pub trait Report: Serialize + Display {
    fn is_clean(&self) -> bool;

    fn print(&self, json: bool) -> Result<ExitCode> {
        if json {
            print_json(&self)?;
        } else {
            print(&self.to_string())?;
        }
        Ok(if self.is_clean() { ExitCode::SUCCESS } else { ExitCode::FAILURE })
    }
}

/// Drops the colours unless a terminal reads them.
pub fn print(text: &str) -> Result<()> {
    write(anstream::stdout().lock(), text.as_bytes())
}

/// Writes a document's bytes as they are.
pub fn print_bytes(bytes: impl AsRef<[u8]>) -> Result<()> {
    write(std::io::stdout().lock(), bytes.as_ref())
}

/// A reader that has left is no error.
fn write(mut out: impl Write, bytes: &[u8]) -> Result<()> {
    match out.write_all(bytes).and_then(|()| out.flush()) {
        Err(error) if error.kind() == ErrorKind::BrokenPipe => Ok(()),
        result => result.into_diagnostic().wrap_err("cannot write to standard output"),
    }
}

pub fn print_json(value: &impl Serialize) -> Result<()> {
    print(&(serde_json::to_string_pretty(value).into_diagnostic()? + "\n"))
}

/// A line on standard error, if that is open.
pub fn note(line: &str) {
    let _ = writeln!(std::io::stderr(), "{line}");
}

/// Notes the likely mistakes in a policy that has just been loaded.
pub fn print_warnings(rewriter: &Rewriter) {
    for RuleWarning { location, message, help, .. } in rewriter.unwaived_warnings() {
        note(&format!("warning: {location}: {message}\n  help: {help}"));
    }
}

pub fn paint(style: Style, text: impl Display) -> String {
    format!("{style}{text}{style:#}")
}

/// `1 node`, `2 nodes`.
pub fn counted(count: usize, noun: &str) -> String {
    match (count, noun.strip_suffix('y')) {
        (1, _) => format!("1 {noun}"),
        (_, Some(stem)) => format!("{count} {stem}ies"),
        (_, None) => format!("{count} {noun}s"),
    }
}

pub fn shortened(text: &str, most_chars: usize) -> String {
    match text.char_indices().nth(most_chars) {
        Some((end, _)) => format!("{}…", &text[..end]),
        None => text.to_owned(),
    }
}

/// Document text on one line, with nothing that a terminal would act on.
pub fn quoted(text: &str) -> String {
    format!("{:?}", shortened(text, EXCERPT_CHARS))
}

/// Sets a block of lines in.
pub fn indented(text: &str, columns: usize) -> String {
    let margin = |line: &str| if line.is_empty() { 0 } else { columns };
    text.lines().map(|line| format!("{}{line}\n", " ".repeat(margin(line)))).collect()
}

/// The first few, and how many more there are.
pub fn listed(items: &[impl AsRef<str>], most: usize) -> String {
    let first = Vec::from_iter(items.iter().take(most).map(AsRef::as_ref)).join(", ");
    match items.len().saturating_sub(most) {
        0 => first,
        more => format!("{first} and {more} more"),
    }
}

/// A bar on standard error, which appears only on a terminal and only when the work runs long.
pub struct Progress {
    bar: ProgressBar,
    appears_at: Option<Instant>,
}

impl Progress {
    pub fn new(doing: &'static str, steps: usize) -> Self {
        let style = ProgressStyle::with_template("{msg} {wide_bar} {pos}/{len}, {eta} left")
            .unwrap_or_else(|_| ProgressStyle::default_bar());
        let bar = ProgressBar::hidden().with_style(style).with_message(doing);
        bar.set_length(steps as u64);
        Self { bar, appears_at: Some(Instant::now() + QUIET_START) }
    }

    pub fn step(&mut self) {
        if self.appears_at.take_if(|at| *at <= Instant::now()).is_some() {
            self.bar.set_draw_target(ProgressDrawTarget::stderr());
        }
        self.bar.inc(1);
    }
}

impl Drop for Progress {
    fn drop(&mut self) {
        self.bar.finish_and_clear();
    }
}
