//! The code that builds and normalises templates: right sides, and the terms of conditions.
//!
//! A subterm is *active* if it is to be rewritten. Below a frozen argument nothing is.
//!
//! Invariant: subterms are normalised from the left and from the inside, and one that repeats is
//! normalised once.

use sapwood_matcher::arithmetic::{Expression, Types};
use sapwood_matcher::rule::Piece;
use sapwood_matcher::{Key, Rule, Symbol, SymbolTable};

use super::bindings::{Bindings, Value};
use super::braces;
use super::continuation::{Application, Continuation, Exit};
use super::known::Computation;
use super::paths::Path;
use super::search::{Extension, Leftovers, SearchEmitter};
use super::terms::TermEmitter;
use crate::code::{Reg, Service, When};

/// The way back to dispatch, which emits a call for a defined symbol or inlines its rules.
pub(super) trait Calls {
    /// What the function that is being compiled does with its result.
    fn continuation(&self) -> Continuation;

    /// The normal form of `symbol` over normal forms.
    fn apply(&mut self, terms: &mut TermEmitter<'_>, symbol: Symbol, args: &[Reg]) -> Reg;

    /// As [`Calls::apply`], and sends the result to its exit; by a tail call where that can be.
    fn apply_and_deliver(&mut self, terms: &mut TermEmitter<'_>, application: Application<'_>);

    /// Whether the function for `symbol` can be made with another delivery than returning.
    fn can_loop(&self, terms: &mut TermEmitter<'_>, symbol: Symbol) -> bool;
}

/// A symbol of a template whose arguments are still being made.
struct OpenTerm<'p> {
    piece: &'p Piece,
    symbol: Symbol,
    active: bool,
    /// Where its arguments start on the stack of finished terms.
    first_argument: usize,
}

/// The place of a right side: among the elements that its left side has not matched, if there are any.
#[derive(Clone, Copy)]
pub(super) struct Within {
    /// The symbol of the redex.
    pub symbol: Symbol,
    pub extension: Extension,
}

/// Emits the templates of one attempt, whose bindings and path it holds.
pub(super) struct TemplateEmitter<'t, 'a> {
    pub terms: &'t mut TermEmitter<'a>,
    pub path: Path<'t>,
    pub bindings: Bindings,
    calls: &'t mut dyn Calls,
}

impl<'t, 'a> TemplateEmitter<'t, 'a> {
    pub fn new(terms: &'t mut TermEmitter<'a>, calls: &'t mut dyn Calls, path: Path<'t>) -> Self {
        TemplateEmitter { terms, path, bindings: Bindings::default(), calls }
    }

    /// What emits a search for this attempt.
    pub fn search<'e, 'r>(
        &'e mut self,
        leftovers: &'e mut Leftovers<'r>,
        rule: &'r Rule,
    ) -> SearchEmitter<'e, 'r, 't, 'a> {
        SearchEmitter::new(self.terms, &mut self.path, &mut self.bindings, leftovers, rule)
    }

    /// The value of a brace. The attempt is given up if there is none.
    pub fn compute(&mut self, brace: &Expression) -> Value {
        braces::compute(self.terms, &mut self.path, &self.bindings, brace)
    }

    /// Whether normalising `template` could begin other conditions before it takes any step.
    pub fn may_nest(&mut self, template: &[Piece]) -> bool {
        let signature = self.terms.rule_signature();
        template.iter().any(|piece| match piece {
            Piece::Symbol(symbol) => {
                self.terms
                    .plan_of_root(signature.key(*symbol).unwrap_or(Key::Condition))
                    .conditional
            }
            Piece::Variable(variable) => !self.bindings.get(*variable).normal,
            Piece::Expression(brace) => {
                let types = if brace.calls().next().is_some() { Types::ANY } else { Types::VALUE };
                braces::may_be_rewritten(self.terms, types)
            }
        })
    }

    /// `template` with its variables filled in, and not rewritten.
    fn instance(&mut self, mut template: &[Piece]) -> Reg {
        self.take_term(&mut template, false, None)
    }

