//! The constraint store, as a caller has it: goals go in, and constraints and bindings come out.
//!
//! Invariant: a goal that cannot be read or compiled leaves the store as it was.

use std::fmt;
use std::sync::{Arc, OnceLock};

use hashbrown::HashMap;
use hashbrown::hash_map::Entry;
use sapwood_matcher::limits::{MAX_MEMORY, Progress};
use sapwood_matcher::{Error, Int, Limit, raise};
use sapwood_syntax::prolog::{Clauses, Node, read_goals};
use sapwood_syntax::{Diagnostics, Family, Locator, Source, Span, abridge, decode};

use super::answer::{Answer, Deletions, shown_constraints};
use super::arithmetic::Fault;
use super::code::{Code, Extent, Handler, Op, Priority, Semantics};
use super::compile::{self, Compiled, HostLink, Linkage};
use super::heads::Heads;
use super::logical::{BEST_PRIORITY, expressions_in_arguments, first_variable, without_del};
use super::machine::{ConstraintStore, GoalVariable, Machine, Stop};
use super::options::{Closure, Firing, Options, RuleSummary, Stats};
use super::program::{Program, ProgramText};
use super::view::Constraint;
use crate::unify::{Constant, Graph, Names, Term, Value};

/// The most memory that 32-bit places can address.
const ADDRESSABLE: u64 = 16 << 30;
/// The most of a term's text that a message quotes.
const MAX_QUOTED_LENGTH: usize = 60;

#[derive(Clone, Copy, Debug, PartialEq)]
enum State {
    /// The store takes more goals.
    Open,
    /// A goal had no solution.
    Failed,
    /// An error ended a goal halfway.
    Stopped,
}

/// The constraints and the bindings that a program has derived from the goals so far.
///
/// There is no backtracking: to try a goal and take it back, keep a clone.
///
/// ```
/// # use sapwood_constraints::chr::{Program, Store};
/// let program = Program::parse(
///     "leq(X,X) <=> true.
///      leq(X,Y), leq(Y,X) <=> X = Y.
///      leq(X,Y) \\ leq(X,Y) <=> true.
///      leq(X,Y), leq(Y,Z) ==> leq(X,Z).",
/// )?;
/// let mut store = Store::new(&program)?;
/// assert!(store.post("leq(A,B), leq(B,C)")?);
/// assert_eq!(store.constraints().count(), 3);
/// assert!(store.post("leq(C,A)")?);
/// assert_eq!(store.answer().to_string(), "B=A\nC=A\n");
/// # Ok::<(), sapwood_matcher::Error>(())
/// ```
#[derive(Clone)]
pub struct Store {
    text: Arc<ProgramText>,
    code: Code,
    linkage: Linkage,
    machine: Machine,
    /// The place of each goal's variable in the machine's list.
    variable_places: HashMap<String, usize>,
    /// The names of the unbound variables. They are found when first needed after each goal.
    names: OnceLock<Names>,
    state: State,
}

fn default_options(program: &Program) -> Options {
    let rules = program.text.syntax.rules.iter().map(|rule| RuleSummary {
        name: rule.name.clone(),
        removed_heads: rule.heads.iter().filter(|head| head.removed).count(),
    });
    // In a translation, the better priorities belong to the rules that keep assertions a set.
    let is_translation = program.text.origin.is_some();
    Options {
        max_steps: u64::MAX,
        max_memory: MAX_MEMORY,
        hosts: program.hosts.clone(),
        tracer: None,
        watcher: None,
        always_collect: false,
        best_priority: if is_translation {
            Priority::integer(BEST_PRIORITY)
        } else {
            Priority::FIRST
        },
        rules: rules.collect(),
    }
}

