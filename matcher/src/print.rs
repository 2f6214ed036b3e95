//! Prints any tree on one line, in the syntax of a rule file.
//!
//! Invariant: `spellings` belongs to the signature that `signature` names.

use std::fmt::Write;

use sapwood_syntax::ast::Type;
use sapwood_syntax::{Declarations, write_string};
use smallvec::SmallVec;

use crate::{Head, Key, Signature, Symbol, SymbolTable, Tree};

/// A node that is still to be printed.
struct Pending<N> {
    node: N,
    /// How many brackets close after it.
    brackets: usize,
}

/// Prints terms, working out each symbol's spelling once.
#[derive(Clone, Debug)]
pub struct Printer<'d> {
    declarations: &'d Declarations,
    signature: u64,
    /// By symbol: the text of a constant, or what precedes a symbol's first argument.
    spellings: Vec<Option<Box<str>>>,
    separator: char,
}

impl<'d> Printer<'d> {
    /// A printer for the syntax of a file with these declarations.
    pub fn new(declarations: &'d Declarations) -> Self {
        let separator = char::from(declarations.punctuate("").1);
        Printer { declarations, signature: 0, spellings: Vec::new(), separator }
    }

    /// What stands between two arguments.
    pub fn separator(&self) -> char {
        self.separator
    }

    /// The subtree at `node`.
    pub fn print<T: Tree>(&mut self, tree: &T, node: T::Node) -> String {
        let mut out = String::new();
        self.write(tree, node, &mut out);
        out
    }

    /// Appends the subtree at `node`.
    pub fn write<T: Tree>(&mut self, tree: &T, node: T::Node, out: &mut String) {
        let mut stack = SmallVec::<[Pending<T::Node>; 16]>::new();
        stack.push(Pending { node, brackets: 0 });
        while let Some(Pending { node, brackets }) = stack.pop() {
            self.write_head(tree.signature(), tree.head(node), out);
            let from = stack.len();
            stack.extend(tree.children(node).map(|node| Pending { node, brackets: 0 }));
            stack[from..].reverse();
            if let Some(last_child) = stack.get_mut(from) {
                last_child.brackets = brackets + 1;
                continue;
            }
            out.extend(std::iter::repeat_n(')', brackets));
            if !stack.is_empty() {
                out.push(self.separator);
            }
        }
    }

    /// Appends a leaf, or what precedes a node's first argument.
    pub fn write_head(&mut self, signature: &Signature, head: Head<'_>, out: &mut String) {
        let _infallible = match head {
            Head::Int(value) => write!(out, "{value}"),
            Head::UInt(value) => write!(out, "{value}"),
            Head::BigInt(value) => write!(out, "{value}"),
            Head::Float(value) => write!(out, "{value}"),
            Head::Str(text) => return write_string(text, out),
            Head::Symbol(symbol) => out.write_str(self.spell(signature, symbol)),
        };
    }

    fn spell(&mut self, signature: &Signature, symbol: Symbol) -> &str {
        let (name, arity) = match signature.key(symbol) {
            Some(Key::Name(name, arity)) => (name, arity),
            Some(Key::Type(Type::Int)) => return "_:int",
            Some(Key::Type(Type::Float)) => return "_:float",
            Some(Key::Type(Type::Str)) => return "_:str",
            _ => return "_",
        };
        if self.signature != signature.id() {
            self.signature = signature.id();
            self.spellings.clear();
        }
        let index = symbol.index() as usize;
        self.spellings.resize(self.spellings.len().max(index + 1), None);
        self.spellings[index].get_or_insert_with(|| match arity {
            0 => self.declarations.spell(name).into(),
            _ => self.declarations.punctuate(name).0.into(),
        })
    }
}
