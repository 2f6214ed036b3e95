//! How Sapwood reads a [`Function`]: through the library's traits, and through those of each
//! emitted matcher.

use sapwood::{Arena, Head, Signature, Symbol, Tree};

use crate::ir::{Data, Found, Function, Value};

/// A function as the library sees it. An opcode is the number of its symbol in `signature`.
pub struct Library<'a> {
    pub values: &'a [Data],
    pub signature: &'a Signature,
}

impl Tree for Library<'_> {
    type Node = Value;

    fn signature(&self) -> &Signature {
        self.signature
    }

    fn head(&self, value: Value) -> Head<'_> {
        match self.values[value.0 as usize].opcode() {
            Ok(opcode) => Head::Symbol(Symbol::new(opcode.into())),
            Err(integer) => Head::Int(integer),
        }
    }

    fn child(&self, value: Value, index: usize) -> Value {
        self.values[value.0 as usize].operands()[index]
    }

    fn equal(&self, a: Value, b: Value) -> Option<bool> {
        Some(a == b)
    }
}

impl Arena for Library<'_> {
    fn index(&self, value: Value) -> usize {
        value.0 as usize
    }
}

/// An emitted matcher with its working memory. Each method appends the matches.
pub trait Emitted {
    fn new(signature: &Signature) -> Self;
    fn sweep(&mut self, function: &Function, found: &mut Found);
    fn step_by_step(&mut self, function: &Function, found: &mut Found);
    fn find(&mut self, function: &Function, root: Value, found: &mut Found);
}

/// Makes a module with the emitted matcher of one rule set. Each has types and traits of its own.
macro_rules! emitted {
    ($module:ident, $set:literal) => {
        pub mod $module {
            use crate::ir::{Data, Found, Function, Value};

            mod code {
                include!(concat!(env!("OUT_DIR"), "/", $set, ".sapwood.rs"));
            }
            use code::Tree;

            const OPCODES: usize = 1 << u16::BITS;

            pub struct Emitted {
                /// The emitted symbol for each opcode, if the rules mention it.
                symbols: Box<[Option<code::Symbol>; OPCODES]>,
                states: Vec<code::State>,
                buffers: code::Buffers<Value>,
            }

            /// A function as the emitted code sees it.
            struct View<'a> {
                values: &'a [Data],
                symbols: &'a [Option<code::Symbol>; OPCODES],
            }

            impl Tree for View<'_> {
                type Node = Value;

                #[inline]
                fn head(&self, value: Value) -> code::Head<'_> {
                    let data = &self.values[value.0 as usize];
                    match data.opcode().map(usize::from) {
                        Ok(opcode) => match self.symbols[opcode] {
                            Some(symbol) => code::Head::Symbol(symbol),
                            None => code::Head::Other(opcode, data.operands().len()),
                        },
                        Err(integer) => code::Head::Int(integer),
                    }
                }

                #[inline]
                fn child(&self, value: Value, index: usize) -> Value {
                    self.values[value.0 as usize].operands()[index]
                }

                #[inline]
                fn equal(&self, a: Value, b: Value) -> Option<bool> {
                    Some(a == b)
                }
            }

            impl code::Arena for View<'_> {
                fn index(&self, value: Value) -> usize {
                    value.0 as usize
                }
            }

            /// The rules are numbered from 1, in order.
            fn hand_to(found: &mut Found) -> impl FnMut(code::Match<Value>) {
                |one| found.push((one.node, one.rule as u32 + 1))
            }

            impl super::Emitted for Emitted {
                fn new(signature: &sapwood::Signature) -> Self {
                    let mut symbols = Box::new([None; OPCODES]);
                    for (&symbol, name) in code::SYMBOLS.iter().zip(code::SYMBOL_NAMES) {
                        if let Some(opcode) = signature.get(name, symbol.arity() as u32) {
                            symbols[opcode.index() as usize] = Some(symbol);
                        }
                    }
                    Emitted { symbols, states: Vec::new(), buffers: code::Buffers::new() }
                }

                fn sweep(&mut self, function: &Function, found: &mut Found) {
                    let Emitted { symbols, states, buffers } = self;
                    let view = View { values: &function.values, symbols };
                    states.clear();
                    states.resize(function.values.len(), code::State::default());
                    code::sweep(&view, function.order(), states, buffers, hand_to(found)).unwrap();
                }

                fn step_by_step(&mut self, function: &Function, found: &mut Found) {
                    let Emitted { symbols, states, buffers } = self;
                    let view = View { values: &function.values, symbols };
                    states.clear();
                    for value in function.order() {
                        let state = function.with_operand_states(value, states, |children| {
                            code::step(view.head(value), children).unwrap()
                        });
                        states.push(state);
                        code::matches_at(&view, value, state, buffers, hand_to(found));
                    }
                }

                fn find(&mut self, function: &Function, root: Value, found: &mut Found) {
                    let view = View { values: &function.values, symbols: &self.symbols };
                    code::find_with(&view, root, &mut self.buffers, hand_to(found));
                }
            }
        }
    };
}

emitted!(cranelift, "cranelift");
emitted!(go_amd64, "go-amd64");
emitted!(go_arm64, "go-arm64");
emitted!(go_generic, "go-generic");
