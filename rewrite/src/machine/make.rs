//! Makes literals and other terms in the room that the nursery has, without a collection.
//!
//! Invariant: no term moves. Where room is lacking, the caller is told how much, and starts again
//! once the driver has made it.

use sapwood_matcher::{CanonicalHead, Head, Key, Symbol, SymbolTable, Tree};

use super::heap::NoRoom;
use super::state::{Machine, Run};
use crate::code::collection::Operation;
use crate::code::string::{self, Text};
use crate::code::{Ref, literal};

impl Run<'_> {
    /// A number, a string, or the constant with this name.
    pub fn make_leaf(&mut self, key: Key<'_>) -> Result<Ref, NoRoom> {
        let matcher = self.context.matcher;
        let Machine { program, heap, .. } = &mut *self.machine;
        if let Some(term) = program.small_term(key) {
            return Ok(term);
        }
        match key {
            Key::Int(value) => {
                heap.allocate(&literal::encode_integer(program.literal_header(matcher, key), value))
            }
            Key::Float(value) => {
                let header = program.literal_header(matcher, key);
                heap.allocate(&literal::encode_scalar(header, value.get().to_bits()))
            }
            Key::Str(text) => {
                // Room for both parts is asked for at once, so that one collection is enough.
                heap.require(
                    string::buffer_words(text.len()) + 1 + string::STRING_FIELDS as usize,
                )?;
                let buffer =
                    heap.allocate(&string::encode_buffer(program.buffer_header(), text))?;
                heap.allocate(
                    &Text::whole(buffer, text).encode(program.literal_header(matcher, key)),
                )
            }
            _ => {
                let symbol = program.signature.intern(key);
                self.make_application(symbol, &[])
            }
        }
    }

    /// `symbol` over `args`, not rewritten.
    pub fn make_application(&mut self, symbol: Symbol, args: &[Ref]) -> Result<Ref, NoRoom> {
        let Machine { program, heap, .. } = &mut *self.machine;
        if let Some(collection) = &program.plan_of(self.context, symbol).collection {
            let kind = collection.kind;
            // The plan may have made new constants.
            if !heap.install(&program.statics) {
                return Err(NoRoom(0));
            }
            let combine = Operation::combine(vec![false; args.len()]);
            return self.operate_on(&kind, &combine, args);
        }
        let header = program.header_over(self.context, symbol, args, &heap.words);
        if !args.is_empty() {
            heap.require(1 + args.len())?;
            return Ok(heap.push([header].into_iter().chain(args.iter().copied())));
        }
        // A term with no arguments is made once, among the constants.
        let term = program.constant(&[header]);
        if heap.install(&program.statics) { Ok(term) } else { Err(NoRoom(0)) }
    }

    /// A copy of a subtree, not rewritten.
    pub(super) fn make_tree<T: Tree>(&mut self, tree: &T, root: T::Node) -> Result<Ref, NoRoom> {
        // Read backwards, this list has each node right after its arguments.
        let mut nodes = Vec::new();
        let mut pending = vec![root];
        while let Some(node) = pending.pop() {
            nodes.push(node);
            pending.extend(tree.children(node));
        }
        let mut made = Vec::new();
        for &node in nodes.iter().rev() {
            let signature = tree.signature();
            let term = match tree.head(node) {
                Head::Symbol(theirs) => {
                    let arity = tree.arity(node) as u32;
                    let symbol = self.machine.program.signature.add(signature.name(theirs), arity);
                    let args = made.split_off(made.len() - arity as usize);
                    self.make_application(symbol, &args)?
                }
                literal => literal.with_key(signature, |key| self.make_leaf(key))?,
            };
            made.push(term);
        }
        Ok(made[0])
    }
}
