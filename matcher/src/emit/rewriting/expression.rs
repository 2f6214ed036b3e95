//! An expression in braces as a Rust expression, in a function that returns an `Option`.
//!
//! Invariant: the Rust leaves that function by `?` wherever the brace has no value. A part whose type
//! is known is computed as an `i128`, a `&str` or a `bool`, and any other as the template's `Value`.

use sapwood_syntax::ast::{Binary, Unary};

use super::host::Host;
use super::types::{Part, Type, is_comparison, parts};
use crate::arithmetic::{Expression, Step};
use crate::emit::patterns::operator_constant;

/// What is needed to write the expressions of one function.
pub(super) struct Context<'c> {
    pub host: &'c Host<'c>,
    /// The Rust name of a variable's node.
    pub name: &'c dyn Fn(u32) -> String,
    pub variable_type: &'c dyn Fn(u32) -> Type,
}

/// Rust for some value.
struct Rust {
    code: String,
    form: Form,
    /// Whether it needs brackets as an operand.
    is_compound: bool,
}

#[derive(Clone, Copy, PartialEq, Eq)]
enum Form {
    /// Of the Rust type for this type. That for `Any` is `Value`.
    Typed(Type),
    /// A node, of which only a literal has a value.
    Variable,
    Answer,
}

impl Rust {
    fn new(code: String, form: Form) -> Self {
        Rust { code, form, is_compound: false }
    }

    fn typed(code: String, ty: Type) -> Self {
        Rust::new(code, Form::Typed(ty))
    }

    fn compound(code: String, ty: Type) -> Self {
        Rust { code, form: Form::Typed(ty), is_compound: true }
    }

    fn operand(self) -> String {
        if self.is_compound { format!("({})", self.code) } else { self.code }
    }

    /// The same value at the type `wanted`, or a `?` that fails if it has another.
    fn at(self, wanted: Type) -> Rust {
        if self.form == Form::Typed(wanted) {
            return self;
        }
        let code = &self.code;
        let value = match (self.form, wanted) {
            (Form::Variable, Type::Node) => return Rust::typed(self.code, wanted),
            (Form::Variable, Type::Int) => {
                return Rust::typed(format!("int_at(tree, {code})?"), wanted);
            }
            (Form::Variable | Form::Typed(Type::Node), _) => format!("literal_at(tree, {code})?"),
            (Form::Answer, _) => format!("{code}.value(tree)?"),
            (Form::Typed(Type::Int), _) => format!("Value::Int({code})"),
            (Form::Typed(Type::Str), _) => format!("Value::Str({code})"),
            (Form::Typed(Type::Bool), _) => format!("Value::Bool({code})"),
            (Form::Typed(Type::Any), _) => self.code,
        };
        let code = match wanted {
            Type::Int => format!("{value}.int()?"),
            Type::Str => format!("{value}.text()?"),
            Type::Bool => format!("{value}.truth()?"),
            Type::Node | Type::Any => value,
        };
        Rust::typed(code, wanted)
    }

    /// The same value as an `Answer`, which borrows nothing. A variable is passed whole if `is_argument`.
    fn answer(self, is_argument: bool) -> String {
        match self.form {
            Form::Answer => self.code,
            Form::Variable if is_argument => format!("Answer::at(tree, {})", self.code),
            Form::Typed(Type::Int) => format!("Answer::Int({})", self.code),
            _ => format!("Answer::of({})?", self.at(Type::Any).code),
        }
    }
}

