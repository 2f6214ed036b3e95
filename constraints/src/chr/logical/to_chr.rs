//! Logical Algorithms as CHR with priorities (§3).
//!
//! An assertion `a(X)` is stored as the constraint `a_r(X, M)`, where `M` is its *mode indicator*.
//! Rules of priorities 1 and 2 keep the assertions a set and record the deletions. The program's own
//! rules follow, each with 2 added to its priority.
//!
//! Invariant: whenever no rule of priority 1 or 2 applies, each assertion is one constraint, whose
//! mode indicator says whether it is asserted, deleted or both.

use std::collections::BTreeSet;

use hashbrown::HashSet;
use sapwood_matcher::{Error, raise};
use sapwood_syntax::chr::{Program, Rule};
use sapwood_syntax::prolog::{Name, Node, Operators, is_symbolic};
use sapwood_syntax::{Annotate, Diagnostic, Diagnostics, Source, Span};

use super::syntax::{
    first_free_variable, is_comparison, quoted, unused_name, without_del, without_true,
};
use super::terms::{Extracted, RuleTerms};
use crate::chr::arithmetic::evaluate;
use crate::chr::compile::Builtin;
use crate::unify::{Mode, Value};

/// The mode indicator of an atom that is asserted and not deleted.
pub(in crate::chr) const ASSERTED: &str = "p";
/// The mode indicator of an atom that is deleted and was never asserted.
const DELETED: &str = "n";
/// The mode indicator of an atom that is both asserted and deleted.
pub(in crate::chr) const BOTH: &str = "b";

/// How many priorities the rules for sets and deletion take.
const RESERVED_PRIORITIES: i64 = 2;
/// What the best priority of Logical Algorithms, which is 1, becomes in CHR.
pub(in crate::chr) const BEST_PRIORITY: i64 = 1 + RESERVED_PRIORITIES;

/// The most ways in which the antecedents of one rule may coincide.
const MAX_PARTITIONS: usize = 4096;

/// The program that a translation was made from.
pub(in crate::chr) struct Origin {
    pub name: String,
    pub text: String,
    /// What is added to a predicate's name to represent its assertions.
    pub suffix: String,
    rules: Vec<RuleOrigin>,
}

struct RuleOrigin {
    /// Where the rule's translation starts in the text of the CHR.
    translated_at: usize,
    /// Where the rule is in the original text.
    span: Span,
}

impl Origin {
    /// The original rule that the CHR at `span` was made from, if there is one.
    pub fn rule_at(&self, span: Span) -> Option<Span> {
        let rule = self.rules.iter().rfind(|rule| rule.translated_at <= span.start as usize)?;
        Some(rule.span)
    }
}

/// The text of the translation, and the way back from it to the original.
pub(in crate::chr) fn to_chr(
    program: &Program,
    source: Source<'_>,
) -> Result<(String, Origin), Error> {
    let clauses = &program.clauses;
    let predicates = predicates(program, source)?;
    let suffix = unused_name("_r".into(), |suffix| {
        predicates.iter().any(|(name, _)| name.ends_with(suffix))
    });

    let mut text = String::from(":- chr_constraint del/1");
    for &(name, arity) in &predicates {
        let stored = quoted(&[name, &suffix].concat());
        text += &format!(",\n    {}/{arity}, {stored}/{}", standalone_atom(name), arity + 1);
    }
    text += ".\n";
    for &(name, arity) in &predicates {
        text += "\n";
        text += &set_and_deletion_rules(name, arity, &suffix);
    }
    text += "\n";

    let operators = Operators::prolog();
    let mut diagnostics = Diagnostics::default();
    let mut rules = Vec::new();
    for rule in &program.rules {
        rules.push(RuleOrigin { translated_at: text.len(), span: rule.span });
        let parts = rule.heads.iter().map(|head| head.term).chain(rule.body.iter().copied());
        let terms = RuleTerms::new(clauses, &operators, parts.chain(rule.priority));
        let translation = RuleTranslation::new(terms, rule, source, &suffix);
        match translation.and_then(RuleTranslation::into_text) {
            Ok(translated) => text += &translated,
            Err(error) => diagnostics.push(error),
        }
    }
    // The definitions of operators are copied, because goals are written with them.
    for &definition in &program.definitions {
        text += &format!(":- {}.\n", &source.text[clauses.span(definition).range()]);
    }
    if !program.goals.is_empty() {
        let mut terms = RuleTerms::new(clauses, &operators, program.goals.iter().copied());
        let goals: Vec<Value> = program.goals.iter().map(|&goal| terms.import(goal)).collect();
        text += &format!("\n?- {}.\n", terms.print(&goals));
    }
    raise::on_errors(diagnostics)?;
    Ok((text, Origin { name: source.name.into(), text: source.text.into(), suffix, rules }))
}

