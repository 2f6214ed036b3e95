//! Compiles guards and bodies: built-ins, calls, negation and if-then-else.
//!
//! Invariant: the store changes only where nothing can be taken back, so never in a guard, a
//! condition or a negation. Bindings made there are on a trail.

use sapwood_syntax::prolog::{Kind, Name, Node};
use sapwood_syntax::{Annotate, Diagnostic};

use super::builtin::{Builtin, needs_prolog, simple_goals};
use super::emit::{Emitter, Label, register};
use super::linkage::HostLink;
use crate::chr::code::{FaultExits, Op, Semantics};
use crate::unify::{Mode, Value};

/// A condition with more nodes than this is not searched for bindings, but assumed to make some.
/// That keeps the time for nested conditions linear.
const MAX_SEARCHED_NODES: usize = 256;

/// Compiles a guard. An unbound variable in its arithmetic makes all of it fail, until a binding
/// has it tried again.
pub(super) fn guard(
    emitter: &mut Emitter<'_>,
    conjuncts: &[Node],
    fail: Label,
) -> Result<(), Diagnostic> {
    GoalCompiler::new(emitter).guard(conjuncts, fail, None)
}

/// Compiles one test of a guard, to run before all the heads are matched. It passes on any fault but
/// an unbound variable, because the whole guard will meet that fault again in its turn.
pub(super) fn early_test(
    emitter: &mut Emitter<'_>,
    test: Node,
    fail: Label,
) -> Result<(), Diagnostic> {
    let passed = emitter.label();
    GoalCompiler::new(emitter).guard(&[test], fail, Some(passed))?;
    emitter.place(passed);
    Ok(())
}

/// Compiles a body after which the frame is still needed.
pub(super) fn body(
    emitter: &mut Emitter<'_>,
    conjuncts: &[Node],
    fail: Label,
) -> Result<(), Diagnostic> {
    GoalCompiler::new(emitter).conjunction(conjuncts, Context::outermost(Within::Body, fail))
}

/// Compiles a body whose last goal may take over the frame.
pub(super) fn tail_body(
    emitter: &mut Emitter<'_>,
    conjuncts: &[Node],
    fail: Label,
) -> Result<(), Diagnostic> {
    let context = Context { tail: true, ..Context::outermost(Within::Body, fail) };
    GoalCompiler::new(emitter).conjunction(conjuncts, context)
}

/// The kind of place that a goal stands in, which decides what it may change.
#[derive(Clone, Copy, PartialEq)]
enum Within {
    Body,
    Guard,
    /// A negation, or the condition of an if-then-else in a body.
    Trial,
}

#[derive(Clone, Copy)]
struct Context {
    within: Within,
    /// Where the code goes if the goal fails.
    fail: Label,
    /// Whether the goal is outside every branch, so that a new variable can just name a value.
    unconditional: bool,
    /// Whether the frame ends after the goal.
    tail: bool,
}

impl Context {
    fn outermost(within: Within, fail: Label) -> Self {
        Context { within, fail, unconditional: true, tail: false }
    }
}

/// Something that is still to be done. A stack of these takes the place of recursion.
enum Job {
    Compile(Node, Context),
    Emit(Op),
    Place(Label),
}

/// A negation, an if-then-else or a disjunction of tests, all in the form of an if-then-else.
struct Branch {
    condition: Node,
    /// What to do if the condition succeeds. With `None`, the whole branch then succeeds.
    then: Option<Job>,
    /// What to do if the condition fails, likewise.
    otherwise: Option<Job>,
}

struct GoalCompiler<'e, 'a> {
    emitter: &'e mut Emitter<'a>,
    /// The next job is on top.
    jobs: Vec<Job>,
}

impl<'e, 'a> GoalCompiler<'e, 'a> {
    fn new(emitter: &'e mut Emitter<'a>) -> Self {
        GoalCompiler { emitter, jobs: Vec::new() }
    }

