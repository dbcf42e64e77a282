//! The operator's log, on standard error. Text from outside goes in fields, which are escaped.

use std::io::{self, IsTerminal};

use miette::Report;
use tracing::Level;
use tracing_subscriber::filter::Targets;
use tracing_subscriber::prelude::*;
use xveil_policy::{LoadError, PolicyError};

use crate::config::{LogConfig, LogFormat, LogLevel};

pub fn start_log(config: &LogConfig) {
    let level = match config.level {
        LogLevel::Error => Level::ERROR,
        LogLevel::Warn => Level::WARN,
        LogLevel::Info => Level::INFO,
        LogLevel::Debug => Level::DEBUG,
    };
    let is_terminal = io::stderr().is_terminal();
    let lines = tracing_subscriber::fmt::layer().with_writer(io::stderr).with_target(false);
    let lines = lines.with_ansi(is_terminal).log_internal_errors(false);
    let lines = match (config.format, is_terminal) {
        (Some(LogFormat::Text), _) | (None, true) => lines.boxed(),
        _ => lines.json().flatten_event(true).boxed(),
    };
    // The libraries' own lines can hold headers and bodies.
    let ours = Targets::new().with_target("xveil", level);
    let _ = tracing_subscriber::registry().with(lines).with(ours).try_init();

    // So can a panic's message.
    std::panic::set_hook(Box::new(|panic| {
        let location = panic.location().map(ToString::to_string);
        tracing::error!(location, "a bug in xveil stopped a task");
    }));
}

/// An error with its causes and its help, on one line.
pub fn describe(report: &Report) -> String {
    let in_policy = match report.downcast_ref() {
        Some(LoadError::Invalid(error)) => Some(error),
        _ => report.downcast_ref::<PolicyError>(),
    };
    let place = in_policy.map(PolicyError::location);
    let parts: Vec<String> =
        place.into_iter().chain(report.chain().map(|e| e.to_string())).collect();
    let help = report.help().map(|help| format!(" ({help})"));
    parts.join(": ") + &help.unwrap_or_default()
}
