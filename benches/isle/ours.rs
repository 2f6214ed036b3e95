//! How Sapwood reads a [`Function`]: through the library's traits, and through those of each
//! emitted matcher.

use sapwood::{Arena, Head, Signature, Symbol, Tree};

use crate::ir::{Found, Function, Value};

pub struct Library<'a> {
    pub function: &'a Function,
    pub signature: &'a Signature,
}

impl Tree for Library<'_> {
    type Node = Value;

    fn signature(&self) -> &Signature {
        self.signature
    }

    fn head(&self, value: Value) -> Head<'_> {
        match self.function.data(value).opcode() {
            Ok(opcode) => Head::Symbol(Symbol::new(opcode.into())),
            Err(integer) => Head::Int(integer),
        }
    }

    fn child(&self, value: Value, index: usize) -> Value {
        self.function.data(value).operands()[index]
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

macro_rules! emitted {
    ($module:ident, $set:literal) => {
        pub mod $module {
            use crate::ir::{Found, Function, Value};

            mod code {
                include!(concat!(env!("OUT_DIR"), "/", $set, ".sapwood.rs"));
            }
            use code::Tree;

            pub struct Emitted {
                /// The emitted symbol for each opcode, if the rules mention it.
                symbols: Vec<Option<code::Symbol>>,
                states: Vec<code::State>,
                buffers: code::Buffers<Value>,
            }

            struct View<'a> {
                function: &'a Function,
                symbols: &'a [Option<code::Symbol>],
            }

            impl Tree for View<'_> {
                type Node = Value;

                #[inline]
                fn head(&self, value: Value) -> code::Head<'_> {
                    let data = self.function.data(value);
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
                    self.function.data(value).operands()[index]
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
                |it| found.push((it.node, it.rule as u32 + 1))
            }

            impl super::Emitted for Emitted {
                fn new(signature: &sapwood::Signature) -> Self {
                    let mut symbols = vec![None; usize::from(u16::MAX)];
                    for (&symbol, name) in code::SYMBOLS.iter().zip(code::SYMBOL_NAMES) {
                        if let Some(opcode) = signature.get(name, symbol.arity() as u32) {
                            symbols[opcode.index() as usize] = Some(symbol);
                        }
                    }
                    Emitted { symbols, states: Vec::new(), buffers: code::Buffers::new() }
                }

                fn sweep(&mut self, function: &Function, found: &mut Found) {
                    let Emitted { symbols, states, buffers } = self;
                    let view = View { function, symbols };
                    states.clear();
                    states.resize(function.values.len(), code::State::default());
                    code::sweep(&view, function.order(), states, buffers, hand_to(found)).unwrap();
                }

                fn step_by_step(&mut self, function: &Function, found: &mut Found) {
                    let Emitted { symbols, states, buffers } = self;
                    let view = View { function, symbols };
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
                    let view = View { function, symbols: &self.symbols };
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