    /// Compiles a guard, in which a fault other than an unbound variable leads to `on_fault`.
    fn guard(
        &mut self,
        conjuncts: &[Node],
        fail: Label,
        on_fault: Option<Label>,
    ) -> Result<(), Diagnostic> {
        self.emitter.locals = Some(Vec::new());
        self.emitter.exits = FaultExits { unbound: Some(fail), other: on_fault };
        self.conjunction(conjuncts, Context::outermost(Within::Guard, fail))?;
        // The body may put the guard's variables into the store, where no other guard may bind them.
        for local in self.emitter.locals.take().unwrap_or_default() {
            self.emitter.emit(Op::Seal { local });
        }
        self.emitter.exits = FaultExits::default();
        Ok(())
    }

    fn conjunction(&mut self, conjuncts: &[Node], context: Context) -> Result<(), Diagnostic> {
        self.push_conjuncts(conjuncts, context);
        while let Some(job) = self.jobs.pop() {
            match job {
                Job::Compile(goal, context) => self.goal(goal, context)?,
                Job::Emit(op) => self.emitter.emit(op),
                Job::Place(label) => self.emitter.place(label),
            }
        }
        Ok(())
    }

    fn push_conjuncts(&mut self, conjuncts: &[Node], mut context: Context) {
        for &goal in conjuncts.iter().rev() {
            self.jobs.push(Job::Compile(goal, context));
            // Only the last conjunct can end the frame.
            context.tail = false;
        }
    }

    /// Emits a simple goal, or pushes the parts of a control construct.
    fn goal(&mut self, goal: Node, context: Context) -> Result<(), Diagnostic> {
        let emitter = &mut *self.emitter;
        let Some((name, arity)) = emitter.clauses.functor(goal) else {
            return Err(emitter.error(goal, "expected a constraint or a built-in"));
        };
        let symbol = emitter.graph.symbol(name, arity as usize);
        let predicate = emitter.linkage.predicates.get(&symbol).copied();
        // In a body, a declared constraint comes before a built-in of the same name.
        if let Some(predicate) = predicate
            && context.within == Within::Body
        {
            let args = emitter.arguments(goal);
            emitter.emit(match emitter.linkage.semantics {
                Semantics::Refined => Op::Call { predicate, args, tail: context.tail },
                Semantics::Priorities => Op::Post { predicate, args },
            });
            Ok(())
        } else if let Some(builtin) = Builtin::named(name, arity) {
            self.builtin(builtin, goal, context)
        } else if let Some(&HostLink { number, is_action }) = emitter.linkage.hosts.get(&symbol) {
            // `locals` also covers a negation inside a guard, which `within` calls a trial.
            if is_action && emitter.locals.is_some() {
                let message = format!("`{name}/{arity}` acts, so it is no guard");
                return Err(emitter.error(goal, message));
            }
            let args = emitter.arguments(goal);
            emitter.emit(Op::Host { host: number, args, fail: context.fail });
            if is_action && context.within == Within::Body {
                emitter.emit(Op::Wake { tail: context.tail });
            }
            Ok(())
        } else if predicate.is_some() {
            let message = format!("`{name}/{arity}` is a constraint, and cannot be tested");
            Err(emitter.error(goal, message).with_help("match it in a head"))
        } else if needs_prolog(name) {
            let message =
                format!("`{name}/{arity}` needs Prolog's clauses, library or backtracking");
            Err(emitter.error(goal, message).with_help("write it as rules"))
        } else {
            let message = format!("`{name}/{arity}` is neither a constraint nor a built-in");
            let help = format!("to declare it, write `:- chr_constraint {name}/{arity}.`");
            Err(emitter.error(goal, message).with_help(help))
        }
    }