/// The name and the arity of each predicate that the program's assertions have.
fn predicates<'a>(
    program: &'a Program,
    source: Source<'_>,
) -> Result<BTreeSet<(&'a str, u32)>, Error> {
    let clauses = &program.clauses;
    let antecedents = program.rules.iter().flat_map(|rule| &rule.heads).map(|head| head.term);
    let antecedents = antecedents.filter(|&node| !is_comparison(clauses, node));
    let conclusions = program.rules.iter().flat_map(|rule| without_true(clauses, &rule.body));
    let is_reserved =
        |functor| matches!(functor, ("del" | "\\+", 1) | ("," | ";" | "->" | "is", 2));

    let mut predicates = BTreeSet::new();
    let mut diagnostics = Diagnostics::default();
    for assertion in antecedents.chain(conclusions).chain(program.goals.iter().copied()) {
        let atom = without_del(clauses, assertion);
        if let Some(predicate) = clauses.functor(atom)
            && !is_reserved(predicate)
            && !is_comparison(clauses, atom)
        {
            predicates.insert(predicate);
        } else {
            let message = "expected an assertion, or `del` of one";
            diagnostics.push(source.error(clauses.span(assertion), message));
        }
    }
    raise::on_errors(diagnostics)?;
    Ok(predicates)
}

/// The rules that merge a new assertion of one predicate, or a new deletion, into the stored ones.
fn set_and_deletion_rules(name: &str, arity: u32, suffix: &str) -> String {
    let args: String = (1..=arity).map(|number| format!("X{number},")).collect();
    let stored = quoted(&[name, suffix].concat());
    let atom = if arity == 0 {
        standalone_atom(name)
    } else {
        format!("{}({})", quoted(name), args.trim_end_matches(','))
    };
    let rules_for = |new: &str, mode: &str, opposite: &str| {
        format!(
            "1 :: {stored}({args}M) \\ {new} <=> M \\== {opposite} | true.\n\
             1 :: {stored}({args}{opposite}), {new} <=> {stored}({args}{BOTH}).\n\
             2 :: {new} <=> {stored}({args}{mode}).\n"
        )
    };
    rules_for(&atom, ASSERTED, DELETED) + &rules_for(&format!("del({atom})"), DELETED, ASSERTED)
}

/// A name as an atom with no arguments, in brackets if it could be taken for an operator.
fn standalone_atom(name: &str) -> String {
    let atom = quoted(name);
    let is_operator = Operators::chr().get(&atom).iter().any(Option::is_some);
    if is_operator || atom.ends_with(is_symbolic) { format!("({atom})") } else { atom }
}

/// An antecedent that is not a comparison.
#[derive(Clone, Copy)]
struct Antecedent {
    atom: Value,
    /// Whether it is written `del(atom)`.
    negative: bool,
}

/// The parts of a rule, with the arithmetic moved out of its atoms.
#[derive(Default)]
struct RuleParts {
    antecedents: Vec<Antecedent>,
    guard: Vec<Value>,
    body: Vec<Value>,
    /// The variables that matching the antecedents binds.
    bound: HashSet<Name>,
    /// The terms whose variables must all be among those.
    must_be_bound: Vec<Node>,
}

