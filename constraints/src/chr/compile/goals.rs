//! Guards and bodies: built-ins, calls, negation and if-then-else.
//!
//! Invariant: the store changes only where nothing can be taken back, so never in a guard, a
//! condition or a negation. Bindings made there are on a trail.

use sapwood_syntax::Annotate;
use sapwood_syntax::prolog::{Clauses, Kind, Node};

use super::emit::{Emitted, Emitter, Label, register};
use crate::chr::code::{Accept, Op, Test};
use crate::unify::{Mode, Value};

#[derive(Clone, Copy, PartialEq)]
enum Within {
    Body,
    Guard,
    /// A negation, or the condition of an if-then-else in a body.
    Trial,
}

#[derive(Clone, Copy)]
struct Place {
    within: Within,
    fail: Label,
    /// Whether it is outside every branch, so that a new variable can just name a value.
    top: bool,
    /// Whether the frame ends after it.
    tail: bool,
}

enum Job {
    Goal(Node, Place),
    Emit(Op),
    Place(Label),
}

#[derive(Clone, Copy)]
pub(in crate::chr) enum Builtin {
    True,
    Fail,
    And,
    Or,
    IfThen,
    Not,
    Unify,
    NotUnifiable,
    Is,
    Same(bool),
    Compare(Accept),
    Order(Accept),
    Test(Test),
}

impl Builtin {
    pub fn named((name, arity): (&str, u32)) -> Option<Self> {
        let accept = |name| match name {
            "<" => Some(Accept(0b001)),
            "=<" => Some(Accept(0b011)),
            ">" => Some(Accept(0b100)),
            ">=" => Some(Accept(0b110)),
            _ => None,
        };
        Some(match (name, arity) {
            ("true" | "otherwise", 0) => Builtin::True,
            ("fail" | "false", 0) => Builtin::Fail,
            (",", 2) => Builtin::And,
            (";" | "|", 2) => Builtin::Or,
            ("->", 2) => Builtin::IfThen,
            ("\\+" | "not", 1) => Builtin::Not,
            ("=", 2) => Builtin::Unify,
            ("\\=", 2) => Builtin::NotUnifiable,
            ("is", 2) => Builtin::Is,
            ("==" | "\\==", 2) => Builtin::Same(name == "=="),
            ("=:=", 2) => Builtin::Compare(Accept(0b0010)),
            ("=\\=", 2) => Builtin::Compare(Accept(0b1101)),
            (_, 2) => match name.strip_prefix('@') {
                Some(name) => Builtin::Order(accept(name)?),
                None => Builtin::Compare(accept(name)?),
            },
            ("var", 1) => Builtin::Test(Test::Var),
            ("nonvar", 1) => Builtin::Test(Test::Nonvar),
            ("atom", 1) => Builtin::Test(Test::Atom),
            ("number", 1) => Builtin::Test(Test::Number),
            ("integer", 1) => Builtin::Test(Test::Integer),
            ("float", 1) => Builtin::Test(Test::Float),
            ("string", 1) => Builtin::Test(Test::String),
            ("atomic", 1) => Builtin::Test(Test::Atomic),
            ("compound", 1) => Builtin::Test(Test::Compound),
            ("callable", 1) => Builtin::Test(Test::Callable),
            ("is_list", 1) => Builtin::Test(Test::IsList),
            ("ground", 1) => Builtin::Test(Test::Ground),
            _ => return None,
        })
    }

    pub fn at(clauses: &Clauses, node: Node) -> Option<Self> {
        Builtin::named(clauses.functor(node)?)
    }
}

/// The goals within `node` that are not control constructs.
pub(in crate::chr) fn leaves(clauses: &Clauses, node: Node) -> Vec<Node> {
    let (mut leaves, mut stack) = (Vec::new(), vec![node]);
    while let Some(node) = stack.pop() {
        match Builtin::at(clauses, node) {
            Some(Builtin::And | Builtin::Or | Builtin::IfThen | Builtin::Not) => {
                stack.extend(clauses.args(node).into_iter().rev());
            }
            _ => leaves.push(node),
        }
    }
    leaves
}

/// Whether this is one of Prolog's ways to search, to call, or to change its clauses.
pub(in crate::chr) fn needs_prolog(name: &str) -> bool {
    const NAMES: &str = "! *-> call once repeat between member memberchk append select nth0 nth1 \
        findall forall bagof setof aggregate_all maplist catch throw assert asserta assertz \
        retract retractall find_chr_constraint current_chr_constraint format functor arg =.. length \
        : dif freeze when copy_term sum_list reverse msort predsort atom_codes atom_length \
        nb_setval nb_getval b_setval b_getval";
    NAMES.split_whitespace().any(|known| known == name)
}