    fn builtin(
        &mut self,
        builtin: Builtin,
        goal: Node,
        context: Context,
    ) -> Result<(), Diagnostic> {
        let args = self.emitter.clauses.args(goal);
        let fail = context.fail;
        match builtin {
            Builtin::True => {}
            Builtin::Fail => self.emitter.emit(Op::Jump { to: fail }),
            Builtin::And => self.push_conjuncts(&args, context),
            Builtin::Or | Builtin::IfThen | Builtin::Not => self.branch(builtin, goal, context)?,
            Builtin::Unify => {
                // A new variable on either side can just name the other side.
                let mut left = args[0];
                let mut right = args[1];
                if self.new_variable(right).is_some() {
                    std::mem::swap(&mut left, &mut right);
                }
                let value = self.emitter.term(right);
                self.equate(left, value, context);
            }
            Builtin::Is => {
                let expression = args[1];
                let mut value = self.emitter.expression(expression)?;
                // A lone variable may be bound to an expression, which unary plus evaluates.
                if self.emitter.clauses.subterm(expression).count() == 1 {
                    value = self.emitter.compute("+", &[value], expression)?;
                }
                self.equate(args[0], value, context);
            }
            Builtin::Compare(accept) => {
                let a = self.emitter.expression(args[0])?;
                let b = self.emitter.expression(args[1])?;
                self.emitter.emit_fallible(Op::Compare { accept, a, b, fail }, goal);
            }
            Builtin::TypeTest(test) => {
                let a = self.emitter.term(args[0]);
                self.emitter.emit(Op::TypeTest { test, a, fail });
            }
            Builtin::Same => self.test_terms(&args, |a, b| Op::Same { negated: false, a, b, fail }),
            Builtin::NotSame => {
                self.test_terms(&args, |a, b| Op::Same { negated: true, a, b, fail })
            }
            Builtin::Order(accept) => {
                self.test_terms(&args, |a, b| Op::Order { accept, a, b, fail })
            }
            Builtin::NotUnifiable => self.test_terms(&args, |a, b| Op::NotUnifiable { a, b, fail }),
        }
        Ok(())
    }

    /// Emits a test on the two terms that are `args`.
    fn test_terms(&mut self, args: &[Node], test: impl FnOnce(Value, Value) -> Op) {
        let a = self.emitter.term(args[0]);
        let b = self.emitter.term(args[1]);
        self.emitter.emit(test(a, b));
    }

    /// The name of the variable at `node`, if it is one that has no operand yet.
    fn new_variable(&self, node: Node) -> Option<Name> {
        match self.emitter.clauses.kind(node) {
            Kind::Variable(name) if !self.emitter.scope.contains_key(&name) => Some(name),
            _ => None,
        }
    }

    /// Unifies the term at `node` with an operand.
    fn equate(&mut self, node: Node, value: Value, context: Context) {
        if context.unconditional
            && let Some(name) = self.new_variable(node)
        {
            self.emitter.scope.insert(name, value);
            return;
        }
        // A guard must not bind a constraint's variable.
        let mode = if context.within == Within::Guard { Mode::Ask } else { Mode::Tell };
        let term = self.emitter.term(node);
        self.emitter.emit(Op::Unify { mode, a: term, b: value, fail: context.fail });
        if context.within == Within::Body {
            self.emitter.emit(Op::Wake { tail: context.tail });
        }
    }

    /// Whether a goal may bind a variable.
    fn may_bind(&self, goal: Node) -> bool {
        let clauses = self.emitter.clauses;
        // What is not a built-in may be an action.
        let binds =
            |goal| matches!(Builtin::at(clauses, goal), Some(Builtin::Unify | Builtin::Is) | None);
        let is_large = clauses.subterm(goal).nth(MAX_SEARCHED_NODES).is_some();
        is_large || simple_goals(clauses, goal).into_iter().any(binds)
    }