impl RuleParts {
    fn add_comparison(&mut self, terms: &mut RuleTerms<'_>, node: Node) {
        let clauses = terms.clauses;
        let (written, _) = clauses.functor(node).unwrap_or_default();
        // Assertions are ground, so unification is a test for equality.
        let name = match written {
            "=" => "==",
            "\\=" => "\\==",
            name => name,
        };
        // An arithmetic comparison evaluates its own sides. Any other needs `is` before it.
        let (comparison, extracted) = match Builtin::at(clauses, node) {
            Some(Builtin::Compare(_)) => (terms.import(node), Vec::new()),
            _ => terms.import_without_arithmetic(node),
        };
        for Extracted { variable, expression, .. } in extracted {
            self.guard.push(terms.apply("is", &[variable, expression]));
        }
        let sides = terms.graph.args(comparison).to_vec();
        self.guard.push(terms.apply(name, &sides));
        self.must_be_bound.push(node);
    }

    fn add_antecedent(&mut self, terms: &mut RuleTerms<'_>, node: Node) {
        let clauses = terms.clauses;
        let written = without_del(clauses, node);
        let (atom, extracted) = terms.import_without_arithmetic(written);
        for (occurrence, name) in clauses.variables(written) {
            // Matching cannot solve an expression for its variables.
            if !extracted.iter().any(|part| clauses.subterm(part.node).contains(&occurrence)) {
                self.bound.insert(name);
            }
        }
        for Extracted { node, variable, expression } in extracted {
            // An argument that is no number must fail to match, and not cause a fault.
            self.guard.push(terms.apply("number", &[variable]));
            self.guard.push(terms.apply("=:=", &[variable, expression]));
            self.must_be_bound.push(node);
        }
        self.antecedents.push(Antecedent { atom, negative: written != node });
    }

    fn add_conclusion(&mut self, terms: &mut RuleTerms<'_>, node: Node) {
        let written = without_del(terms.clauses, node);
        let (atom, extracted) = terms.import_without_arithmetic(written);
        for Extracted { variable, expression, .. } in extracted {
            self.body.push(terms.apply("is", &[variable, expression]));
        }
        self.body.push(if written == node { atom } else { terms.apply("del", &[atom]) });
        self.must_be_bound.push(node);
    }
}

/// The priority of a rule in CHR. It is a number if it can be computed before the rule matches.
fn shifted_priority(
    terms: &mut RuleTerms<'_>,
    rule: &Rule,
    source: Source<'_>,
) -> Result<Value, Diagnostic> {
    let written = match rule.priority {
        Some(node) => terms.import(node),
        None => terms.graph.integer(1.into()),
    };
    let shift = terms.graph.integer(RESERVED_PRIORITIES.into());
    let sum = terms.apply("+", &[written, shift]);
    // A dynamic priority stays an expression, which the machine checks as it runs.
    let Ok(number) = evaluate(&mut terms.graph, sum) else { return Ok(sum) };
    if terms.graph.shape(number).to_float().is_none_or(|number| number < BEST_PRIORITY as f64) {
        let span = rule.priority.map_or(rule.span, |node| terms.clauses.span(node));
        return Err(source.error(span, "the best priority is 1"));
    }
    Ok(number)
}

/// Writes the CHR rules for one rule of Logical Algorithms.
///
/// One assertion may fill several antecedents, but one constraint only one head. So there is a CHR
/// rule for each partition of the antecedents into blocks that can be the same assertion.
struct RuleTranslation<'a> {
    terms: RuleTerms<'a>,
    rule: &'a Rule,
    source: Source<'a>,
    suffix: &'a str,
    parts: RuleParts,
    priority: Value,
    /// The partition so far. The antecedents of each block are unified in `terms`.
    blocks: Vec<Vec<usize>>,
    /// How many whole partitions were reached.
    partitions: usize,
    text: String,
}

