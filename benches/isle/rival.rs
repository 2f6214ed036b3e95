//! ISLE's generated code for each rule set, and the context that lets it read a [`Function`].

use crate::ir::{Found, Function, Value};

/// The matcher that ISLE generates for one rule set.
pub trait Isle {
    /// The name and the arity of each opcode.
    const OPCODES: &[(&str, u32)];

    /// Appends the matches at one value.
    fn matches(function: &Function, value: Value, found: &mut Found);
}

/// ISLE returns its matches straight into the caller's list.
struct Returns<'a> {
    value: Value,
    found: &'a mut Found,
}

impl Extend<u32> for Returns<'_> {
    #[inline]
    fn extend<I: IntoIterator<Item = u32>>(&mut self, rules: I) {
        rules.into_iter().for_each(|rule| self.found.push((self.value, rule)));
    }
}

/// Makes a module with ISLE's code for one rule set, and the type `$rival` that calls it.
macro_rules! isle {
    ($module:ident, $rival:ident, $set:literal) => {
        pub struct $rival;

        mod $module {
            extern crate alloc;

            use super::{Isle, Returns, $rival};
            use crate::ir::*;

            const MAX_ISLE_RETURNS: usize = usize::MAX;

            #[allow(warnings, clippy::all)]
            mod generated {
                use super::alloc;
                include!(concat!(env!("OUT_DIR"), "/", $set, ".isle.rs"));
            }

            /// A constant length lets the compiler remove ISLE's test for too many matches.
            impl generated::Length for Returns<'_> {
                fn len(&self) -> usize {
                    0
                }
            }

            impl generated::Context for &[Data] {
                fn data(&mut self, value: Value) -> Data {
                    self[value.0 as usize]
                }
                fn operands1(&mut self, operands: &Operands1) -> Value {
                    operands[0]
                }
                fn operands2(&mut self, operands: &Operands2) -> (Value, Value) {
                    (*operands).into()
                }
                fn operands3(&mut self, operands: &Operands3) -> (Value, Value, Value) {
                    (*operands).into()
                }
                fn operands4(&mut self, operands: &Operands4) -> (Value, Value, Value, Value) {
                    (*operands).into()
                }
                fn operands5(
                    &mut self,
                    operands: &Operands5,
                ) -> (Value, Value, Value, Value, Value) {
                    (*operands).into()
                }
            }

            impl Isle for $rival {
                const OPCODES: &[(&str, u32)] = generated::OPCODES;

                fn matches(function: &Function, value: Value, found: &mut Found) {
                    let mut returns = Returns { value, found };
                    generated::constructor_matches(&mut &function.values[..], value, &mut returns);
                }
            }
        }
    };
}

isle!(cranelift, Cranelift, "cranelift");
isle!(go_amd64, GoAmd64, "go-amd64");
isle!(go_arm64, GoArm64, "go-arm64");
isle!(go_generic, GoGeneric, "go-generic");