    /// Whether a goal mentions a variable that the enclosing guard has made.
    fn has_locals(&self, goal: Node) -> bool {
        let Emitter { clauses, scope, locals, .. } = &*self.emitter;
        let locals = locals.as_deref().unwrap_or_default();
        let is_local =
            |name| locals.iter().any(|&local| scope.get(&name) == Some(&register(local)));
        clauses.variables(goal).any(|(_, name)| is_local(name))
    }

    /// Whether a goal is a test that binds nothing. If it succeeds as the first alternative of `;`,
    /// a later failure gives no reason to come back for the second.
    fn is_pure_test(&self, goal: Node, within: Within) -> bool {
        match within {
            Within::Body => false,
            Within::Trial => !self.may_bind(goal),
            // A guard can bind only its own variables.
            Within::Guard => !self.may_bind(goal) || !self.has_locals(goal),
        }
    }

    /// Reads a control construct as an if-then-else.
    fn as_branch(
        &self,
        builtin: Builtin,
        goal: Node,
        context: Context,
    ) -> Result<Branch, Diagnostic> {
        let clauses = self.emitter.clauses;
        let args = clauses.args(goal);
        let failure = Some(Job::Emit(Op::Jump { to: context.fail }));
        let compile = |goal| Some(Job::Compile(goal, context));
        match builtin {
            Builtin::Not => Ok(Branch { condition: args[0], then: failure, otherwise: None }),
            Builtin::IfThen => {
                Ok(Branch { condition: args[0], then: compile(args[1]), otherwise: failure })
            }
            _ if let Some((condition, then)) = clauses.pair(args[0], "->") => {
                Ok(Branch { condition, then: compile(then), otherwise: compile(args[1]) })
            }
            _ if self.is_pure_test(args[0], context.within) => {
                Ok(Branch { condition: args[0], then: None, otherwise: compile(args[1]) })
            }
            _ => {
                let message = "this `;` needs backtracking, which is not supported";
                let help = "write `( Condition -> Then ; Else )`";
                Err(self.emitter.error(goal, message).with_help(help))
            }
        }
    }

    /// Pushes the parts of a negation, an if-then-else or a disjunction.
    fn branch(&mut self, builtin: Builtin, goal: Node, context: Context) -> Result<(), Diagnostic> {
        if context.unconditional {
            // Each variable must have one operand, whichever branch runs.
            for (_, name) in self.emitter.clauses.variables(goal) {
                self.emitter.variable(name);
            }
        }
        let context = Context { unconditional: false, ..context };
        let Branch { condition, then, otherwise } = self.as_branch(builtin, goal, context)?;
        let is_negation = matches!(builtin, Builtin::Not);
        let needs_trial = self.may_bind(condition);
        let condition_failed = self.emitter.label();
        let end = self.emitter.label();
        // A negation takes its bindings back, so even in a guard it may bind any variable.
        let stays_guard = context.within == Within::Guard && !is_negation;
        let within = if stays_guard { Within::Guard } else { Within::Trial };
        let condition_context =
            Context { within, fail: condition_failed, unconditional: false, tail: false };

        let mut jobs = Vec::new();
        if needs_trial {
            jobs.push(Job::Emit(Op::Mark));
        }
        jobs.push(Job::Compile(condition, condition_context));
        if needs_trial && is_negation {
            jobs.push(Job::Emit(Op::Undo));
        } else if needs_trial {
            jobs.push(Job::Emit(Op::Commit));
            // The condition's bindings wake constraints only once they are certain to stay.
            if context.within == Within::Body {
                jobs.push(Job::Emit(Op::Wake { tail: false }));
            }
        }
        jobs.extend(then);
        jobs.push(Job::Emit(Op::Jump { to: end }));
        jobs.push(Job::Place(condition_failed));
        if needs_trial {
            jobs.push(Job::Emit(Op::Undo));
        }
        jobs.extend(otherwise);
        jobs.push(Job::Place(end));
        self.jobs.extend(jobs.into_iter().rev());
        Ok(())
    }
}