impl Store {
    /// Compiles a program, and starts with no constraints.
    pub fn new(program: &Program) -> Result<Self, Error> {
        let text = program.text.clone();
        let mut graph = Graph::new();
        let mut hosts = HashMap::new();
        // A later definition of a name replaces an earlier one.
        for (number, host) in (0..).zip(&program.hosts) {
            let is_action = matches!(host.closure, Closure::Action(_));
            hosts.insert(graph.symbol(&host.name, host.arity), HostLink { number, is_action });
        }
        let Compiled { code, linkage, predicates, indexes } =
            compile::program(&text.syntax, text.source(), &mut graph, hosts)?;
        let Some(heads) = Heads::new(predicates) else {
            return Err(raise::limit(Limit::TableSize, "the heads need too large tables".into()));
        };
        let store = ConstraintStore::new(graph, heads, indexes, linkage.semantics);
        Ok(Store {
            text,
            code,
            linkage,
            machine: Machine::new(store, default_options(program)),
            variable_places: HashMap::new(),
            names: OnceLock::new(),
            state: State::Open,
        })
    }

    /// The most rule firings for one goal. By default there is no limit.
    pub fn set_max_steps(&mut self, steps: u64) -> &mut Self {
        self.machine.options.max_steps = steps;
        self
    }

    /// The most bytes for constraints, terms, indexes and pending work: 1 GiB by default, and at
    /// most 16 GiB.
    pub fn set_max_memory(&mut self, bytes: usize) -> &mut Self {
        self.machine.set_max_memory((bytes as u64).min(ADDRESSABLE) as usize);
        self
    }

