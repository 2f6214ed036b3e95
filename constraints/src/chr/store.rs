//! The constraint store, as a caller has it: goals go in, and constraints and bindings come out.
//!
//! Invariant: a goal that cannot be read or compiled leaves the store as it was.

use std::fmt;
use std::sync::{Arc, OnceLock};

use hashbrown::HashMap;
use sapwood_matcher::limits::Progress;
use sapwood_matcher::{Error, Int, Limit, raise};
use sapwood_syntax::prolog::{Clauses, Node, read_goals};
use sapwood_syntax::{Diagnostics, Family, Locator, Source, decode};

use super::answer::Answer;
use super::arithmetic::Fault;
use super::code::{Code, Handler, Op, Operands, Priority};
use super::compile::{self, Compiled, Linkage};
use super::heads::Heads;
use super::logical::{self, ASSERTED, BOTH, expressions_in_arguments, first_variable, without_del};
use super::machine::{Machine, Stop};
use super::options::{Firing, Host, Options, Stats};
use super::program::{Program, Text};
use super::view::Constraint;
use crate::unify::{Constant, Graph, Names, Term, Value};

/// The most memory that 32-bit places can address.
const ADDRESSABLE: u64 = 16 << 30;

#[derive(Clone, Copy, Debug, PartialEq)]
enum State {
    Open,
    Failed,
    /// By an error, in the middle of a goal.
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
    text: Arc<Text>,
    code: Code,
    linkage: Linkage,
    machine: Machine,
    /// The place of each goal's variable in the machine's list.
    places: HashMap<String, usize>,
    names: OnceLock<Names>,
    state: State,
}

