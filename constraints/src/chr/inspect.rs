//! Finds the rules that are *shadowed*: they never fire, because a rule that is tried first always
//! removes one of their heads.
//!
//! Invariant: only a rule with no guard and no passive head is taken to fire.

use hashbrown::HashMap;
use sapwood_matcher::Error;
use sapwood_syntax::Locator;
use sapwood_syntax::chr::{self, Rule};
use sapwood_syntax::prolog::Clauses;

use super::code::{Priority, Semantics};
use super::program::Program;
use super::store::Store;
use crate::unify::{Graph, Mark, Mode, Names, Printer, Value};

/// The most steps of one search in [`covers`]. Heads of one predicate can be paired in very many ways.
const MAX_PAIRING_STEPS: usize = 10_000;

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

/// The rules of `program` in order, if it compiles.
pub fn inspect(program: &Program) -> Result<Vec<InspectedRule>, Error> {
    // Making a store reports the errors of compilation.
    Store::new(program)?;
    let text = &*program.text;
    let mut analysis = ShadowAnalysis::new(&text.syntax);
    let mut locator = Locator::new(text.source());
    let mut inspected = Vec::new();
    for (position, rule) in text.syntax.rules.iter().enumerate() {
        let (line, _) = locator.locate(rule.span.start as usize);
        inspected.push(InspectedRule {
            name: rule.name.clone(),
            file: text.name.clone(),
            line,
            text: text.text[rule.span.range()].into(),
            allowed: rule.allowed.clone(),
            shadow: analysis.shadow_of(position),
        });
    }
    Ok(inspected)
}

/// A rule that removes a constraint whenever its heads match.
struct RemovingRule {
    position: usize,
    /// Its heads, whose variables a match may bind.
    patterns: Vec<Value>,
}

struct ShadowAnalysis<'a> {
    program: &'a chr::Program,
    semantics: Semantics,
    graph: Graph,
    /// The priority of each rule, unless it is dynamic.
    priorities: Vec<Option<Priority>>,
    /// The removing rules, by the name and the arity of their first heads.
    removing: HashMap<Option<(&'a str, u32)>, Vec<RemovingRule>>,
}

impl<'a> ShadowAnalysis<'a> {
    fn new(program: &'a chr::Program) -> Self {
        let clauses = &program.clauses;
        let mut graph = Graph::new();
        let priorities =
            program.rules.iter().map(|rule| static_priority(&mut graph, clauses, rule)).collect();
        let mut removing = HashMap::<_, Vec<_>>::new();
        for (position, rule) in program.rules.iter().enumerate() {
            if always_removes(clauses, rule) {
                let (patterns, _) = import_heads(&mut graph, clauses, rule, Graph::local);
                let predicate = clauses.functor(rule.heads[0].term);
                removing.entry(predicate).or_default().push(RemovingRule { position, patterns });
            }
        }
        ShadowAnalysis { program, semantics: Semantics::of(program), graph, priorities, removing }
    }

    /// Whether `rival` gets its turn on the constraints of the rule at `position` before that does.
    fn is_tried_before(&self, rival: &RemovingRule, position: usize) -> bool {
        match self.semantics {
            Semantics::Priorities => {
                let priorities = self.priorities[rival.position].zip(self.priorities[position]);
                priorities.is_some_and(|(theirs, ours)| theirs < ours)
            }
            // A partner can be found before it has tried the earlier rule, so that rule must have
            // the same heads.
            Semantics::Refined => {
                rival.position < position
                    && rival.patterns.len() == self.program.rules[position].heads.len()
            }
        }
    }

    /// A rule that always applies before the one at `position`, if one is found.
    fn shadow_of(&mut self, position: usize) -> Option<Shadow> {
        let clauses = &self.program.clauses;
        let rule = &self.program.rules[position];
        // A match cannot bind these variables, so what matches the heads matches all their instances.
        let (heads, names) = import_heads(&mut self.graph, clauses, rule, Graph::variable);
        for head in &rule.heads {
            let Some(rivals) = self.removing.get(&clauses.functor(head.term)) else { continue };
            for rival in rivals {
                if self.is_tried_before(rival, position)
                    && covers(&mut self.graph, &rival.patterns, &heads)
                {
                    let printer = Printer { numbered: false, ..Printer::new(&self.graph, &names) };
                    let mut example = String::new();
                    printer.sequence(&heads, &mut example);
                    return Some(Shadow { by: rival.position, example });
                }
            }
        }
        None
    }
}

/// A rule's priority, unless it depends on the heads.
fn static_priority(graph: &mut Graph, clauses: &Clauses, rule: &Rule) -> Option<Priority> {
    let Some(expression) = rule.priority else { return Some(Priority::LAST) };
    let term = graph.import_unshared(clauses, expression);
    Priority::evaluate(graph, term).ok()
}

/// Whether a rule fires and removes a constraint whenever its heads match.
fn always_removes(clauses: &Clauses, rule: &Rule) -> bool {
    rule.guard.iter().all(|&test| clauses.functor(test) == Some(("true", 0)))
        && rule.heads.iter().any(|head| head.removed)
        && !rule.heads.iter().any(|head| head.passive)
}

/// A rule's heads, with variables of their own that `new_variable` makes; and the names of those.
fn import_heads(
    graph: &mut Graph,
    clauses: &Clauses,
    rule: &Rule,
    new_variable: fn(&mut Graph) -> Value,
) -> (Vec<Value>, Names) {
    let mut scope = HashMap::new();
    let mut heads = Vec::new();
    for head in &rule.heads {
        let named =
            |graph: &mut Graph, name| *scope.entry(name).or_insert_with(|| new_variable(graph));
        heads.push(graph.import_with(clauses, head.term, named, new_variable));
    }
    let variables = scope.into_iter().map(|(name, variable)| (clauses.text(name), variable));
    (heads, graph.name_variables(variables))
}

/// A head that a pattern has matched.
struct Pairing {
    head: usize,
    /// The trial that holds the bindings of that match.
    mark: Mark,
}

/// Whether each pattern matches a head of its own, as far as a bounded search with backtracking can
/// tell. The graph is left as it was.
fn covers(graph: &mut Graph, patterns: &[Value], heads: &[Value]) -> bool {
    // There is one pairing for each pattern that has a head so far.
    let mut pairings = Vec::<Pairing>::new();
    let mut head = 0;
    for _ in 0..MAX_PAIRING_STEPS {
        let Some(&pattern) = patterns.get(pairings.len()) else { break };
        if head == heads.len() {
            // No head is left for this pattern, so the pattern before it must try its next one.
            let Some(last) = pairings.pop() else { break };
            graph.undo(last.mark);
            head = last.head + 1;
        } else if pairings.iter().any(|pairing| pairing.head == head) {
            head += 1;
        } else {
            let mark = graph.mark();
            if graph.unify(pattern, heads[head], Mode::Ask) {
                pairings.push(Pairing { head, mark });
                head = 0;
            } else {
                graph.undo(mark);
                head += 1;
            }
        }
    }
    let covered = pairings.len() == patterns.len();
    for pairing in pairings.into_iter().rev() {
        graph.undo(pairing.mark);
    }
    covered
}