impl<'a> RuleTranslation<'a> {
    fn new(
        mut terms: RuleTerms<'a>,
        rule: &'a Rule,
        source: Source<'a>,
        suffix: &'a str,
    ) -> Result<Self, Diagnostic> {
        let clauses = terms.clauses;
        let mut parts = RuleParts::default();
        parts.must_be_bound.extend(rule.priority);
        for head in &rule.heads {
            if is_comparison(clauses, head.term) {
                parts.add_comparison(&mut terms, head.term);
            } else {
                parts.add_antecedent(&mut terms, head.term);
            }
        }
        for conclusion in without_true(clauses, &rule.body) {
            parts.add_conclusion(&mut terms, conclusion);
        }
        for &term in &parts.must_be_bound {
            if let Some(free) = first_free_variable(clauses, term, &parts.bound) {
                return Err(source.error(clauses.span(free), "no antecedent binds this variable"));
            }
        }
        if parts.antecedents.is_empty() {
            return Err(source.error(rule.span, "a rule needs an antecedent that is an assertion"));
        }
        let priority = shifted_priority(&mut terms, rule, source)?;
        Ok(RuleTranslation {
            terms,
            rule,
            source,
            suffix,
            parts,
            priority,
            blocks: Vec::new(),
            partitions: 0,
            text: String::new(),
        })
    }

    fn into_text(mut self) -> Result<String, Diagnostic> {
        self.partition_from(0);
        if self.partitions > MAX_PARTITIONS {
            let message =
                format!("the antecedents can coincide in more than {MAX_PARTITIONS} ways");
            return Err(self.source.error(self.rule.span, message).with_help("split the rule"));
        }
        Ok(self.text)
    }

    /// Puts the antecedents from `next` on into blocks in every way, and writes a rule for each way.
    /// The recursion is on the heads, of which there are at most `MAX_HEADS`.
    fn partition_from(&mut self, next: usize) {
        let Some(&antecedent) = self.parts.antecedents.get(next) else {
            self.partitions += 1;
            self.write_rule();
            return;
        };
        // The antecedent either starts a block, or joins an earlier one that it unifies with.
        self.blocks.push(vec![next]);
        self.partition_from(next + 1);
        self.blocks.pop();
        for block in 0..self.blocks.len() {
            let first = self.parts.antecedents[self.blocks[block][0]];
            let mark = self.terms.graph.mark();
            if self.partitions <= MAX_PARTITIONS
                && first.negative == antecedent.negative
                && self.terms.graph.unify(first.atom, antecedent.atom, Mode::Tell)
            {
                self.blocks[block].push(next);
                self.partition_from(next + 1);
                self.blocks[block].pop();
            }
            self.terms.graph.undo(mark);
        }
    }

    /// The rule's name, followed by the partition if some antecedents coincide, as in `name_13/2`.
    fn rule_name(&self) -> String {
        if self.blocks.len() == self.parts.antecedents.len() {
            return self.rule.name.clone();
        }
        let numbers = |block: &Vec<usize>| block.iter().map(|at| (at + 1).to_string()).collect();
        let blocks: Vec<String> = self.blocks.iter().map(numbers).collect();
        format!("{}_{}", self.rule.name, blocks.join("/"))
    }

    /// Writes the rule for the current partition, unless it could never fire.
    fn write_rule(&mut self) {
        let name = quoted(&self.rule_name());
        let RuleTranslation { terms, parts, .. } = self;
        // Assertions are finite, so antecedents that are equal only as cycles never coincide.
        let atoms = parts.antecedents.iter().map(|antecedent| antecedent.atom);
        if !terms.graph.can_unfold(atoms) || terms.is_unsatisfiable(&parts.guard) {
            return;
        }

        let variable_count = terms.variable_count();
        let asserted = terms.apply(ASSERTED, &[]);
        let mut heads = Vec::new();
        let mut guard = Vec::new();
        for block in &self.blocks {
            let Antecedent { atom, negative } = parts.antecedents[block[0]];
            let mut mode = asserted;
            if negative {
                // `del(A)` holds whether or not `A` was also asserted.
                mode = terms.variable(format!("M{}", block[0] + 1));
                guard.push(terms.apply("\\==", &[mode, asserted]));
            }
            heads.push(terms.extend(atom, self.suffix, mode));
        }
        guard.extend(&parts.guard);

        let priority = terms.print(&[self.priority]);
        let heads = terms.print(&heads);
        let guard = if guard.is_empty() { String::new() } else { terms.print(&guard) + " | " };
        let body = if parts.body.is_empty() { "true".into() } else { terms.print(&parts.body) };
        self.text += &format!("{priority} :: {name} @ {heads} ==> {guard}{body}.\n");
        // The next partition may give its mode indicators the same names.
        terms.truncate_variables(variable_count);
    }
}
