//! The code for one attempt at a candidate: its bindings, its conditions, and its firing.
//!
//! Invariant: conditions are tested from the left, unless their outcome is known.

use sapwood_matcher::rule::{Condition, Piece, Variant};
use sapwood_matcher::{CompiledRule, Symbol, TableAccess};
use sapwood_syntax::ast::Relation;
use sapwood_tables::Item;

use super::conditions::Trial;
use super::emit::{Computation, Emitter, Exit};
use super::facts::negated;
use super::paths::Attempt;
use super::template::Value;
use crate::code::{Instr, Pc, Reg, Request, Service};

impl Emitter<'_> {
    /// Gives up the attempt if whether `a` and `b` are the same word is `when`.
    pub fn fail_if(&mut self, a: Reg, b: Reg, when: bool, attempt: &mut Attempt) {
        let to = self.failure(attempt);
        self.code.push(Instr::Branch { a, b, when, to });
    }

    pub fn attempt(
        &mut self,
        symbol: Symbol,
        args: &[Reg],
        Trial { candidate, choices, checks, .. }: &Trial<'_>,
        attempt: &mut Attempt,
        exit: Exit,
    ) {
        let (rule, body) = (&candidate.rule, candidate.rule.body());
        let variant = &body.left.variants[candidate.variant as usize];
        let whole =
            variant.bindings.contains(&0) || variant.repeats.iter().any(|repeat| repeat.1 == 0);
        let redex = Value {
            reg: if whole || self.program.is_literal(symbol) {
                self.build(symbol, args)
            } else {
                Reg::MAX
            },
            normal: false,
        };
        self.bind(variant, &variant.items, redex, Some(args), attempt);
        let mut ids = self.context.matcher.candidates_of(rule.id())[body.left.variants.len()..]
            .iter()
            .copied();
        for ((condition, &choice), &check) in body.conditions.iter().zip(choices).zip(checks) {
            let entailed = attempt.knows(check);
            let refuted = attempt.knows(check.map(negated));
            if entailed || refuted {
                self.count_saved(1);
            }
            match condition {
                _ if refuted => {
                    let to = self.failure(attempt);
                    return self.code.push(Instr::Jump { to });
                }
                Condition::Guard(_) | Condition::Compare(..) if entailed => {}
                Condition::Guard(brace) => {
                    attempt.testing = check;
                    let (value, truth) = (self.compute(brace, attempt), self.truth(true));
                    self.fail_if(value.reg, truth, false, attempt);
                    attempt.pass();
                }
                Condition::Compare(relation, left, right) => {
                    // A brace with no value fails the condition, yet says nothing of the equation.
                    let left = self.normal_form(left, attempt);
                    let right = self.normal_form(right, attempt);
                    attempt.testing = check;
                    if *relation == Relation::Equal {
                        self.require_equal(left, right, attempt);
                    } else {
                        self.require_different(left, right, attempt);
                    }
                    attempt.pass();
                }
                Condition::Reduces(term, pattern) => {
                    let (reg, variant) =
                        (self.normal_form(term, attempt), &pattern.variants[choice]);
                    let id = ids.by_ref().take(pattern.variants.len()).collect::<Vec<_>>()[choice];
                    attempt.testing = check;
                    match variant.items[1..] {
                        _ if entailed => {}
                        [Item::Any] => {}
                        [Item::Op(op, 0)] => {
                            let constant =
                                self.program.adopt(self.context.matcher, Symbol::new(op.0));
                            let constant = self.build(constant, &[]);
                            self.fail_if(reg, constant, false, attempt);
                        }
                        _ => {
                            let (matches, no) =
                                (self.serve(Service::Matches(id), [reg].into()), self.word(0));
                            self.fail_if(matches, no, true, attempt);
                        }
                    }
                    attempt.pass();
                    self.bind(
                        variant,
                        &variant.items[1..],
                        Value { reg, normal: true },
                        None,
                        attempt,
                    );
                }
            }
        }
        let right = body.right.as_deref().unwrap_or_default();
        // A brace with no value means that the rule does not apply, so they come before it fires.
        for piece in right {
            if let Piece::Expression(brace) = piece {
                self.compute(brace, attempt);
            }
        }
        let counter = self.program.counter(rule.id());
        self.code.push(Instr::Fire { counter, steps: 1 });
        if self.context.options.tracer.is_some() {
            let (args, dst) =
                ([self.build(symbol, args), self.instance(right, attempt)].into(), self.reg());
            self.code.push(Instr::Ask {
                dst,
                request: Box::new(Request::Trace(counter)),
                args,
                site: 0,
            });
        }
        self.right_side(right, attempt, exit);
    }

    /// Binds the variables of a variant that is known to match at `root`, whose arguments may be
    /// at hand already. Loads that nothing uses are dropped later.
    fn bind(
        &mut self,
        variant: &Variant,
        items: &[Item],
        root: Value,
        args: Option<&[Reg]>,
        attempt: &mut Attempt,
    ) {
        // Each node of the pattern, and where its children start.
        let (mut nodes, mut pending) = (vec![(root, 0)], vec![0]);
        let mut items = items.iter();
        while let Some(&item) = items.next() {
            let (Some(node), Item::Op(op, arity)) = (pending.pop(), item) else { continue };
            let symbol = self.program.adopt(self.context.matcher, Symbol::new(op.0));
            if self.program.is_literal(symbol) {
                items.next();
                continue;
            }
            let (here, plan, given) =
                (nodes[node].0, self.plan(symbol), args.filter(|_| node == 0));
            let fields: Vec<Reg> = given.map_or_else(
                || (0..arity).map(|argument| self.load(here.reg, argument)).collect(),
                <[Reg]>::to_vec,
            );
            if given.is_none() {
                // The right side may spell out a part of the left, which need not be made again.
                self.learn(Computation::Build(symbol, fields.clone().into()), here.reg);
            }
            let normal = if given.is_some() { !self.is_outermost() } else { here.normal };
            nodes[node].1 = nodes.len();
            nodes.extend(
                fields
                    .iter()
                    .enumerate()
                    .map(|(at, &reg)| (Value { reg, normal: normal && plan.is_active(at) }, 0)),
            );
            pending.extend((nodes[node].1..nodes.len()).rev());
        }
        let mut places = vec![nodes[0]];
        for &(parent, index) in &variant.steps {
            places.push(nodes[places[parent as usize].1 + index as usize]);
        }
        let places: Vec<Value> = places.into_iter().map(|place| place.0).collect();
        attempt.variables.extend(variant.bindings.iter().map(|&place| places[place as usize]));
        for &(variable, place) in &variant.repeats {
            self.require_equal(
                attempt.variables[variable as usize].reg,
                places[place as usize].reg,
                attempt,
            );
        }
    }

    /// Gives up the attempt if the two terms differ.
    fn require_equal(&mut self, a: Reg, b: Reg, attempt: &mut Attempt) {
        if a == b {
            return;
        }
        if self.is_nullary(a) || self.is_nullary(b) {
            return self.fail_if(a, b, false, attempt);
        }
        let pass = self.label();
        let fail = self.failure(attempt);
        let (are_equal, no) = self.compare(a, b, pass, fail);
        self.code.push(Instr::Branch { a: are_equal, b: no, when: true, to: fail });
        self.place(pass);
    }

    /// Gives up the attempt if the two terms are equal.
    fn require_different(&mut self, a: Reg, b: Reg, attempt: &mut Attempt) {
        if a == b || self.is_nullary(a) || self.is_nullary(b) {
            return self.fail_if(a, b, true, attempt);
        }
        let pass = self.label();
        let fail = self.failure(attempt);
        let (are_equal, no) = self.compare(a, b, fail, pass);
        self.code.push(Instr::Branch { a: are_equal, b: no, when: false, to: fail });
        self.place(pass);
    }

    /// Whether the term is known to have no arguments. Such a term is made once, so comparing
    /// references is enough.
    fn is_nullary(&self, term: Reg) -> bool {
        self.header(term).is_some_and(|header| self.program.shapes.layouts[header as usize] == 0)
    }

    /// Jumps to `same` or `different` if references or headers tell. Otherwise compares the whole
    /// terms, and returns the registers of the answer and of the word for "no".
    fn compare(&mut self, a: Reg, b: Reg, same: Pc, different: Pc) -> (Reg, Reg) {
        self.code.push(Instr::Branch { a, b, when: true, to: same });
        // Equal terms can have different headers under the outermost strategy, or modulo commutativity.
        if !self.is_outermost()
            && !self.context.matcher.rule_set().declarations().equality_is_commutative()
        {
            self.code.push(Instr::Differ { a, b, to: different });
        }
        let are_equal = self.serve(Service::Equal, [a, b].into());
        (are_equal, self.word(0))
    }
}
