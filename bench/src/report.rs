//! The measured figures, as Markdown.

use std::fmt::Write;

use serde::{Deserialize, Serialize};

use crate::engine::TIME_LIMIT;
use crate::race::{geometric_mean, greatest, least, median};

#[derive(Clone, Copy, Deserialize, Serialize)]
pub enum Target {
    AtMost(f64),
    AtLeast(f64),
    None,
}

/// How the cases make one figure.
#[derive(Clone, Copy, Deserialize, Serialize)]
pub enum Summary {
    GeometricMean,
    Median,
    Greatest,
    Least,
}

/// One line of the table: a ratio for each case.
#[derive(Deserialize, Serialize)]
pub struct Figure {
    pub measure: String,
    pub target: Target,
    summary: Summary,
    is_time: bool,
    /// The cases that ran into the time limit. Each counts with that time.
    over_limit: usize,
    cases: Vec<(String, f64, f64)>,
}

impl Figure {
    pub fn times(measure: impl Into<String>, summary: Summary, target: Target) -> Self {
        Self {
            measure: measure.into(),
            target,
            summary,
            is_time: true,
            over_limit: 0,
            cases: Vec::new(),
        }
    }

    pub fn amounts(measure: impl Into<String>, summary: Summary, target: Target) -> Self {
        Self { is_time: false, ..Self::times(measure, summary, target) }
    }

    pub fn add(&mut self, label: String, measured: f64, base: f64) {
        let format = |value| self.format(value);
        eprintln!(
            "  {:>9} {:>11} / {:<11} {label}",
            number(measured / base),
            format(measured),
            format(base)
        );
        self.add_quietly(label, measured, base);
    }

    pub fn add_quietly(&mut self, label: String, measured: f64, base: f64) {
        let is_over = self.is_time && measured.max(base) == f64::INFINITY;
        self.over_limit += usize::from(is_over);
        let limit = if is_over { TIME_LIMIT.as_secs_f64() } else { f64::MAX };
        self.cases.push((label, measured.min(limit), base.min(limit)));
    }

    pub fn ratios(&self) -> Vec<f64> {
        self.cases.iter().map(|(_, measured, base)| measured / base).collect()
    }

    /// `None` without a target.
    pub fn is_met(&self) -> Option<bool> {
        self.share(self.value()).map(|share| share <= 1.0 && self.over_limit == 0)
    }

    /// A lower bound is marked.
    pub fn written(&self) -> String {
        format!("{}{}", if self.over_limit > 0 { "≥ " } else { "" }, number(self.value()))
    }

    fn format(&self, value: f64) -> String {
        if self.is_time { seconds(value) } else { grouped(value as usize) }
    }

    pub fn value(&self) -> f64 {
        self.summarizer().1(&self.ratios())
    }

    /// A ratio as a multiple of what the target allows: up to 1 meets it.
    pub fn share(&self, ratio: f64) -> Option<f64> {
        match self.target {
            Target::AtMost(0.0) if ratio == 0.0 => Some(0.0),
            Target::AtMost(limit) => Some(ratio / limit),
            Target::AtLeast(limit) => Some(limit / ratio),
            Target::None => None,
        }
    }

    fn summarizer(&self) -> (&'static str, fn(&[f64]) -> f64) {
        match self.summary {
            Summary::GeometricMean => ("geometric mean", geometric_mean),
            Summary::Median => ("median", median),
            Summary::Greatest => ("greatest", greatest),
            Summary::Least => ("least", least),
        }
    }
}

impl std::fmt::Display for Target {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        match self {
            Self::AtMost(limit) => write!(f, "≤ {limit}"),
            Self::AtLeast(limit) => write!(f, "≥ {limit}"),
            Self::None => Ok(()),
        }
    }
}

pub fn table(figures: &[Figure]) -> String {
    let mut text =
        String::from("| Ratio | Measured | Target | Met | Over the cases | Their range |\n");
    text += "| --- | ---: | ---: | --- | --- | --- |\n";
    for figure in figures {
        let ratios = figure.ratios();
        let met = figure.is_met().map_or("", |is_met| if is_met { "yes" } else { "**no**" });
        let stopped = match figure.over_limit {
            0 => String::new(),
            count => format!(", {count} stopped"),
        };
        let _ = writeln!(
            text,
            "| {} | {} | {} | {met} | {} of {}{stopped} | {} to {} |",
            figure.measure,
            figure.written(),
            figure.target,
            figure.summarizer().0,
            ratios.len(),
            number(least(&ratios)),
            number(greatest(&ratios)),
        );
    }
    text
}

pub fn cases(figures: &[Figure]) -> String {
    let mut text = String::from("measure\tcase\tmeasured\tagainst\tratio\n");
    for figure in figures {
        for ((label, measured, base), ratio) in figure.cases.iter().zip(figure.ratios()) {
            let [measured, base] = [*measured, *base].map(|value| figure.format(value));
            let _ = writeln!(
                text,
                "{}\t{label}\t{measured}\t{base}\t{}",
                figure.measure,
                number(ratio)
            );
        }
    }
    text
}

/// To about three significant digits.
pub fn number(value: f64) -> String {
    match value {
        f64::INFINITY => "∞".into(),
        0.0 => "0".into(),
        100.0.. => grouped(value.round() as usize),
        10.0.. => format!("{value:.1}"),
        _ => format!("{value:.*}", (1.0 - value.log10().floor()).max(2.0) as usize),
    }
}

pub fn grouped(count: usize) -> String {
    match count {
        ..1000 => count.to_string(),
        _ => format!("{},{:03}", grouped(count / 1000), count % 1000),
    }
}

fn seconds(time: f64) -> String {
    match time {
        1.0.. => format!("{} s", number(time)),
        0.001.. => format!("{} ms", number(time * 1e3)),
        _ => format!("{} µs", number(time * 1e6)),
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_missed_target_is_marked() {
        let mut figure = Figure::times("a / b", Summary::GeometricMean, Target::AtMost(1.25));
        figure.add("fast".into(), 1.0, 2.0);
        figure.add("slow".into(), 8.0, 1.0);
        let line = "| a / b | 2.00 | ≤ 1.25 | **no** | geometric mean of 2 | 0.50 to 8.00 |";
        assert_eq!(table(&[figure]).lines().last(), Some(line));
    }
}
