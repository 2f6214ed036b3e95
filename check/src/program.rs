//! Findings about a program of Constraint Handling Rules: that it compiles, and its shadowed rules.
//!
//! Invariant: the constraints crate does the analysis, and only its wording is here.

use sapwood_constraints::analysis::{InspectedRule, inspect};
use sapwood_constraints::chr::Program;
use sapwood_matcher::{Error, RuleId};

use crate::finding::{Citation, Finding, Kind};
use crate::log::Log;

pub(crate) fn check(program: &Program, log: &mut Log) -> Result<(), Error> {
    let rules = inspect(program)?;
    for rule in &rules {
        log.note_unknown_kinds(&rule.name, rule.allowed.iter().map(String::as_str));
    }
    for (position, rule) in rules.iter().enumerate() {
        let Some(shadow) = &rule.shadow else { continue };
        let earlier = &rules[shadow.by];
        let message =
            format!("`{}` never fires: `{}` always applies first", rule.name, earlier.name);
        let citations = [cite(rule, position), cite(earlier, shadow.by)];
        log.add(Finding::new(Kind::Shadowed, message, citations, Some(shadow.example.clone())));
    }
    Ok(())
}

/// Cites the rule at a position, counted from 0, in its program.
fn cite(rule: &InspectedRule, position: usize) -> Citation {
    Citation {
        id: RuleId::new(position as u32 + 1),
        name: rule.name.clone(),
        file: rule.file.as_str().into(),
        line: rule.line,
        text: rule.text.as_str().into(),
        allowed: rule.allowed.iter().filter_map(|name| Kind::from_name(name)).collect(),
    }
}
