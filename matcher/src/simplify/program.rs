//! The rules of a simplifier, compiled and bound to the symbols of one type of tree.
//!
//! Invariant: every symbol that the rules name is in the tree's signature, so a symbol that is
//! added to that signature later is unknown to the rules.

use std::sync::Arc;

use hashbrown::HashMap;
use sapwood_syntax::Int;
use sapwood_tables::{Arrays, Op, Start};

use super::automaton::{Automaton, Label, Twins};
use super::code::{self, Code, Compiler, Instruction};
use crate::arithmetic::{Expression, Function, Step};
use crate::checks::Guard;
use crate::find::table_symbol;
use crate::{Error, Key, Matcher, Rule, Signature, Symbol, SymbolTable, TableAccess};

/// The labels of the integers from `-SMALL` up to `SMALL` are in an array.
const SMALL: i64 = 256;

/// The code for one variant of a rule.
#[derive(Debug)]
pub(super) struct Routine {
    pub rule: Arc<Rule>,
    pub code: Code,
    /// By instruction and by step of its expression: the number of the function that is called there.
    pub calls: Vec<Box<[u32]>>,
}

/// A symbol of the tree.
#[derive(Clone, Copy, Debug)]
pub(super) struct TreeSymbol {
    pub op: Op,
    pub start: Start,
    pub arity: u32,
    /// The same place twice if it has none.
    pub twins: Twins,
}

/// The labels of integers, for eager tables.
#[derive(Debug)]
pub(super) struct Integers {
    small: Vec<Label>,
    named: HashMap<i64, Label>,
    other: Label,
}

impl Integers {
    fn new(rules: &Signature, label_of: impl Fn(Key<'_>) -> Label) -> Self {
        let label = |value: i64| label_of(Key::Int(&Int::from(value)));
        let named = (0..rules.bound()).filter_map(|index| match rules.key(Symbol::new(index))? {
            Key::Int(value) => value.to_i64(),
            _ => None,
        });
        let named: HashMap<i64, Label> = named.map(|value| (value, label(value))).collect();
        let unnamed = (0..).find(|value| !named.contains_key(value)).unwrap_or(0);
        Integers { small: (-SMALL..SMALL).map(label).collect(), other: label(unnamed), named }
    }

    #[inline]
    pub fn label(&self, value: i64) -> Label {
        match self.small.get(value.wrapping_add(SMALL) as usize) {
            Some(&label) => label,
            None => self.named.get(&value).copied().unwrap_or(self.other),
        }
    }
}

#[derive(Debug)]
pub(super) struct Program {
    pub matcher: Matcher,
    pub signature: Signature,
    /// `None` if the tables make their states on demand.
    pub eager: Option<(Automaton, Integers)>,
    /// By the tree's symbol.
    pub symbols: Vec<TreeSymbol>,
    /// The tree's symbol for each name of the rules, by the rules' symbol.
    pub tree_symbols: Vec<Symbol>,
    /// The tree's constants `false` and `true`.
    pub truth: [Option<Symbol>; 2],
    /// By the id of a candidate.
    pub routines: Vec<Option<Routine>>,
    /// The host's functions that the routines call.
    pub functions: Vec<Function>,
}

impl Program {
    pub fn new(mut matcher: Matcher, signature: &Signature) -> Result<Self, Error> {
        matcher.expand("the simplifier")?;
        if signature.has_variadic() {
            return Err(Error::Unsupported(
                "the simplifier does not support a tree with variadic symbols".into(),
            ));
        }
        code::check(&matcher)?;
        matcher.check_symbols(signature)?;
        // The code reads children without asking whether they exist, so arrays from a file are made again.
        if !matcher.trusted {
            matcher.thaw()?;
        }
        let matcher = if matcher.tables.frozen().is_some() { matcher } else { matcher.snapshot() };
        let mut program = Program {
            matcher,
            signature: signature.clone(),
            eager: None,
            symbols: Vec::new(),
            tree_symbols: Vec::new(),
            truth: ["false", "true"].map(|name| signature.get(name, 0)),
            routines: Vec::new(),
            functions: Vec::new(),
        };
        program.compile_rules();
        if let Some(frozen) = program.matcher.tables.frozen() {
            let automaton = Automaton::new(&program.matcher, frozen);
            let rules = &program.matcher.rules.signature;
            let integers = Integers::new(rules, |key| {
                automaton.theta[frozen.start(table_symbol(rules, key)).cell as usize]
            });
            program.eager = Some((automaton, integers));
        }
        program.bind_symbols();
        Ok(program)
    }

    fn bind_symbols(&mut self) {
        let rules = &self.matcher.rules.signature;
        self.tree_symbols = vec![Symbol::new(u32::MAX); rules.bound() as usize];
        for symbol in (0..self.signature.bound()).map(Symbol::new) {
            let arity = self.signature.arity(symbol);
            let own = self.signature.key(symbol).and_then(|key| rules.find(key));
            if let Some(own) = own {
                self.tree_symbols[own.index() as usize] = symbol;
            }
            let op = own.map_or(Op::UNKNOWN, Symbol::op);
            // A symbol of right sides alone is unknown to the tables.
            let start = self.matcher.tables.frozen().map(|frozen| frozen.symbol(op));
            let start = start.filter(|start| start.arity == arity).unwrap_or(Start::UNKNOWN);
            let twins = self
                .eager
                .as_ref()
                .zip(own)
                .and_then(|((automaton, _), own)| automaton.twins.get(&own));
            self.symbols.push(TreeSymbol {
                op,
                start,
                arity,
                twins: twins.copied().unwrap_or_default(),
            });
        }
    }

    fn compile_rules(&mut self) {
        let compiler = Compiler::new(&self.matcher);
        let mut numbers = HashMap::new();
        self.routines.resize_with(self.matcher.candidates.bound(), || None);
        for rule in self.matcher.rules.iter().filter(|rule| rule.body.right.is_some()) {
            for (variant, &id) in
                rule.body.left.variants.iter().zip(self.matcher.candidates_of(rule.id))
            {
                let code = compiler.finish(&rule.body, compiler.bind(variant));
                let mut number = |step: &Step| match step {
                    Step::Call(function) => *numbers.entry(function.clone()).or_insert_with(|| {
                        self.functions.push(function.clone());
                        self.functions.len() as u32 - 1
                    }),
                    _ => 0,
                };
                let calls = code.instructions.iter().map(|instruction| {
                    match calling_expression(instruction) {
                        Some(expression) => expression.steps().iter().map(&mut number).collect(),
                        None => Box::default(),
                    }
                });
                let calls = calls.collect();
                self.routines[id as usize] = Some(Routine { rule: rule.clone(), code, calls });
            }
        }
    }

    /// Makes sure that a tree's signature numbers its symbols as the one that this was bound to.
    pub fn check_signature(&self, signature: &Signature) -> Result<(), Error> {
        let mut symbols = (0..self.signature.bound()).map(Symbol::new);
        if symbols.all(|symbol| signature.key(symbol) == self.signature.key(symbol)) {
            return Ok(());
        }
        Err(Error::Unsupported(
            "this tree has another signature than the simplifier was made for".into(),
        ))
    }
}

/// The expression of an instruction that may call the host. The sides of a comparison never do.
fn calling_expression(instruction: &Instruction) -> Option<&Expression> {
    match instruction {
        Instruction::Guard(Guard::True(expression)) | Instruction::Compute { expression, .. } => {
            Some(expression)
        }
        _ => None,
    }
}