impl Context<'_> {
    /// The expression at the type `wanted`.
    pub fn write(&self, expression: &Expression, wanted: Type) -> String {
        self.translate(expression, wanted).at(wanted).code
    }

    /// The expression as an `Answer`.
    pub fn write_answer(&self, expression: &Expression) -> String {
        self.translate(expression, Type::Any).answer(false)
    }

    fn translate(&self, expression: &Expression, wanted: Type) -> Rust {
        let result_type = |function: &_| self.host.methods[function].result;
        let parts = parts(expression, wanted, self.variable_type, &result_type);
        let mut stack: Vec<Rust> = Vec::new();
        for part in &parts {
            let operands = stack.split_off(stack.len() - part.operands.len());
            stack.push(self.part(part, &parts, operands));
        }
        stack.pop().unwrap_or_else(|| Rust::typed("false".into(), Type::Bool))
    }

    fn part(&self, part: &Part<'_>, parts: &[Part<'_>], operands: Vec<Rust>) -> Rust {
        if let Step::Call(function) = part.step {
            let method = &self.host.methods[function];
            let arguments = operands.into_iter().zip(&part.operands).zip(&method.parameters).map(
                |((argument, &position), &ty)| {
                    let is_argument = matches!(parts[position].step, Step::Argument(_));
                    format!(
                        ", {}",
                        if ty == Type::Any {
                            argument.answer(is_argument)
                        } else {
                            argument.at(ty).code
                        }
                    )
                },
            );
            let call = format!("Host::{}(tree{})", method.name, arguments.collect::<String>());
            return match method.result {
                Type::Bool => Rust::typed(call, Type::Bool),
                Type::Int => Rust::typed(format!("{call}?"), Type::Int),
                Type::Str => Rust::typed(format!("{call}?.as_str()"), Type::Str),
                Type::Node | Type::Any => Rust::new(format!("{call}?"), Form::Answer),
            };
        }
        let needed = part.operands.first().map_or(Type::Any, |&operand| parts[operand].wanted);
        let mut operands = operands.into_iter().map(|operand| operand.at(needed));
        match (part.step, operands.next(), operands.next()) {
            (Step::Int(value), ..) if value.to_i64().is_some_and(|value| value < 0) => {
                Rust::compound(format!("{value}i128"), Type::Int)
            }
            (Step::Int(value), ..) => Rust::typed(format!("{value}i128"), Type::Int),
            (Step::Str(text), ..) => Rust::typed(format!("{text:?}"), Type::Str),
            (Step::Bool(value), ..) => Rust::typed(value.to_string(), Type::Bool),
            (Step::Variable(variable) | Step::Argument(variable), ..) => {
                Rust::new((self.name)(*variable), Form::Variable)
            }
            (Step::Unary(operator), Some(operand), _) => {
                unary(*operator, operand, needed, part.may_wrap)
            }
            (Step::Binary(operator), Some(left), Some(right)) => {
                binary(*operator, left, right, needed, part.may_wrap)
            }
            _ => unreachable!("a part has as many operands as its step takes"),
        }
    }
}

fn unary(operator: Unary, operand: Rust, ty: Type, may_wrap: bool) -> Rust {
    match operator {
        Unary::Negate if may_wrap => {
            Rust::typed(format!("{}.wrapping_neg()", operand.operand()), ty)
        }
        Unary::Negate => Rust::typed(format!("{}.checked_neg()?", operand.operand()), ty),
        Unary::Not if ty == Type::Any => Rust::typed(format!("{}.complement()?", operand.code), ty),
        Unary::Not => Rust::compound(format!("!{}", operand.operand()), ty),
    }
}

/// Both operands have the type `ty`.
fn binary(operator: Binary, left: Rust, right: Rust, ty: Type, may_wrap: bool) -> Rust {
    let result = if is_comparison(operator) { Type::Bool } else { ty };
    if ty == Type::Any {
        let value =
            format!("binary({}, {}, {})?", operator_constant(operator), left.code, right.code);
        return Rust::typed(value, Type::Any).at(result);
    }
    let method = match operator {
        Binary::ShiftLeft if may_wrap => {
            return Rust::typed(format!("wrapping_shift_left({}, {})?", left.code, right.code), ty);
        }
        Binary::ShiftLeft => {
            return Rust::typed(format!("shift_left({}, {})?", left.code, right.code), ty);
        }
        Binary::ShiftRight => {
            return Rust::typed(format!("shift_right({}, {})?", left.code, right.code), ty);
        }
        Binary::Add => "add",
        Binary::Subtract => "sub",
        Binary::Multiply => "mul",
        Binary::Divide => "div",
        Binary::Remainder => "rem",
        _ => {
            let (token, _) = operator.spelling();
            return Rust::compound(
                format!("{} {token} {}", left.operand(), right.operand()),
                result,
            );
        }
    };
    let wraps = may_wrap && !matches!(operator, Binary::Divide | Binary::Remainder);
    let code = if wraps {
        format!("{}.wrapping_{method}({})", left.operand(), right.code)
    } else {
        format!("{}.checked_{method}({})?", left.operand(), right.code)
    };
    Rust::typed(code, ty)
}
