//! A rewrite rule as a straight line of instructions over registers that hold a user's nodes.
//!
//! The library interprets these, and emitted Rust has a statement for each. With `add` at the root,
//! `add(?x, neg(?y)) -> sub(?x, ?y) if {pure(?y)}` is:
//!
//! ```text
//! r2 = child 0 of r1          the arguments of the redex are r0 and r1; it need not exist itself
//! guard pure(r2)
//! commit
//! return sub(r0, r2)
//! ```
//!
//! Invariant: whatever can make the rule not apply comes before [`Instruction::Commit`], and a
//! term that the rule spells twice is made once.

use hashbrown::HashMap;
use sapwood_syntax::Diagnostics;
use sapwood_syntax::ast::Relation;
use sapwood_tables::Item;

use crate::arithmetic::Expression;
use crate::checks::{Guard, Operand};
use crate::rule::{Body, Condition, Piece, Template, Variant};
use crate::{CompiledRule, Error, Key, Matcher, Rule, Signature, Symbol, SymbolTable, raise};

pub(crate) type Register = u32;

/// Symbols are those of the rules, and the variables of expressions are registers.
#[derive(Clone, Debug)]
pub(crate) enum Instruction {
    /// The redex as a node, which is made if it does not exist.
    Root {
        target: Register,
    },
    Child {
        target: Register,
        parent: Register,
        index: u32,
    },
    /// Goes on only if two subtrees are equal, or only if they differ.
    Compare {
        left: Register,
        right: Register,
        equal: bool,
    },
    /// Goes on only if the guard holds.
    Guard(Guard),
    /// A node for the value of an expression. It goes on only if there is one.
    Compute {
        target: Register,
        expression: Expression,
    },
    /// A node for a literal.
    Literal {
        target: Register,
        literal: Symbol,
    },
    /// Replaces a node by its normal form.
    Normalise(Register),
    /// The normal form of a symbol over some nodes.
    Make {
        target: Register,
        symbol: Symbol,
        arguments: Box<[Register]>,
    },
    /// Matches the pattern of the condition with this index. If anything after it fails, the
    /// pattern's next variant is tried.
    Match {
        subject: Register,
        condition: usize,
    },
    /// The rule applies.
    Commit,
    /// The result is the normal form of this node.
    Return(Register),
    /// The result is the normal form of a symbol over some nodes.
    TailMake {
        symbol: Symbol,
        arguments: Box<[Register]>,
    },
}

#[derive(Clone, Debug, Default)]
pub(crate) struct Code {
    pub instructions: Vec<Instruction>,
    /// How many registers it uses.
    pub registers: u32,
    /// The register of each of the rule's variables.
    pub variables: Vec<Register>,
}

/// The rules that have right sides.
pub(crate) fn rewrite_rules(matcher: &Matcher) -> impl Iterator<Item = &Rule> + Clone {
    matcher.rules.by_id.values().map(|rule| &**rule).filter(|rule| rule.body.right.is_some())
}

/// Refuses rules that cannot be applied to a user's nodes, innermost first.
pub(crate) fn check(matcher: &Matcher) -> Result<(), Error> {
    let declarations = &matcher.rules.declarations;
    let unsupported = if declarations.is_outermost() {
        Some("the outermost strategy")
    } else if declarations.equality_is_commutative() {
        Some("equality modulo commutativity")
    } else if declarations.symbols().iter().any(|symbol| symbol.replacement_map.is_some()) {
        Some("replacement maps")
    } else {
        None
    };
    if let Some(what) = unsupported {
        return Err(Error::Unsupported(format!(
            "these rules need {what}, which only the rewriter has"
        )));
    }
    let mut diagnostics = Diagnostics::default();
    for refusal in rewrite_rules(matcher).filter_map(CompiledRule::refusal) {
        diagnostics.push(refusal);
    }
    raise::on_errors(diagnostics).map(drop)
}

/// The name and the arity at the root of a variant, unless a literal is there.
pub(crate) fn root_of<'s>(
    variant: &Variant,
    signature: &'s Signature,
) -> Option<(Symbol, &'s str, u32)> {
    let Item::Op(op, _) = variant.items[0] else { return None };
    match signature.key(Symbol::new(op.0))? {
        Key::Name(name, arity) => Some((Symbol::new(op.0), name, arity)),
        _ => None,
    }
}

