//! Prints any tree on one line, in the syntax of a rule file.
//!
//! Invariant: `spellings` belongs to the signature that `signature` names.

use std::fmt::Write;

use hashbrown::HashMap;
use sapwood_syntax::ast::Type;
use sapwood_syntax::{Declarations, write_string};
use smallvec::SmallVec;

use crate::signature::VARIADIC;
use crate::{Binding, Head, Key, Signature, Symbol, SymbolTable, Tree};

/// What is still to be printed.
enum Pending<N> {
    /// A node, and how many round brackets close after it.
    Node(N, usize),
    /// The end of a list, and how many round brackets close after that.
    EndOfList(usize),
}

/// Prints terms, working out each symbol's spelling once.
#[derive(Clone, Debug)]
pub struct Printer<'d> {
    declarations: &'d Declarations,
    signature: u64,
    /// By symbol: the text of a constant, or what precedes a symbol's first argument.
    spellings: Vec<Option<Box<str>>>,
    openings: HashMap<String, String>,
    separator: char,
}

impl<'d> Printer<'d> {
    /// A printer for the syntax of a file with these declarations.
    pub fn new(declarations: &'d Declarations) -> Self {
        let separator = char::from(declarations.punctuate("").1);
        Printer {
            declarations,
            signature: 0,
            spellings: Vec::new(),
            openings: HashMap::new(),
            separator,
        }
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
        let signature = tree.signature();
        // Most bindings are leaves.
        if tree.children(node).next().is_none() {
            return self.write_head(signature, tree.head(node), out);
        }
        stack.push(Pending::Node(node, 0));
        while let Some(pending) = stack.pop() {
            let brackets = match pending {
                Pending::EndOfList(brackets) => {
                    out.push(']');
                    brackets
                }
                Pending::Node(node, brackets) => {
                    let head = tree.head(node);
                    let is_list = matches!(head, Head::Symbol(symbol) if self.declarations.is_list(signature.name(symbol)));
                    if is_list {
                        stack.push(Pending::EndOfList(brackets));
                    }
                    let from = stack.len();
                    stack.extend(tree.children(node).map(|node| Pending::Node(node, 0)));
                    stack[from..].reverse();
                    if is_list {
                        out.push('[');
                        continue;
                    }
                    let has_children = stack.len() > from;
                    match head {
                        Head::Symbol(symbol) if has_children && signature.is_variadic(head) => {
                            out.push_str(self.opening(signature.name(symbol)));
                        }
                        _ => self.write_head(signature, head, out),
                    }
                    if let Some(Pending::Node(_, after_last_child)) = stack.get_mut(from) {
                        *after_last_child = brackets + 1;
                        continue;
                    }
                    brackets
                }
            };
            (0..brackets).for_each(|_| out.push(')'));
            if matches!(stack.last(), Some(Pending::Node(..))) {
                out.push(self.separator);
            }
        }
    }

    /// Appends what a variable is bound to. A sequence is written as a list.
    pub fn write_binding<T: Tree>(
        &mut self,
        tree: &T,
        binding: &Binding<'_, T::Node>,
        out: &mut String,
    ) {
        self.write_binding_with(tree.signature(), binding, out, &mut |printer, node, out| {
            printer.write(tree, node, out)
        });
    }

    /// The same, where `write_node` appends each node of the subject.
    pub fn write_binding_with<N: Copy>(
        &mut self,
        signature: &Signature,
        binding: &Binding<'_, N>,
        out: &mut String,
        write_node: &mut impl FnMut(&mut Self, N, &mut String),
    ) {
        let (parts, closing) = match binding {
            Binding::Node(node) => return write_node(self, *node, out),
            Binding::Literal(Head::Int(digit @ 0..10)) => {
                return out.push(char::from(b'0' + *digit as u8));
            }
            Binding::Literal(head) => return self.write_head(signature, *head, out),
            Binding::Application(name, parts) if !self.declarations.is_list(name) => {
                if parts.is_empty() {
                    return out.push_str(&self.declarations.spell(name));
                }
                out.push_str(self.opening(name));
                (parts, ')')
            }
            Binding::Sequence(parts) | Binding::Application(_, parts) => {
                out.push('[');
                (parts, ']')
            }
        };
        for (index, part) in parts.iter().enumerate() {
            if index > 0 {
                out.push(self.separator);
            }
            self.write_binding_with(signature, part, out, write_node);
        }
        out.push(closing);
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

    /// What precedes the first argument of `name`, whatever its arity.
    pub fn opening(&mut self, name: &str) -> &str {
        self.openings.entry_ref(name).or_insert_with(|| self.declarations.punctuate(name).0)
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
        if index >= self.spellings.len() {
            self.spellings.resize(index + 1, None);
        }
        self.spellings[index].get_or_insert_with(|| match arity {
            0 | VARIADIC if self.declarations.is_list(name) => name.into(),
            0 | VARIADIC => self.declarations.spell(name).into(),
            _ => self.declarations.punctuate(name).0.into(),
        })
    }
}
