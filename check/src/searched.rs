//! What can be proved of rules that have no variants: which ones an earlier rule covers.
//!
//! A pattern with a new constant for each variable stands for all its instances, also modulo laws. So a
//! rule that matches that one term matches wherever the pattern does, if its [`Traits`] allow.
//!
//! Invariant: nothing is concluded from a pattern that has no such term.

use std::borrow::Cow;

use hashbrown::{HashMap, HashSet};
use sapwood_matcher::{
    Buffers, CompiledRule, FlatTerms, Key, Matcher, Rule, RuleId, Symbol, SymbolTable, TableAccess,
    Term, Terms,
};
use sapwood_syntax::ast::{self, Kind as Node};
use sapwood_syntax::{Arena, Declarations, Diagnostics, Source, read_more};

use crate::finding::{Finding, Kind};
use crate::forms::is_rewrite_rule;
use crate::log::Log;

/// Reports the rewrite rules that an earlier one shadows, and the patterns that repeat an earlier one.
pub(crate) fn find_covered(matcher: &Matcher, log: &mut Log) {
    let mut judge = Judge::new(matcher);
    let mut undecided = Vec::new();
    for rule in matcher.rules() {
        match judge.judge(rule) {
            Verdict::Covered(finding) => log.add(finding),
            Verdict::Unknown => undecided.push(rule),
            Verdict::Clear => {}
        }
    }
    log.undecided(&undecided, "were compared only with rules that are written alike");
}

enum Verdict {
    Covered(Finding),
    /// No earlier rule was found that covers it by itself.
    Clear,
    Unknown,
}

/// Judges rules in order.
struct Judge<'m> {
    matcher: &'m Matcher,
    buffers: Buffers<Term>,
    /// Every name that the rules or the declarations have.
    names: HashSet<String>,
    /// The first rule with each pattern, among those with a right side or among those without.
    firsts: HashMap<(u32, bool), &'m Rule>,
    /// Those of the rules so far.
    traits: HashMap<RuleId, Traits>,
    /// A pair (a, b) is here if `b` matches all that `a` does.
    subsumed_by: HashSet<(RuleId, RuleId)>,
}

impl<'m> Judge<'m> {
    fn new(matcher: &'m Matcher) -> Self {
        let signature = matcher.rule_set().signature();
        let symbols = (0..signature.bound()).map(Symbol::new);
        Judge {
            matcher,
            buffers: Buffers::new(),
            names: symbols.map(|symbol| signature.name(symbol).into()).collect(),
            firsts: HashMap::new(),
            traits: HashMap::new(),
            subsumed_by: HashSet::new(),
        }
    }