/// Whether a rule applies wherever the tables match this variant.
pub(crate) fn always_applies(body: &Body, variant: &Variant) -> bool {
    let mut pieces = body.right.iter().flatten();
    variant.repeats.is_empty()
        && body.conditions.is_empty()
        && !pieces.any(|piece| matches!(piece, Piece::Expression(_)))
}

/// Compiles the rules of one matcher.
pub(crate) struct Compiler<'m> {
    signature: &'m Signature,
    /// Whether the value of a brace may have to be rewritten before it is compared.
    rewrites_values: bool,
}

impl<'m> Compiler<'m> {
    pub fn new(matcher: &'m Matcher) -> Self {
        let signature = &matcher.rules.signature;
        let mut variants = rewrite_rules(matcher).flat_map(|rule| &rule.body.left.variants);
        let rewrites_values = variants.any(|variant| {
            matches!(root_of(variant, signature), None | Some((_, "true" | "false", 0)))
        });
        Compiler { signature, rewrites_values }
    }

    /// The code that binds the variables of a variant, and tests those that repeat.
    pub fn bind(&self, variant: &Variant) -> Code {
        let arity = root_of(variant, self.signature).map_or(0, |(_, _, arity)| arity);
        let mut code = Code { registers: arity, ..Code::default() };
        let repeated = variant.repeats.iter().map(|&(_, place)| place);
        let needs_root = variant.bindings.iter().copied().chain(repeated).any(|place| place == 0);
        // The root is made last, so that a failed comparison leaves no node behind.
        let root = if needs_root { code.register() } else { Register::MAX };
        let mut places = vec![root];
        for &(parent, index) in &variant.steps {
            if parent == 0 {
                places.push(index);
                continue;
            }
            let target = code.register();
            code.instructions.push(Instruction::Child {
                target,
                parent: places[parent as usize],
                index,
            });
            places.push(target);
        }
        code.variables = variant.bindings.iter().map(|&place| places[place as usize]).collect();
        let comparisons = variant
            .repeats
            .iter()
            .map(|&(variable, place)| (code.variables[variable as usize], places[place as usize]));
        let (with_root, without): (Vec<_>, Vec<_>) =
            comparisons.partition(|&(left, right)| left == root || right == root);
        let compare = |(left, right)| Instruction::Compare { left, right, equal: true };
        code.instructions.extend(without.into_iter().map(compare));
        if needs_root {
            code.instructions.push(Instruction::Root { target: root });
        }
        code.instructions.extend(with_root.into_iter().map(compare));
        code
    }

    /// Appends the conditions and the right side to `code`, which has bound the left side's variables.
    pub fn finish(&self, body: &Body, code: Code) -> Code {
        let mut builder = Builder { compiler: self, code, made: HashMap::new(), raw: Vec::new() };
        // The redex is the one node in a left side that is not in normal form.
        for variant in &body.left.variants {
            let roots = variant
                .bindings
                .iter()
                .zip(&builder.code.variables)
                .filter(|&(&place, _)| place == 0);
            builder.raw.extend(roots.map(|(_, &register)| register));
        }
        for (index, condition) in body.conditions.iter().enumerate() {
            builder.condition(index, condition);
        }
        if let Some(right) = &body.right {
            builder.right_side(right);
        }
        builder.code
    }
}

impl Code {
    fn register(&mut self) -> Register {
        self.registers += 1;
        self.registers - 1
    }
}

/// What a register was made from.
#[derive(PartialEq, Eq, Hash)]
enum Recipe {
    Apply(Symbol, Box<[Register]>),
    Compute(Expression),
}

struct Builder<'c> {
    compiler: &'c Compiler<'c>,
    code: Code,
    made: HashMap<Recipe, Register>,
    /// The registers whose nodes may not be in normal form.
    raw: Vec<Register>,
}