impl Emitter<'_> {
    /// A guard. An unbound variable in its arithmetic makes all of it fail, for now. A `lenient`
    /// one passes on any other fault, which the whole guard will meet again in its turn.
    pub fn guard(&mut self, conjuncts: &[Node], fail: Label, lenient: bool) -> Emitted {
        let after = self.label();
        (self.locals, self.exits) = (Some(Vec::new()), [Some(fail), lenient.then_some(after)]);
        let place = Place { within: Within::Guard, fail, top: true, tail: false };
        self.jobs(conjuncts.iter().rev().map(|&node| Job::Goal(node, place)).collect())?;
        for local in self.locals.take().unwrap_or_default() {
            self.emit(Op::Seal { local });
        }
        self.exits = [None; 2];
        self.place(after);
        Ok(())
    }

    /// A body. If it is a `tail`, the frame is not needed after it.
    pub fn body(&mut self, conjuncts: &[Node], fail: Label, tail: bool) -> Emitted {
        let place = |last| Place { within: Within::Body, fail, top: true, tail: tail && last };
        let goals = conjuncts.iter().rev().enumerate();
        self.jobs(goals.map(|(at, &node)| Job::Goal(node, place(at == 0))).collect())
    }

    fn jobs(&mut self, mut jobs: Vec<Job>) -> Emitted {
        while let Some(job) = jobs.pop() {
            match job {
                Job::Emit(op) => self.emit(op),
                Job::Place(label) => self.place(label),
                Job::Goal(node, place) => jobs.extend(self.goal(node, place)?.into_iter().rev()),
            }
        }
        Ok(())
    }

    /// Emits a simple goal; of a control construct, returns the parts.
    fn goal(&mut self, node: Node, place: Place) -> Emitted<Vec<Job>> {
        let Place { within, fail, tail, .. } = place;
        let Some((name, arity)) = self.clauses.functor(node) else {
            return Err(self.error(node, "expected a constraint or a built-in"));
        };
        let symbol = self.graph.symbol(name, arity as usize);
        let predicate = self.linkage.predicates.get(&symbol).copied();
        if let (Some(predicate), Within::Body) = (predicate, within) {
            let args = self.arguments(node);
            self.emit(match self.linkage.priorities {
                true => Op::Post { predicate, args },
                false => Op::Call { predicate, args, tail },
            });
        } else if let Some(builtin) = Builtin::named((name, arity)) {
            return self.builtin(builtin, node, place);
        } else if let Some(&(host, action)) = self.linkage.hosts.get(&symbol) {
            if action && self.locals.is_some() {
                return Err(self.error(node, format!("`{name}/{arity}` acts, so it is no guard")));
            }
            let args = self.arguments(node);
            self.emit(Op::Host { host, args, fail });
            if action && within == Within::Body {
                self.emit(Op::Wake { tail });
            }
        } else if predicate.is_some() {
            let message = format!("`{name}/{arity}` is a constraint, and cannot be tested");
            return Err(self.error(node, message).with_help("match it in a head"));
        } else if needs_prolog(name) {
            let message =
                format!("`{name}/{arity}` needs Prolog's clauses, library or backtracking");
            return Err(self.error(node, message).with_help("write it as rules"));
        } else {
            let message = format!("`{name}/{arity}` is neither a constraint nor a built-in");
            let help = format!("to declare it, write `:- chr_constraint {name}/{arity}.`");
            return Err(self.error(node, message).with_help(help));
        }
        Ok(Vec::new())
    }

    fn builtin(&mut self, builtin: Builtin, node: Node, place: Place) -> Emitted<Vec<Job>> {
        let (args, fail) = (self.clauses.args(node), place.fail);
        match (builtin, &args[..]) {
            (Builtin::Fail, _) => self.emit(Op::Jump { to: fail }),
            (Builtin::And, &[a, b]) => {
                return Ok(vec![Job::Goal(a, Place { tail: false, ..place }), Job::Goal(b, place)]);
            }
            (Builtin::Or | Builtin::IfThen | Builtin::Not, _) => return self.branch(node, place),
            (Builtin::Unify, &[a, b]) => {
                let (named, term) = if self.is_new(b) { (b, a) } else { (a, b) };
                let value = self.term(term);
                self.equate(named, value, place);
            }
            (Builtin::Is, &[result, expression]) => {
                let mut value = self.expression(expression)?;
                if self.clauses.subterm(expression).count() == 1 {
                    value = self.compute("+", &[value], expression)?;
                }
                self.equate(result, value, place);
            }
            (Builtin::Compare(accept), &[a, b]) => {
                let (a, b) = (self.expression(a)?, self.expression(b)?);
                self.emit_fallible(Op::Compare { accept, a, b, fail }, node);
            }
            (Builtin::Test(test), &[a]) => {
                let a = self.term(a);
                self.emit(Op::Test { test, a, fail });
            }
            (_, &[a, b]) => {
                let (a, b) = (self.term(a), self.term(b));
                self.emit(match builtin {
                    Builtin::Same(wanted) => Op::Same { wanted, a, b, fail },
                    Builtin::Order(accept) => Op::Order { accept, a, b, fail },
                    _ => Op::NotUnifiable { a, b, fail },
                });
            }
            _ => {}
        }
        Ok(Vec::new())
    }

    fn is_new(&self, node: Node) -> bool {
        matches!(self.clauses.kind(node), Kind::Variable(name) if !self.scope.contains_key(&name))
    }

    fn equate(&mut self, node: Node, value: Value, Place { within, fail, top, tail }: Place) {
        if let (Kind::Variable(name), true) = (self.clauses.kind(node), top && self.is_new(node)) {
            self.scope.insert(name, value);
            return;
        }
        let mode = if within == Within::Guard { Mode::Ask } else { Mode::Tell };
        let a = self.term(node);
        self.emit(Op::Unify { mode, a, b: value, fail });
        if within == Within::Body {
            self.emit(Op::Wake { tail });
        }
    }

    /// Whether a goal may bind a variable. A large one is taken to, so that nesting stays linear.
    fn binds(&self, node: Node) -> bool {
        let binds = |leaf| {
            matches!(Builtin::at(self.clauses, leaf), Some(Builtin::Unify | Builtin::Is) | None)
        };
        self.clauses.subterm(node).nth(256).is_some()
            || leaves(self.clauses, node).into_iter().any(binds)
    }

    fn has_locals(&self, node: Node) -> bool {
        let locals = self.locals.as_deref().unwrap_or_default();
        let is_local = |name| locals.iter().any(|&it| self.scope.get(&name) == Some(&register(it)));
        self.clauses.variables(node).any(|(_, name)| is_local(name))
    }

    fn branch(&mut self, node: Node, place: Place) -> Emitted<Vec<Job>> {
        let clauses = self.clauses;
        if place.top {
            // Each variable must have one operand, whichever branch runs.
            clauses.variables(node).for_each(|(_, name)| _ = self.variable(name));
        }
        let (args, place) = (clauses.args(node), Place { top: false, ..place });
        let fails = || Job::Emit(Op::Jump { to: place.fail });
        let negation = args.len() == 1;
        let (condition, then, otherwise) = match (&args[..], clauses.pair(args[0], "->")) {
            (&[goal], _) => (goal, Some(fails()), None),
            (&[condition, then], _) if clauses.pair(node, "->").is_some() => {
                (condition, Some(Job::Goal(then, place)), Some(fails()))
            }
            (_, Some((condition, then))) => {
                (condition, Some(Job::Goal(then, place)), Some(Job::Goal(args[1], place)))
            }
            // A test that binds nothing gives no reason to come back for the other.
            _ if place.within != Within::Body
                && (!self.binds(args[0])
                    || place.within == Within::Guard && !self.has_locals(args[0])) =>
            {
                (args[0], None, Some(Job::Goal(args[1], place)))
            }
            _ => {
                let error = self.error(node, "this `;` needs backtracking, which is not supported");
                return Err(error.with_help("write `( Condition -> Then ; Else )`"));
            }
        };
        let (other, end, trial) = (self.label(), self.label(), self.binds(condition));
        let asks = place.within == Within::Guard && !negation;
        let within = if asks { Within::Guard } else { Within::Trial };
        let on_trail = |op| trial.then_some(Job::Emit(op));
        let wakes = place.within == Within::Body && !negation;
        let jobs = [
            on_trail(Op::Mark),
            Some(Job::Goal(condition, Place { within, fail: other, top: false, tail: false })),
            on_trail(if negation { Op::Undo } else { Op::Commit }),
            on_trail(Op::Wake { tail: false }).filter(|_| wakes),
            then,
            Some(Job::Emit(Op::Jump { to: end })),
            Some(Job::Place(other)),
            on_trail(Op::Undo),
            otherwise,
            Some(Job::Place(end)),
        ];
        Ok(jobs.into_iter().flatten().collect())
    }
}