    /// Calls `tracer` before each firing.
    pub fn set_tracer(
        &mut self,
        tracer: impl Fn(&Firing<'_>) + Send + Sync + 'static,
    ) -> &mut Self {
        self.machine.options.tracer = Some(Arc::new(tracer));
        self
    }

    /// Calls `watcher` every few hundred firings. If it returns `false`, the goal ends with
    /// [`Error::Interrupted`].
    pub fn set_watcher(
        &mut self,
        watcher: impl Fn(Progress) -> bool + Send + Sync + 'static,
    ) -> &mut Self {
        self.machine.options.watcher = Some(Arc::new(watcher));
        self
    }

    /// Runs a goal, such as `edge(1,2), path(1,X)`, until no rule applies. A variable's name means
    /// the same variable in every goal.
    ///
    /// Returns `false` if the goal fails; the store is then empty, and every later goal fails. After
    /// an error in arithmetic, a limit or an interruption, it can be read but takes no more goals.
    pub fn post(&mut self, goal: &str) -> Result<bool, Error> {
        self.post_file("<goal>", goal.as_bytes())
    }

    /// As [`Store::post`], for the goal in the bytes of a file, which messages call `name`.
    pub fn post_file(&mut self, name: &str, bytes: &[u8]) -> Result<bool, Error> {
        let text = decode(bytes);
        let mut diagnostics = Diagnostics::default();
        let source = Source::new(name, &text);
        let (clauses, goals) = read_goals(source, &self.text.syntax.operators, &mut diagnostics);
        if goals.is_empty() && !diagnostics.has_errors() {
            diagnostics.push(source.error(Span::default(), "there is no goal here"));
        }
        raise::on_errors_in_file(diagnostics, source, Family::Goal)?;
        self.solve(&clauses, &goals, source)
    }

    /// As [`Store::post`], for the program's own goal, `?- goal.`
    pub fn post_own_goal(&mut self) -> Result<bool, Error> {
        let text = self.text.clone();
        self.solve(&text.syntax.clauses, &text.syntax.goals, text.source())
    }

    /// As [`Store::post`], for one constraint, with no text to write or read.
    pub fn add(
        &mut self,
        name: &str,
        args: impl IntoIterator<Item = impl Into<Constant>>,
    ) -> Result<bool, Error> {
        let graph = &mut self.machine.store.graph;
        let args: Vec<Value> = args.into_iter().map(|arg| graph.constant(arg.into())).collect();
        let Some(predicate) = self.linkage.predicate(graph, name, args.len() as u32) else {
            return Err(Error::Unsupported(format!("`{name}/{}` is not a constraint", args.len())));
        };
        // This is the code that the compiler would make for the goal.
        let start = self.code.extent();
        self.code.constants.extend(&args);
        let args = self.code.add_operands(args);
        self.code.ops.extend(match self.linkage.semantics {
            Semantics::Refined => [Op::Call { predicate, args, tail: false }, Op::Halt],
            Semantics::Priorities => [Op::Post { predicate, args }, Op::Schedule],
        });
        self.run(start, self.linkage.registers, Source::new("", ""))
    }

    /// Compiles and runs a conjunction of goals.
    fn solve(
        &mut self,
        clauses: &Clauses,
        goals: &[Node],
        source: Source<'_>,
    ) -> Result<bool, Error> {
        if self.text.origin.is_some() {
            for &goal in goals {
                self.check_assertion(clauses, goal, source)?;
            }
        }
        let graph = &mut self.machine.store.graph;
        let mut scope = HashMap::new();
        let mut new_variables = Vec::new();
        for (_, name) in goals.iter().flat_map(|&goal| clauses.variables(goal)) {
            let Entry::Vacant(entry) = scope.entry(name) else { continue };
            let name = clauses.text(name);
            if let Some(&place) = self.variable_places.get(name) {
                entry.insert(self.machine.variables[place].value);
            } else {
                let value = *entry.insert(graph.variable());
                new_variables.push(GoalVariable { name: name.to_owned(), value });
            }
        }
        let start = self.code.extent();
        let registers =
            compile::goal(&mut self.code, graph, &self.linkage, clauses, goals, source, scope)
                .inspect_err(|_| self.code.truncate(start))?;
        // The new variables are kept only if the goal has compiled.
        for variable in new_variables {
            self.variable_places.insert(variable.name.clone(), self.machine.variables.len());
            self.machine.variables.push(variable);
        }
        self.run(start, registers, source)
    }

    /// Checks that a goal for Logical Algorithms is a ground assertion of a known predicate.
    fn check_assertion(
        &self,
        clauses: &Clauses,
        goal: Node,
        source: Source<'_>,
    ) -> Result<(), Error> {
        let refuse = |node, message: &str| Err(source.error(clauses.span(node), message).into());
        if let Some(variable) = first_variable(clauses, goal) {
            return refuse(variable, "an assertion cannot have a variable");
        }
        let atom = without_del(clauses, goal);
        if let Some(&expression) = expressions_in_arguments(clauses, atom).first() {
            return refuse(expression, "a goal does not compute; write the value");
        }
        let (name, arity) = clauses.functor(atom).unwrap_or_default();
        if self.linkage.predicate(&self.machine.store.graph, name, arity).is_none() {
            return refuse(atom, &format!("no rule mentions `{name}/{arity}`"));
        }
        Ok(())
    }

    /// Runs the code of a goal, which begins at `start` and needs so many registers, and drops it.
    fn run(&mut self, start: Extent, registers: u32, goal: Source<'_>) -> Result<bool, Error> {
        // A closure may panic, and must not leave a store that seems whole.
        let before = std::mem::replace(&mut self.state, State::Stopped);
        self.names = OnceLock::new();
        let outcome = match before {
            State::Open => self.machine.run(&self.code, start.ops, registers),
            State::Failed => Ok(false),
            State::Stopped => Err(Stop::Error(Error::Unsupported(
                "an earlier goal was cut short, so the store takes no more".into(),
            ))),
        };
        self.code.truncate(start);
        // An error returns here, and so leaves the store stopped.
        let solved = outcome.map_err(|stop| match stop {
            Stop::Error(error) => error,
            Stop::Fault(fault, handler) => self.explain(fault, handler, goal),
        })?;
        self.state = if solved { State::Open } else { State::Failed };
        Ok(solved)
    }

    /// The error for a fault in arithmetic, which points to where that arithmetic was written.
    fn explain(&self, fault: Fault, handler: Handler, goal: Source<'_>) -> Error {
        let (source, span) = match handler.rule {
            Some(_) => self.text.written(handler.span),
            None => (goal, handler.span),
        };
        let place = match handler.rule {
            Some(rule) => format!("rule `{}`", self.text.syntax.rules[rule as usize].name),
            None => "the goal".into(),
        };
        let cause = match fault {
            Fault::Unbound => "a variable in arithmetic is unbound".into(),
            Fault::TooEarly => "the priority is less than 1".into(),
            Fault::ZeroDivisor => "division by zero".into(),
            Fault::Undefined => "the result is undefined".into(),
            Fault::FloatOverflow => "the result is too large for a float".into(),
            Fault::NotA(expected, value) => {
                let term = self.term(value).to_string();
                format!("`{}` is not {}", abridge(&term, MAX_QUOTED_LENGTH), expected.description())
            }
            Fault::TooLarge => {
                // A limit is not a diagnostic, so its message must give the location itself.
                let (line, _) = Locator::new(source).locate(span.start as usize);
                let file = source.name;
                let bits = Int::MAX_BITS;
                let message =
                    format!("{file}:{line}: in {place}: an integer has more than {bits} bits");
                return raise::limit(Limit::IntegerSize, message);
            }
        };
        source.error(span, format!("in {place}: {cause}")).into()
    }

    fn names(&self) -> &Names {
        self.names.get_or_init(|| self.machine.names())
    }

    fn term(&self, value: Value) -> Term<'_> {
        Term { graph: &self.machine.store.graph, names: Some(self.names()), value }
    }