    /// The same for a right side, with the elements around it.
    pub fn instance_within(&mut self, template: &[Piece], within: Within) -> Reg {
        let (dst, label) = (self.terms.code.new_reg(), self.terms.code.new_label());
        let known = self.terms.known.mark();
        self.side_within(template, within, false, Exit::Join { dst, label });
        self.terms.known.restore(known);
        self.terms.code.place(label);
        dst
    }

    /// Makes a right side with the elements around it, in normal form if it is `active`, and sends that
    /// to `exit`.
    pub fn side_within(&mut self, template: &[Piece], within: Within, active: bool, exit: Exit) {
        let Extension { before, after } = within.extension;
        let plan = self.terms.collection(within.symbol).filter(|_| before.or(after).is_some());
        let Some(plan) = plan else { return self.right_side(template, active, exit) };
        if !self.has_root(template, within.symbol) {
            // If the left side has matched the whole, the right side stands alone.
            let is_part = self.terms.code.new_label();
            let empty = self.terms.code.constant(plan.kind.empty);
            for rest in before.into_iter().chain(after) {
                self.terms.code.branch(rest, empty, When::Different, is_part);
            }
            let known = self.terms.known.mark();
            self.right_side(template, active, exit);
            self.terms.known.restore(known);
            self.terms.code.place(is_part);
        }
        let (symbol, args) = self.extended_arguments(template, within, active);
        if active {
            self.calls.apply_and_deliver(self.terms, Application { symbol, args: &args, exit });
        } else {
            let value = self.terms.build(symbol, &args);
            self.calls.continuation().deliver(self.terms, value, exit);
        }
    }

    /// Whether `template` is an application of the collection's `symbol`.
    fn has_root(&mut self, template: &[Piece], symbol: Symbol) -> bool {
        self.symbol_at(&template[0]).is_some_and(|root| self.is_collection_of(root, symbol))
    }

    /// Whether the applications of `symbol` are collections of `whole`.
    fn is_collection_of(&mut self, symbol: Symbol, whole: Symbol) -> bool {
        self.terms.collection(symbol).is_some_and(|plan| plan.kind.symbol == whole)
    }

    /// A right side and its extension, as one flat application.
    fn extended_arguments(
        &mut self,
        mut template: &[Piece],
        within: Within,
        active: bool,
    ) -> (Symbol, Vec<Reg>) {
        let mut args = Vec::from_iter(within.extension.before);
        if self.has_root(template, within.symbol) {
            template = &template[1..];
            while !template.is_empty() {
                args.push(self.take_term(&mut template, active, Some(within.symbol)));
            }
        } else {
            // A sequence that is the whole side stands for a list, and is not spliced in.
            let parent = Some(within.symbol).filter(|_| self.sequence_at(&template[0]).is_none());
            args.push(self.take_term(&mut template, active, parent));
        }
        args.extend(within.extension.after);
        (self.terms.program.at_arity(within.symbol, args.len()), args)
    }

    /// The normal form of `template`, under either strategy.
    pub fn normal_form(&mut self, mut template: &[Piece]) -> Reg {
        if !self.terms.is_outermost() {
            return self.take_term(&mut template, true, None);
        }
        let variables = template.iter().filter_map(|piece| match piece {
            Piece::Variable(variable) => Some(self.bindings.get(*variable).reg),
            _ => None,
        });
        self.terms.code.serve(Service::Inspect, variables.collect());
        // The outermost strategy must see the whole term before any part of it is rewritten.
        let term = self.instance(template);
        self.path.evaluate_once(self.terms, &template[0], |terms| terms.evaluate(term))
    }