impl Store {
    /// Compiles a program, and starts with no constraints.
    pub fn new(program: &Program) -> Result<Self, Error> {
        let (text, mut graph) = (program.text.clone(), Graph::new());
        let hosts = (0..).zip(&program.hosts).map(|(number, (name, arity, host))| {
            (graph.symbol(name, *arity), (number, matches!(host, Host::Action(_))))
        });
        let hosts = hosts.collect();
        let Compiled { code, linkage, predicates, indexes } =
            compile::program(&text.syntax, text.source(), &mut graph, hosts)?;
        let heads = Heads::new(predicates).ok_or_else(|| {
            raise::limit(Limit::TableSize, "the heads need too large tables".into())
        })?;
        let rules =
            text.syntax.rules.iter().map(|rule| {
                (rule.name.clone(), rule.heads.iter().filter(|head| head.removed).count())
            });
        let options = Options {
            max_steps: u64::MAX,
            max_memory: sapwood_matcher::limits::MAX_MEMORY,
            hosts: program.hosts.clone(),
            tracer: None,
            watcher: None,
            cramped: false,
            // Below that are the rules that keep assertions a set.
            best_priority: if text.logical.is_some() {
                Priority(logical::BEST_PRIORITY, 0)
            } else {
                Priority::FIRST
            },
            rules: rules.collect(),
        };
        let machine = Machine::new(graph, heads, indexes, linkage.priorities, options);
        Ok(Store {
            text,
            code,
            linkage,
            machine,
            places: Default::default(),
            names: Default::default(),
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

    /// The same for the bytes of a file, which messages call `name`.
    pub fn post_file(&mut self, name: &str, bytes: &[u8]) -> Result<bool, Error> {
        let (text, mut diagnostics) = (decode(bytes), Diagnostics::default());
        let source = Source::new(name, &text);
        let (clauses, goals) = read_goals(source, &self.text.syntax.operators, &mut diagnostics);
        if goals.is_empty() && !diagnostics.has_errors() {
            diagnostics.push(source.error(Default::default(), "there is no goal here"));
        }
        raise::on_errors_in_file(diagnostics, source, Family::Goal)?;
        self.solve(&clauses, &goals, source)
    }

    /// The same for the program's own goal, `?- goal.`
    pub fn post_own_goal(&mut self) -> Result<bool, Error> {
        let text = self.text.clone();
        self.solve(&text.syntax.clauses, &text.syntax.goals, text.source())
    }

    /// The same for one constraint, with no text to write or read.
    pub fn add(
        &mut self,
        name: &str,
        args: impl IntoIterator<Item = impl Into<Constant>>,
    ) -> Result<bool, Error> {
        let (graph, extent) = (&mut self.machine.graph, self.code.extent());
        let args: Vec<Value> = args.into_iter().map(|arg| graph.constant(arg.into())).collect();
        let symbol = graph.symbols.get(name, args.len() as u32);
        let Some(&predicate) = symbol.and_then(|it| self.linkage.predicates.get(&it.index()))
        else {
            return Err(Error::Unsupported(format!("`{name}/{}` is not a constraint", args.len())));
        };
        self.code.constants.extend(&args);
        self.code.operands.extend(args);
        let args = Operands(extent[1] as u32, self.code.operands.len() as u32);
        self.code.ops.extend(match self.linkage.priorities {
            true => [Op::Post { predicate, args }, Op::Schedule],
            false => [Op::Call { predicate, args, tail: false }, Op::Halt],
        });
        self.run(extent, self.linkage.registers, Source::new("", ""))
    }

    fn solve(
        &mut self,
        clauses: &Clauses,
        goals: &[Node],
        source: Source<'_>,
    ) -> Result<bool, Error> {
        if self.text.logical.is_some() {
            goals.iter().try_for_each(|&goal| self.check_assertion(clauses, goal, source))?;
        }
        let (Machine { graph, variables, .. }, mut new) = (&mut self.machine, Vec::new());
        let mut scope = HashMap::new();
        for (_, name) in goals.iter().flat_map(|&goal| clauses.variables(goal)) {
            scope.entry(name).or_insert_with(|| match self.places.get(clauses.text(name)) {
                Some(&place) => variables[place].1,
                None => {
                    new.push((clauses.text(name).to_owned(), graph.variable()));
                    new[new.len() - 1].1
                }
            });
        }
        let (extent, target) = (self.code.extent(), (&mut self.code, graph, &self.linkage));
        let registers = compile::goal(target, (clauses, goals), source, scope)
            .inspect_err(|_| self.code.truncate(extent))?;
        self.places.extend(new.iter().map(|(name, _)| name.clone()).zip(variables.len()..));
        variables.extend(new);
        self.run(extent, registers, source)
    }

    fn check_assertion(
        &self,
        clauses: &Clauses,
        goal: Node,
        source: Source<'_>,
    ) -> Result<(), Error> {
        let atom = without_del(clauses, goal);
        let (name, arity) = clauses.functor(atom).unwrap_or_default();
        let symbol = self.machine.graph.symbols.get(name, arity);
        let open = first_variable(clauses, goal);
        let computed = expressions_in_arguments(clauses, atom).first().copied();
        let (node, message) = match (open, computed) {
            (Some(node), _) => (node, "an assertion cannot have a variable".into()),
            (_, Some(node)) => (node, "a goal does not compute; write the value".into()),
            _ if symbol.is_some_and(|it| self.linkage.predicates.contains_key(&it.index())) => {
                return Ok(());
            }
            _ => (atom, format!("no rule mentions `{name}/{arity}`")),
        };
        Err(source.error(clauses.span(node), message).into())
    }

    /// Runs the code after `extent`, and drops it.
    fn run(&mut self, extent: [usize; 4], registers: u32, goal: Source<'_>) -> Result<bool, Error> {
        // A closure may panic, and must not leave a store that seems whole.
        let before = std::mem::replace(&mut self.state, State::Stopped);
        self.names.take();
        let outcome = match before {
            State::Open => self.machine.run(&self.code, extent[0], registers),
            State::Failed => Ok(false),
            State::Stopped => Err(Stop::Error(Error::Unsupported(
                "an earlier goal was cut short, so the store takes no more".into(),
            ))),
        };
        self.code.truncate(extent);
        let solved = outcome.map_err(|stop| match stop {
            Stop::Error(error) => error,
            Stop::Fault(fault, handler) => self.explain(fault, handler, goal),
        })?;
        self.state = if solved { State::Open } else { State::Failed };
        Ok(solved)
    }

    fn explain(
        &self,
        fault: Fault,
        Handler { rule, span, .. }: Handler,
        goal: Source<'_>,
    ) -> Error {
        let ((source, span), place) =
            match rule.map(|rule| &self.text.syntax.rules[rule as usize].name) {
                Some(name) => (self.text.written(span), format!("rule `{name}`")),
                None => ((goal, span), "the goal".into()),
            };
        let cause = match fault {
            Fault::Unbound => "a variable in arithmetic is unbound".into(),
            Fault::TooEarly => "the priority is less than 1".into(),
            Fault::ZeroDivisor => "division by zero".into(),
            Fault::Undefined => "the result is undefined".into(),
            Fault::FloatOverflow => "the result is too large for a float".into(),
            Fault::NotA(expected, value) => {
                let term = self.term(value).to_string();
                format!(
                    "`{}` is not {}",
                    sapwood_syntax::abridge(&term, 60),
                    expected.description()
                )
            }
            Fault::TooLarge => {
                let (line, _) = Locator::new(source).locate(span.start as usize);
                let (file, bits) = (source.name, Int::MAX_BITS);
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
        Term { graph: &self.machine.graph, names: Some(self.names()), value }
    }

    /// Whether a goal has failed.
    pub fn has_failed(&self) -> bool {
        self.state == State::Failed
    }

    /// What a goal's variable stands for.
    pub fn variable(&self, name: &str) -> Option<Term<'_>> {
        let place = self.places.get(name).filter(|_| !self.has_failed())?;
        Some(self.term(self.machine.variables[*place].1))
    }

    /// Each constraint as it is shown: its age, symbol and arguments, and whether it is a deletion.
    /// Of Logical Algorithms, `all` adds the deletions and the assertions that they hide.
    fn shown(&self, all: bool) -> impl Iterator<Item = (u64, u32, &[Value], bool)> {
        let Machine { graph, heads, .. } = &self.machine;
        let suffix = self.text.logical.as_ref().map(|origin| &origin.suffix);
        let original = |symbol: u32, arity: usize| {
            let name = graph.name(symbol).strip_suffix(suffix?)?;
            Some(graph.symbols.get(name, arity.checked_sub(1)? as u32)?.index())
        };
        let symbols: Vec<_> =
            heads.predicates.iter().map(|it| (it.symbol, original(it.symbol, it.arity))).collect();
        let stored = self.machine.constraints().take_while(|_| !self.has_failed());
        stored.flat_map(move |(id, predicate, args)| {
            let shown = match (symbols[predicate as usize], args.split_last()) {
                ((_, Some(symbol)), Some((&value, args))) => {
                    let mode = Term { graph, names: None, value }.name();
                    let asserted = mode == Some(ASSERTED) || (all && mode == Some(BOTH));
                    let deleted = all && mode != Some(ASSERTED);
                    [
                        asserted.then_some((id, symbol, args, false)),
                        deleted.then_some((id, symbol, args, true)),
                    ]
                }
                ((symbol, _), _) => [Some((id, symbol, args, false)), None],
            };
            shown.into_iter().flatten()
        })
    }

    /// The constraints, oldest first. Of Logical Algorithms, the assertions that are not deleted.
    pub fn constraints(&self) -> impl Iterator<Item = Constraint<'_>> {
        let mut all: Vec<_> = self.shown(false).collect();
        all.sort_unstable_by_key(|constraint| constraint.0);
        let (graph, names) = (&self.machine.graph, self.names());
        all.into_iter().map(move |(_, symbol, args, _)| Constraint { graph, names, symbol, args })
    }

    /// Those constraints and the bindings, as text; or the one line `false`.
    pub fn answer(&self) -> Answer {
        self.text_of(false)
    }

    /// The same, with the whole state of Logical Algorithms: each `del(A)`, and each `A` that was
    /// asserted and deleted.
    pub fn answer_with_deleted(&self) -> Answer {
        self.text_of(true)
    }

    fn text_of(&self, all: bool) -> Answer {
        if self.has_failed() {
            return Answer::failure();
        }
        Answer::new(&self.machine, || self.shown(all).map(|it| (it.1, it.2, it.3)))
    }

    /// The work so far.
    pub fn stats(&self) -> Stats {
        Stats { constraints: self.machine.len(), ..self.machine.stats }
    }
}

impl fmt::Debug for Store {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_list().entries(self.answer().lines()).finish()
    }
}

/// For tests: makes `store` collect its garbage at every firing.
pub fn cramp_store(store: &mut Store) {
    store.machine.options.cramped = true;
}
