//! Writes the parts of a compiled rule back as text, for explanations.
//!
//! Invariant: the text is in the syntax of the rule's own file, with brackets only where they matter.

use sapwood_matcher::arithmetic::{Expression, Step};
use sapwood_matcher::rule::{Condition, Piece, Template};
use sapwood_matcher::{CompiledRule, Format, Key, Rule};
use sapwood_syntax::ast::{Relation, Unary};

use crate::sketch::Atom;
use crate::symbols::Symbols;

/// The precedence of what never needs brackets.
const TIGHTEST: u8 = u8::MAX;

/// A part of a brace, as text.
#[derive(Default)]
struct Operand {
    text: String,
    /// How tightly its outermost operator binds.
    precedence: u8,
}

impl Operand {
    fn atomic(text: String) -> Self {
        Operand { text, precedence: TIGHTEST }
    }

    /// The text, in brackets if it binds less tightly than `least`.
    fn bracketed_below(self, least: u8) -> String {
        if self.precedence < least { format!("({})", self.text) } else { self.text }
    }
}

#[derive(Clone, Copy)]
pub(crate) struct RuleText<'a> {
    pub symbols: &'a Symbols<'a>,
    pub rule: &'a Rule,
}

impl RuleText<'_> {
    /// A variable as it is written. Only our own format marks it with `?`.
    pub fn variable(self, number: u32) -> String {
        let name = &self.rule.body().variables[number as usize];
        let mark = if self.symbols.matcher.format() == Format::Rules { "?" } else { "" };
        format!("{mark}{name}")
    }

    /// A condition, with `...` for its pattern if it has one.
    pub fn condition(self, condition: &Condition) -> String {
        match condition {
            Condition::Guard(brace) => self.brace(brace),
            Condition::Compare(relation, left, right) => {
                let sign = if *relation == Relation::Different { "!=" } else { "==" };
                format!("{} {sign} {}", self.template(left), self.template(right))
            }
            Condition::Reduces(term, _) => format!("{} => ...", self.template(term)),
        }
    }

    pub fn brace(self, Expression(steps): &Expression) -> String {
        let mut stack = Vec::<Operand>::new();
        for step in steps {
            let mut pop = |least| stack.pop().unwrap_or_default().bracketed_below(least);
            let operand = match step {
                Step::Int(value) => Operand::atomic(value.to_string()),
                Step::Float(value) => Operand::atomic(value.to_string()),
                Step::Str(text) => Operand::atomic(format!("{text:?}")),
                Step::Bool(value) => Operand::atomic(value.to_string()),
                Step::Variable(number) | Step::Argument(number) => {
                    Operand::atomic(self.variable(*number))
                }
                Step::Call(function) => call(&function.name, step, &mut stack),
                Step::Builtin(function) => call(function.name(), step, &mut stack),
                Step::Unary(operator) => {
                    let sign = if *operator == Unary::Not { '!' } else { '-' };
                    Operand::atomic(format!("{sign}{}", pop(TIGHTEST)))
                }
                Step::Binary(operator) => {
                    let (sign, precedence) = operator.spelling();
                    // Operators group to the left, so an equal one on the right needs brackets.
                    let right = pop(precedence + 1);
                    let left = pop(precedence);
                    // Appending to `left` keeps a long chain of operators linear in time.
                    Operand { text: left + " " + sign + " " + &right, precedence }
                }
                Step::Skip(..) => continue,
            };
            stack.push(operand);
        }
        format!("{{{}}}", stack.pop().unwrap_or_default().text)
    }

    fn template(self, template: &Template) -> String {
        let declarations = self.symbols.declarations();
        let (_, separator) = declarations.punctuate("");
        let mut text = String::new();
        // For each bracket that is open, this counts the arguments that have not ended.
        let mut open = Vec::new();
        for piece in template {
            match piece {
                Piece::Symbol(symbol)
                    if let Key::Name(name, arity @ 1..) = self.symbols.key(symbol.index()) =>
                {
                    let (opening, _) = declarations.punctuate(name);
                    text += &opening;
                    open.push(arity);
                    continue;
                }
                Piece::Symbol(symbol) => {
                    text += &self.symbols.print(&[Atom::Symbol(symbol.index())])
                }
                Piece::Variable(number) => text += &self.variable(*number),
                Piece::Expression(brace) => text += &self.brace(brace),
            }
            while open.pop_if(|remaining| *remaining == 1).is_some() {
                text.push(')');
            }
            if let Some(remaining) = open.last_mut() {
                *remaining -= 1;
                text.push(separator.into());
            }
        }
        text
    }
}

/// Takes the arguments of the call at `step` off the stack, and writes that call.
fn call(name: &str, step: &Step, stack: &mut Vec<Operand>) -> Operand {
    let arguments = stack.drain(stack.len() - step.operands()..);
    let arguments: Vec<_> = arguments.map(|argument| argument.text).collect();
    Operand::atomic(format!("{name}({})", arguments.join(", ")))
}

/// The variables that [`RuleText::condition`] shows of a condition.
pub(crate) fn shown_variables(condition: &Condition) -> Vec<u32> {
    let sides = match condition {
        Condition::Guard(brace) => return brace.variables().collect(),
        Condition::Compare(_, left, right) => vec![left, right],
        Condition::Reduces(term, _) => vec![term],
    };
    let mut variables = Vec::new();
    for piece in sides.into_iter().flatten() {
        match piece {
            Piece::Symbol(_) => {}
            Piece::Variable(number) => variables.push(*number),
            Piece::Expression(brace) => variables.extend(brace.variables()),
        }
    }
    variables
}