    /// Makes a right side and sends it to `exit`. It is normalised if it is `active`.
    fn right_side(&mut self, mut template: &[Piece], active: bool, exit: Exit) {
        let root = self.symbol_at(&template[0]);
        // A tail call would compute again what a condition may have computed.
        if let Some(symbol) = root
            && active
            && !self.path.may_have_evaluated(&template[0])
        {
            return self.tail_application(symbol, &template[1..], exit);
        }
        if let [Piece::Variable(variable)] = *template
            && active
            && let Value { reg, normal: false } = self.bindings.get(variable)
            && let Some(symbol) = self.terms.unrewritten(reg)
        {
            return self
                .calls
                .apply_and_deliver(self.terms, Application { symbol, args: &[reg], exit });
        }
        let value = self.take_term(&mut template, active, None);
        self.calls.continuation().deliver(self.terms, value, exit);
    }

    /// Emits a right side that is `symbol` over the terms in `pieces`; as a loop if that can be.
    fn tail_application(&mut self, symbol: Symbol, mut pieces: &[Piece], exit: Exit) {
        let plan = self.terms.plan(symbol);
        let mut args = Vec::new();
        for argument in 0..plan.arity as usize {
            let active = plan.is_active(argument);
            if exit == Exit::Tail
                && active
                && let Some(own) = self.recursive_call_at(&pieces[0])
            {
                pieces = &pieces[1..];
                let own_args = self.take_arguments(own, &mut pieces);
                // A call whose result is at hand already is cheaper than another turn.
                let call = Computation::Apply(own, own_args[..].into());
                if self.terms.known.get(&call).is_none()
                    && self.calls.can_loop(self.terms, own)
                    && let Some(continuation) = self.defer(symbol, &args, pieces)
                {
                    return continuation.tail_call(self.terms, own, &own_args);
                }
                args.push(self.calls.apply(self.terms, own, &own_args));
            } else {
                args.push(self.take_term(&mut pieces, active, Some(symbol)));
            }
        }
        self.calls.apply_and_deliver(self.terms, Application { symbol, args: &args, exit });
    }

    /// The function's own symbol, if the term at `piece` is a call of it that is yet to be made.
    fn recursive_call_at(&mut self, piece: &Piece) -> Option<Symbol> {
        let own = self.calls.continuation().own_symbol?;
        if self.symbol_at(piece) != Some(own) || self.path.may_have_evaluated(piece) {
            return None;
        }
        Some(own)
    }

    /// The continuation that puts a result `r` into `symbol(before, r, after)`, if there is one.
    fn defer(&mut self, symbol: Symbol, before: &[Reg], after: &[Piece]) -> Option<Continuation> {
        let continuation = self.calls.continuation();
        let plan = self.terms.plan(symbol);
        if plan.collection.is_some() {
            return None;
        }
        if plan.arity == 1 {
            return continuation.under(self.terms, symbol);
        }
        // The term is built before its hole is filled, so neither it nor anything after the hole
        // may take a step.
        if plan.defined {
            return None;
        }
        let after: Vec<Reg> =
            after.iter().map(|piece| self.normal_variable(piece)).collect::<Option<_>>()?;
        continuation.with_hole(self.terms, symbol, plan.dense.as_ref()?, before, &after)
    }

    /// The register of `piece`, if it is a variable whose value is in normal form.
    fn normal_variable(&self, piece: &Piece) -> Option<Reg> {
        let Piece::Variable(variable) = piece else { return None };
        let value = self.bindings.get(*variable);
        if value.normal { Some(value.reg) } else { None }
    }

    /// Takes the arguments of `symbol` off the front of `pieces`, and makes them.
    fn take_arguments(&mut self, symbol: Symbol, pieces: &mut &[Piece]) -> Vec<Reg> {
        let plan = self.terms.plan(symbol);
        (0..plan.arity as usize)
            .map(|argument| self.take_term(pieces, plan.is_active(argument), Some(symbol)))
            .collect()
    }

