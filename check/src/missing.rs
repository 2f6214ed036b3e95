//! Calls of declared operations that no rule handles.
//!
//! Invariant: an example is a call on constructors alone, and no rule applies anywhere in it.

use hashbrown::HashMap;
use sapwood_matcher::{Key, Rule};

use crate::analysis::{Analysis, Form, Undecided};
use crate::conditions::is_unconditional;
use crate::finding::{Finding, Kind, list_in_words};
use crate::instances::{MOST_INSTANCES, find_instance, generic_instance};
use crate::judge::first_firing;
use crate::log::Log;
use crate::search::{Answer, Conditions, Question, Reach, search};
use crate::sketch::{Atom, Sketch};
use crate::universe::Universe;

/// What is known of the calls of one operation.
enum Calls {
    AllHandled,
    /// No rule handles this one, which is the smallest that was found.
    Missing(Vec<Atom>),
    /// Some pattern matches each call, and the conditions held for the samples that were tried.
    SamplesHandled,
}

/// Reports, for each declared operation, a smallest call on constructors that no rule handles.
pub(crate) fn find_missing(analysis: &mut Analysis<'_>, log: &mut Log) {
    if analysis.sorts.declared.is_empty() {
        return;
    }
    let universe = Universe::of_constructors(&analysis.sorts);
    let mut forms_by_root = HashMap::<Atom, Vec<Form<'_>>>::new();
    for rule in analysis.rewrite_rules() {
        for form in analysis.forms(rule) {
            forms_by_root.entry(form.term.root()).or_default().push(form);
        }
    }

    let mut sampled = Vec::new();
    let mut too_hard = Vec::new();
    for call in analysis.sorts.calls(&analysis.symbols) {
        let Atom::Symbol(operation) = call.root() else { continue };
        let Key::Name(name, _) = analysis.symbols.key(operation) else { continue };
        let name = format!("`{name}`");
        let forms = forms_by_root.remove(&call.root()).unwrap_or_default();
        match examine_calls(analysis, &call, &forms, &universe) {
            Ok(Calls::AllHandled) => {}
            Ok(Calls::Missing(example)) => {
                let message = format!("no rule handles some calls of {name}");
                let example = analysis.symbols.print(&example);
                log.add(Finding::new(Kind::Missing, message, rules_of(&forms), Some(example)));
            }
            Ok(Calls::SamplesHandled) => sampled.push(name),
            Err(Undecided) => too_hard.push(name),
        }
    }
    if !sampled.is_empty() {
        log.incomplete(format!(
            "missing calls that only conditions could leave were sought \
             among at most {MOST_INSTANCES} for each rule of {}",
            list_in_words(&sampled)
        ));
    }
    if !too_hard.is_empty() {
        let names = list_in_words(&too_hard);
        log.incomplete(format!("there are too many cases to find the missing calls of {names}"));
    }
}

/// Looks for an instance of an operation's most general call that no rule handles. `forms` are
/// those of the operation's rules.
fn examine_calls<'m>(
    analysis: &mut Analysis<'m>,
    call: &Sketch,
    forms: &[Form<'m>],
    universe: &Universe,
) -> Result<Calls, Undecided> {
    let question =
        |conditions| Question { universe, subject: None, reach: Reach::Anywhere, conditions };
    if let Answer::Handled(_) = search(analysis, call, &question(Conditions::MustHold)) {
        return Ok(Calls::AllHandled);
    }
    // A call that no pattern matches is missing whatever the conditions are.
    let mut examples = match search(analysis, call, &question(Conditions::Ignored)) {
        Answer::Escapes(atoms) => vec![generic_instance(&mut analysis.symbols, &atoms)],
        Answer::Handled(_) => Vec::new(),
        Answer::TooHard => return Err(Undecided),
    };
    // Any other missing call is an instance of a rule whose conditions fail there.
    let rules = rules_of(forms);
    for form in forms.iter().filter(|form| !is_unconditional(form.candidate.rule)) {
        let found =
            find_instance(analysis, &form.term.atoms, universe, &rules, |analysis, term| {
                is_missing_call(analysis, term).then(|| term.atoms.clone())
            });
        examples.extend(found);
    }
    Ok(examples.into_iter().min_by_key(Vec::len).map_or(Calls::SamplesHandled, Calls::Missing))
}

/// The distinct rules of some forms, which are in the order of their rules.
fn rules_of<'m>(forms: &[Form<'m>]) -> Vec<&'m Rule> {
    let mut rules: Vec<&Rule> = forms.iter().map(|form| form.candidate.rule).collect();
    rules.dedup_by_key(|rule| rule.id());
    rules
}

/// Whether a call has no operation among its arguments, and no rule applies anywhere in it.
fn is_missing_call(analysis: &mut Analysis<'_>, call: &Sketch) -> bool {
    let is_operation = |&atom: &Atom| {
        analysis.sorts.declaration(atom).is_some_and(|declared| !declared.is_constructor)
    };
    if call.atoms[1..].iter().any(is_operation) {
        return false;
    }
    let sites = analysis.active_sites(call);
    sites.iter().all(|site| matches!(first_firing(analysis, site, call), Ok(None)))
}
