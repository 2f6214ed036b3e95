//! Matches one variant against a subtree node by node, where there is no state to go by.

use sapwood_tables::{Item, Op};
use smallvec::SmallVec;

use crate::rule::Variant;
use crate::{CanonicalHead, Key, Signature, Symbol, SymbolTable, Tree};

/// Whether the linear pattern of `variant` matches at `root`. `rules` is the rules' signature.
pub(super) fn fits<T: Tree>(variant: &Variant, rules: &Signature, tree: &T, root: T::Node) -> bool {
    let key_of = |op: Op| rules.key(Symbol::new(op.0));
    let mut pending = SmallVec::<[T::Node; 16]>::from_slice(&[root]);
    for item in &variant.items {
        let wanted = match *item {
            Item::Any => None,
            Item::Op(op, _) => key_of(op),
        };
        if wanted == Some(Key::Condition) {
            continue;
        }
        let Some(node) = pending.pop() else { return false };
        let Some(wanted) = wanted else { continue };
        let is_alike = tree.head(node).with_key(tree.signature(), |found| match wanted {
            Key::Type(ty) => found.literal_type() == Some(ty),
            _ => wanted == found,
        });
        if !is_alike {
            return false;
        }
        // A literal is two items, its type and its value, and both are for the same node.
        if let Key::Type(_) = wanted {
            pending.push(node);
        } else {
            let from = pending.len();
            pending.extend(tree.children(node));
            pending[from..].reverse();
        }
    }
    true
}