    /// Takes one term off the front of `pieces`, and makes it: in normal form if it is `active`. It is an
    /// argument of `parent`, if that is given.
    fn take_term(&mut self, pieces: &mut &[Piece], active: bool, parent: Option<Symbol>) -> Reg {
        if parent.is_none() && self.sequence_at(&pieces[0]).is_some() {
            // A sequence that stands alone is the list of its elements.
            let piece = &pieces[0];
            let symbol = self.terms.list_symbol();
            let elements = self.take_term(pieces, active, Some(symbol));
            return self.close(&OpenTerm { piece, symbol, active, first_argument: 0 }, &[elements]);
        }
        // A template can be of any depth, so these two stacks take the place of recursion.
        let mut open: Vec<OpenTerm<'_>> = Vec::new();
        let mut done: Vec<Reg> = Vec::new();
        loop {
            let piece = &pieces[0];
            *pieces = &pieces[1..];
            let active = match open.last() {
                Some(parent) => {
                    let argument = done.len() - parent.first_argument;
                    parent.active && self.terms.plan(parent.symbol).is_active(argument)
                }
                None => active,
            };
            match self.symbol_at(piece) {
                Some(symbol) => {
                    open.push(OpenTerm { piece, symbol, active, first_argument: done.len() });
                }
                None => done.push(self.leaf(
                    piece,
                    active,
                    open.last().map(|term| term.symbol).or(parent),
                )),
            }
            // Close every term whose last argument has just been made.
            while let Some(term) = open.pop_if(|term| {
                let arity = self.terms.program.signature.arity(term.symbol);
                done.len() - term.first_argument == arity as usize
            }) {
                let args = done.split_off(term.first_argument);
                done.push(self.close(&term, &args));
            }
            if open.is_empty() {
                return done[0];
            }
        }
    }

    /// Makes a term whose arguments are all made.
    fn close(&mut self, term: &OpenTerm<'_>, args: &[Reg]) -> Reg {
        if !term.active {
            return self.terms.build(term.symbol, args);
        }
        // A constructor is cheap to build again, so only a call is worth a slot.
        if !self.terms.plan(term.symbol).defined {
            return self.calls.apply(self.terms, term.symbol, args);
        }
        let apply = |terms: &mut TermEmitter<'a>| self.calls.apply(terms, term.symbol, args);
        self.path.evaluate_once(self.terms, term.piece, apply)
    }

    /// Makes a variable, a brace or a literal: in normal form if it is `active`.
    fn leaf(&mut self, piece: &Piece, active: bool, parent: Option<Symbol>) -> Reg {
        let value = match piece {
            Piece::Variable(variable) => self.bindings.get(*variable),
            Piece::Expression(brace) => self.compute(brace),
            Piece::Symbol(literal) => {
                let key = self.terms.rule_signature().key(*literal).unwrap_or(Key::Str(""));
                let term = self.terms.literal_term(key);
                Value { reg: self.terms.code.constant(term), normal: !self.terms.is_defined(key) }
            }
        };
        if value.normal || !active {
            return value.reg;
        }
        if let Some(kind) = self.terms.sequence(value.reg) {
            return self.terms.evaluate_elements(&kind, value.reg);
        }
        match self.terms.unrewritten(value.reg) {
            // Its elements join those of its parent, and are rewritten together with them.
            Some(symbol) if parent.is_some_and(|parent| self.is_collection_of(parent, symbol)) => {
                value.reg
            }
            Some(symbol) => self.calls.apply(self.terms, symbol, &[value.reg]),
            None => self.path.evaluate_once(self.terms, piece, |terms| terms.evaluate(value.reg)),
        }
    }

    /// The register of `piece`, if it is a variable that stands for a sequence.
    fn sequence_at(&self, piece: &Piece) -> Option<Reg> {
        let Piece::Variable(variable) = piece else { return None };
        Some(self.bindings.get(*variable).reg).filter(|&reg| self.terms.sequence(reg).is_some())
    }

    /// The program's symbol for `piece`, unless that is a variable, a brace or a literal.
    fn symbol_at(&mut self, piece: &Piece) -> Option<Symbol> {
        let Piece::Symbol(symbol) = *piece else { return None };
        match self.terms.rule_signature().key(symbol) {
            Some(Key::Name(..)) => Some(self.terms.adopt(symbol)),
            _ => None,
        }
    }
}