    /// For Logical Algorithms, what ends the names of the predicates that store assertions.
    fn assertion_suffix(&self) -> Option<&str> {
        self.text.origin.as_ref().map(|origin| origin.suffix.as_str())
    }

    /// Whether a goal has failed.
    pub fn has_failed(&self) -> bool {
        self.state == State::Failed
    }

    /// What a goal's variable stands for.
    pub fn variable(&self, name: &str) -> Option<Term<'_>> {
        if self.has_failed() {
            return None;
        }
        let &place = self.variable_places.get(name)?;
        Some(self.term(self.machine.variables[place].value))
    }

    /// The constraints, oldest first. For Logical Algorithms, the assertions that are not deleted.
    pub fn constraints(&self) -> impl Iterator<Item = Constraint<'_>> {
        let store = &self.machine.store;
        let mut shown = Vec::new();
        if !self.has_failed() {
            shown.extend(shown_constraints(store, self.assertion_suffix(), Deletions::Hidden));
        }
        // Records are used again, so their order says nothing about age.
        shown.sort_unstable_by_key(|constraint| constraint.id);
        let names = self.names();
        shown.into_iter().map(move |constraint| Constraint {
            graph: &store.graph,
            names,
            symbol: constraint.symbol,
            args: constraint.args,
        })
    }

    /// The constraints and the bindings as text, or the one line `false` if a goal has failed.
    pub fn answer(&self) -> Answer {
        self.answer_with(Deletions::Hidden)
    }

    /// As [`Store::answer`], with the whole state of Logical Algorithms: each `del(A)`, and each `A`
    /// that was asserted and deleted.
    pub fn answer_with_deleted(&self) -> Answer {
        self.answer_with(Deletions::Shown)
    }

    fn answer_with(&self, deletions: Deletions) -> Answer {
        if self.has_failed() {
            return Answer::failure();
        }
        Answer::new(&self.machine, self.assertion_suffix(), deletions)
    }

    /// The work so far.
    pub fn stats(&self) -> Stats {
        self.machine.store.stats()
    }
}

impl fmt::Debug for Store {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_list().entries(self.answer().lines()).finish()
    }
}

/// For tests: makes `store` collect its garbage at every firing.
pub fn cramp_store(store: &mut Store) {
    store.machine.options.always_collect = true;
}