    fn judge(&mut self, rule: &'m Rule) -> Verdict {
        let arena = Arena::default();
        let mut declarations = Cow::Borrowed(self.matcher.rule_set().declarations());
        let parsed = read_more(
            Source::new("", rule.text()),
            &mut declarations,
            &arena,
            &mut Diagnostics::default(),
        );
        let Some(ast::Rule { left, .. }) = parsed.first() else { return Verdict::Unknown };
        let mut terms = Terms::new();
        let instance = self.generic_instance(left, &mut terms);
        let example = instance.map(|root| self.matcher.print(&terms, root));
        let is_rewriting = is_rewrite_rule(rule);
        let body = rule.body();
        // A brace on the right may have no value, and then the rule does not apply.
        let is_sure = body.conditions.is_empty() && body.expressions().next().is_none();
        self.traits
            .insert(rule.id(), Traits::of(left, is_sure, self.matcher.rule_set().declarations()));
        let covered = |earlier: &'m Rule| {
            let (name, other) = (rule.name(), earlier.name());
            let (kind, message) = match is_rewriting {
                true => (
                    Kind::Shadowed,
                    format!("`{name}` never fires: `{other}` always applies first"),
                ),
                false => (Kind::Duplicate, format!("`{name}` matches just what `{other}` does")),
            };
            Verdict::Covered(Finding::new(kind, message, [rule, earlier], example.clone()))
        };
        if let Some(pattern) = self.matcher.searched_pattern(rule.id()) {
            let key = (pattern.number, is_rewriting);
            // Equal patterns have the same conditions, as far as matching tests them.
            let is_decided = body.conditions.len() == body.checked.len();
            match self.firsts.get(&key) {
                Some(&first) if is_rewriting || is_decided => return covered(first),
                None if is_sure || (is_decided && !is_rewriting) => {
                    self.firsts.insert(key, rule);
                }
                _ => {}
            }
        }
        let Some(root) = instance else { return Verdict::Unknown };
        for found in self.matcher.find_at(&terms, root, &mut self.buffers).checked() {
            let Some(other) = found.ok().and_then(|found| self.matcher.rule(found.rule_id()))
            else {
                return Verdict::Unknown;
            };
            if other.id() == rule.id() || is_rewrite_rule(other) != is_rewriting {
                continue;
            }
            if other.id() > rule.id() {
                self.subsumed_by.insert((rule.id(), other.id()));
                continue;
            }
            // Two patterns are duplicates if each matches all that the other does.
            let (own, theirs) = (self.traits.get(&rule.id()), self.traits.get(&other.id()));
            let (Some(&own), Some(&theirs)) = (own, theirs) else { continue };
            let is_mutual =
                own.covers(theirs) && self.subsumed_by.contains(&(other.id(), rule.id()));
            if theirs.covers(own) && (is_rewriting || is_mutual) {
                return covered(other);
            }
        }
        Verdict::Clear
    }

    /// Adds `pattern` to `terms` with a new constant for each variable, unless it has a part that no
    /// constant can stand for.
    fn generic_instance(&self, pattern: &ast::Term<'_>, terms: &mut Terms) -> Option<Term> {
        let mut constants = HashMap::new();
        let mut parts = Vec::new();
        for term in pattern.preorder() {
            parts.push(match term.kind {
                Node::Symbol(name) => Part::Name(name.into(), term.args.len() as u32),
                Node::Int(text) => Part::Int(text.parse().ok()?),
                Node::Float(value) => Part::Other(Key::Float(value)),
                Node::Str(text) => Part::Other(Key::Str(text)),
                Node::Variable(name, None) => {
                    let number = constants.len() + 1;
                    let mut constant = format!("{}{number}", name.unwrap_or("any"));
                    while self.names.contains(&constant) {
                        constant.push('_');
                    }
                    // Each wildcard is a variable of its own.
                    Part::Name(constants.entry(name.ok_or(number)).or_insert(constant).clone(), 0)
                }
                _ => return None,
            });
        }
        let distinct: HashSet<_> = constants.values().collect();
        (distinct.len() == constants.len()).then(|| terms.push_keys(parts.iter().map(Part::key)))
    }
}

/// A node of a generic instance.
enum Part<'a> {
    Name(String, u32),
    Int(sapwood_syntax::Int),
    Other(Key<'a>),
}

impl Part<'_> {
    fn key(&self) -> Key<'_> {
        match self {
            Part::Name(name, arity) => Key::Name(name, *arity),
            Part::Int(value) => Key::Int(value),
            Part::Other(key) => *key,
        }
    }
}

/// What decides whether a rule's match of a generic instance shows that it matches all instances.
#[derive(Clone, Copy)]
struct Traits {
    /// Whether it matches whatever is put in the place of a constant that it does not name.
    is_general: bool,
    repeats_a_variable: bool,
    /// Whether it also matches swapped arguments, which are not equal to those as written.
    has_swaps: bool,
}

impl Traits {
    /// `is_sure` says that the rule applies wherever `pattern` matches.
    fn of(pattern: &ast::Term<'_>, is_sure: bool, declarations: &Declarations) -> Self {
        let mut traits =
            Traits { is_general: is_sure, repeats_a_variable: false, has_swaps: false };
        let mut seen = HashSet::new();
        let mut is_associative = false;
        let mut may_collapse = false;
        for term in pattern.preorder() {
            match term.kind {
                // Two equal sequences may differ once an instance is flattened under only one of them.
                Node::Sequence(Some(name)) => traits.is_general &= seen.insert(name),
                Node::Variable(Some(name), _) | Node::Bind(name) => {
                    traits.repeats_a_variable |= !seen.insert(name)
                }
                Node::Default | Node::Alternatives => may_collapse = true,
                Node::Symbol(name) if let Some(law) = declarations.law(name) => {
                    is_associative |= law.associative;
                    traits.has_swaps |= law.swaps();
                }
                _ => {}
            }
        }
        // A pattern that collapses to a variable takes one argument, where the constant may stand for several.
        traits.is_general &= !(is_associative && may_collapse);
        traits
    }

    /// Whether this rule, if it matches the generic instance of `other`, matches all that `other` does.
    fn covers(self, other: Traits) -> bool {
        self.is_general && !(self.repeats_a_variable && other.has_swaps)
    }
}
