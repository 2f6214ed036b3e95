//! Rules that never fire, because a rule that is tried first always removes one of their heads.
//!
//! Invariant: only a rule with no guard and no passive head is taken to fire.

use hashbrown::HashMap;
use sapwood_matcher::Error;
use sapwood_syntax::Locator;
use sapwood_syntax::chr::Rule;
use sapwood_syntax::prolog::{Kind as Leaf, Node};

use super::code::Priority;
use super::program::ProgramText;
use super::{Program, Store};
use crate::unify::{Graph, Mark, Mode, Names, Printer, Value};

/// A rule of a program, as a checker needs to cite it.
#[derive(Clone, Debug)]
pub struct InspectedRule {
    /// Its name.
    pub name: String,
    /// The file that it was read from.
    pub file: String,
    /// The line where it starts.
    pub line: usize,
    /// The rule as it was written.
    pub text: String,
    /// The findings that its comments allow.
    pub allowed: Vec<String>,
    /// Why it never fires, if that was found.
    pub shadow: Option<Shadow>,
}

/// A rule that always applies before another.
#[derive(Clone, Debug)]
pub struct Shadow {
    /// Its position in the program.
    pub by: usize,
    /// Constraints that both rules match.
    pub example: String,
}

/// Heads of one predicate can be paired in very many ways.
const TRIES: usize = 10_000;

/// A rule's heads, with variables of their own; `local` ones can be bound by a match.
fn heads(text: &ProgramText, rule: &Rule, graph: &mut Graph, local: bool) -> (Vec<Value>, Names) {
    let (clauses, mut scope) = (&text.syntax.clauses, HashMap::new());
    let mut term = |root: Node| {
        let mut stack = Vec::new();
        for node in clauses.subterm(root) {
            let mut fresh = || if local { graph.local() } else { graph.variable() };
            let value = match clauses.kind(node) {
                Leaf::Variable(name) => *scope.entry(name).or_insert_with(fresh),
                Leaf::Anonymous => fresh(),
                Leaf::Functor(name, arity) => {
                    let symbol = graph.symbol(clauses.text(name), arity as usize);
                    graph.apply(symbol, stack.drain(stack.len() - arity as usize..))
                }
                _ => graph.import_unshared(clauses, node),
            };
            stack.push(value);
        }
        stack[0]
    };
    let values = rule.heads.iter().map(|head| term(head.term)).collect();
    (
        values,
        scope
            .into_iter()
            .filter_map(|(name, it)| Some((it.as_cell()?, clauses.text(name).into())))
            .collect(),
    )
}

/// Whether each pattern matches a head of its own, as far as some tries can tell.
fn covers(graph: &mut Graph, patterns: &[Value], heads: &[Value]) -> bool {
    // The head that each pattern so far has taken, and how to undo that match.
    let mut chosen = Vec::<(usize, Mark)>::new();
    let mut next = 0;
    for _ in 0..TRIES {
        let Some(&pattern) = patterns.get(chosen.len()) else { break };
        if next == heads.len() {
            let Some((place, mark)) = chosen.pop() else { break };
            graph.undo(mark);
            next = place + 1;
            continue;
        }
        let mark = graph.mark();
        if chosen.iter().all(|it| it.0 != next) && graph.unify(pattern, heads[next], Mode::Ask) {
            chosen.push((std::mem::take(&mut next), mark));
        } else {
            graph.undo(mark);
            next += 1;
        }
    }
    let found = chosen.len() == patterns.len();
    chosen.into_iter().rev().for_each(|(_, mark)| graph.undo(mark));
    found
}

/// The rules of `program` in order, if it compiles.
pub fn inspect(program: &Program) -> Result<Vec<InspectedRule>, Error> {
    Store::new(program)?;
    let text = &*program.text;
    let (clauses, rules, mut graph) = (&text.syntax.clauses, &text.syntax.rules, Graph::new());
    let prioritised = rules.iter().any(|rule| rule.priority.is_some());
    let mut rank = |rule: &Rule| {
        let Some(node) = rule.priority else { return Some(super::code::Priority::LAST) };
        let term = graph.import_unshared(clauses, node);
        Priority::evaluate(&mut graph, term).ok()
    };
    let ranks: Vec<_> = rules.iter().map(&mut rank).collect();
    let mut locator = Locator::new(text.source());
    let describe = |rule: &Rule| InspectedRule {
        name: rule.name.clone(),
        file: text.name.clone(),
        line: locator.locate(rule.span.start as usize).0,
        text: text.text[rule.span.range()].into(),
        allowed: rule.allowed.clone(),
        shadow: None,
    };
    let mut inspected: Vec<InspectedRule> = rules.iter().map(describe).collect();
    let mut removers = HashMap::<_, Vec<(usize, Vec<Value>)>>::new();
    for (at, rule) in rules.iter().enumerate() {
        let unguarded = rule.guard.iter().all(|&test| clauses.functor(test) == Some(("true", 0)));
        let removes = rule.heads.iter().any(|head| head.removed);
        if unguarded && removes && rule.heads.iter().all(|head| !head.passive) {
            removers
                .entry(clauses.functor(rule.heads[0].term))
                .or_default()
                .push((at, heads(text, rule, &mut graph, true).0));
        }
    }
    for (at, rule) in rules.iter().enumerate() {
        let (own, names) = heads(text, rule, &mut graph, false);
        let rivals = rule.heads.iter().filter_map(|head| removers.get(&clauses.functor(head.term)));
        let first = rivals.flatten().find(|(other, patterns)| {
            // In the refined order a partner can be found before it has tried the earlier rule, so
            // that rule must have the same heads.
            let before = match prioritised {
                true => ranks[*other].zip(ranks[at]).is_some_and(|(theirs, ours)| theirs < ours),
                false => *other < at && patterns.len() == own.len(),
            };
            before && covers(&mut graph, patterns, &own)
        });
        if let Some(&(other, _)) = first {
            let (mut example, printer) =
                (String::new(), Printer { numbered: false, ..Printer::new(&graph, &names) });
            printer.sequence(&own, &mut example);
            inspected[at].shadow = Some(Shadow { by: other, example });
        }
    }
    Ok(inspected)
}