impl Builder<'_> {
    fn push(&mut self, instruction: Instruction) {
        self.code.instructions.push(instruction);
    }

    fn over_registers(&self, expression: &Expression) -> Expression {
        expression.with_variables(|variable| self.code.variables[variable as usize])
    }

    fn condition(&mut self, index: usize, condition: &Condition) {
        match condition {
            Condition::Guard(expression) => {
                self.push(Instruction::Guard(Guard::True(self.over_registers(expression))))
            }
            Condition::Compare(relation, left, right) => {
                let equal = *relation == Relation::Equal;
                let operands = self.operand(left).zip(self.operand(right));
                let instruction = match operands {
                    Some((Operand::Node(left), Operand::Node(right))) => {
                        Instruction::Compare { left, right, equal }
                    }
                    Some((left, right)) => {
                        Instruction::Guard(Guard::Compare { left, right, equal })
                    }
                    None => {
                        self.expressions(left);
                        self.expressions(right);
                        Instruction::Compare {
                            left: self.normal_form(left),
                            right: self.normal_form(right),
                            equal,
                        }
                    }
                };
                self.push(instruction);
            }
            Condition::Reduces(term, pattern) => {
                self.expressions(term);
                let subject = self.normal_form(term);
                while self.code.variables.len() < pattern.variables {
                    let register = self.code.register();
                    self.code.variables.push(register);
                }
                self.push(Instruction::Match { subject, condition: index });
            }
        }
    }

    /// A side of a comparison that needs no node of its own.
    fn operand(&self, term: &Template) -> Option<Operand> {
        match &term[0] {
            Piece::Variable(variable) => {
                let register = self.code.variables[*variable as usize];
                if self.raw.contains(&register) { None } else { Some(Operand::Node(register)) }
            }
            _ if self.compiler.rewrites_values => None,
            // A host function may yield a node.
            Piece::Expression(expression) if expression.calls().next().is_some() => None,
            Piece::Expression(expression) => Some(Operand::Value(self.over_registers(expression))),
            Piece::Symbol(symbol) => {
                Expression::literal(self.compiler.signature.key(*symbol)?).map(Operand::Value)
            }
        }
    }

    /// Computes the braces of a term before anything of it is rewritten, as one may have no value.
    fn expressions(&mut self, term: &Template) {
        for piece in term {
            if let Piece::Expression(expression) = piece {
                self.compute(expression);
            }
        }
    }

    fn compute(&mut self, expression: &Expression) -> Register {
        let expression = self.over_registers(expression);
        self.once(Recipe::Compute(expression.clone()), |target| Instruction::Compute {
            target,
            expression,
        })
    }

    /// The register for `recipe`, which `instruction` fills unless that has been done.
    fn once(
        &mut self,
        recipe: Recipe,
        instruction: impl FnOnce(Register) -> Instruction,
    ) -> Register {
        if let Some(&known) = self.made.get(&recipe) {
            return known;
        }
        let target = self.code.register();
        let instruction = instruction(target);
        if !matches!(instruction, Instruction::Make { .. }) {
            self.raw.push(target);
        }
        self.push(instruction);
        self.made.insert(recipe, target);
        target
    }

    fn normal_form(&mut self, term: &Template) -> Register {
        let register = self.term(term);
        if self.raw.contains(&register) {
            self.push(Instruction::Normalise(register));
        }
        register
    }

    /// Makes a term, innermost and leftmost first.
    fn term(&mut self, term: &[Piece]) -> Register {
        // Each open symbol comes with where its arguments start in `done`.
        let mut open: Vec<(Symbol, usize)> = Vec::new();
        let mut done: Vec<Register> = Vec::new();
        let signature = self.compiler.signature;
        for piece in term {
            match piece {
                Piece::Variable(variable) => done.push(self.code.variables[*variable as usize]),
                Piece::Expression(expression) => done.push(self.compute(expression)),
                Piece::Symbol(symbol) => open.push((*symbol, done.len())),
            }
            while let Some((symbol, first)) = open
                .pop_if(|(symbol, first)| done.len() - *first == signature.arity(*symbol) as usize)
            {
                let arguments: Box<[Register]> = done.split_off(first).into();
                let is_name = matches!(signature.key(symbol), Some(Key::Name(..)));
                done.push(self.once(Recipe::Apply(symbol, arguments.clone()), |target| {
                    if is_name {
                        Instruction::Make { target, symbol, arguments }
                    } else {
                        Instruction::Literal { target, literal: symbol }
                    }
                }));
            }
        }
        done[0]
    }

    fn right_side(&mut self, right: &Template) {
        self.expressions(right);
        self.push(Instruction::Commit);
        let result = self.term(right);
        let last = self
            .code
            .instructions
            .pop_if(|last| matches!(last, Instruction::Make { target, .. } if *target == result));
        self.push(match last {
            Some(Instruction::Make { symbol, arguments, .. }) => {
                Instruction::TailMake { symbol, arguments }
            }
            _ => Instruction::Return(result),
        });
    }
}
