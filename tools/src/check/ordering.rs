//! Conditions that order text, such as dates. XPath 1.0 orders only numbers, so they never hold.

use xveil_policy::FindingKind;
use xveil_rewriter::scalar::parse_number;

use super::report::{Detail, Findings};
use super::scene::Survey;
use crate::engine::Engine;
use crate::terminal::quoted;

/// Where the text is a constant, which needs no document.
pub fn find_in_rules(engine: &Engine, findings: &mut Findings) {
    for warning in engine.rewriter.warnings() {
        let (message, help) = (warning.message.clone(), warning.help.clone());
        let detail = Detail { message, help, ..Detail::default() };
        findings.add(warning.rule, FindingKind::ComparesText, detail);
    }
}

/// Where it is a date in a document, as in `@until > $TODAY`.
pub fn find_in_values(survey: &Survey, findings: &mut Findings) {
    for (rule, conditions) in survey.conditions.iter().enumerate() {
        let date = conditions.iter().find_map(|(condition, trials)| {
            condition.ordered.iter().find_map(|&operand| {
                let nodes = trials.iter().flat_map(|trial| &trial.operands[operand]);
                let mut values = nodes.map(|&node| survey.sample.tree.string_value(node));
                Some((&condition.operands[operand].written, values.find(|value| is_date(value))?))
            })
        });
        let Some((written, date)) = date else { continue };
        let (date, document) = (quoted(date.trim()), &survey.sample.path);
        let detail = Detail {
            message: format!(
                "`{written}` is {date} in {document}, so the comparison is never true there: \
                 XPath 1.0 orders only numbers"
            ),
            help: format!(
                "compare the digits of year, month and day; for an ISO date, \
                 `translate(substring({written}, 1, 10), '-', '')`"
            ),
            ..Detail::default()
        };
        findings.add(rule, FindingKind::ComparesText, detail);
    }
}

/// Whether it starts with a digit and is no number, as a date or time in any common notation.
fn is_date(value: &str) -> bool {
    value.trim_start().starts_with(|c: char| c.is_ascii_digit())
        && value.contains(['-', '/', '.', ':'])
        && parse_number(value).is_nan()
}
