//! An expression in braces as a Rust expression, in a function that returns an `Option`.
//!
//! Invariant: the Rust leaves that function by `?` wherever the brace has no value. A part whose type
//! is known is computed as an `i128`, an `f64`, a `&str` or a `bool`, and any other as the template's `Value`.

use sapwood_syntax::ast::{Binary, Builtin, Unary};

use super::host::Host;
use super::types::Type;
use crate::arithmetic::{Expression, Function, Part, Step, Types, wrapping_parts};
use crate::checks::{Guard, Operand};
use crate::emit::patterns::operator_constant;

/// What is needed to write the expressions of one function.
pub(super) struct Context<'c> {
    pub host: &'c Host<'c>,
    /// The Rust name of a variable's node.
    pub name: &'c dyn Fn(u32) -> String,
    pub variable_type: &'c dyn Fn(u32) -> Types,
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
            (Form::Typed(Type::Float), _) => format!("Value::of_float({code})"),
            (Form::Typed(Type::Str), _) => format!("Value::Str({code})"),
            (Form::Typed(Type::Bool), _) => format!("Value::Bool({code})"),
            (Form::Typed(Type::Any), _) => self.code,
        };
        let code = match wanted {
            Type::Int => format!("{value}.int()?"),
            Type::Float => format!("{value}.float()?"),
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

    /// Whether `guard` holds, as a `bool`.
    pub fn write_guard(&self, guard: &Guard) -> String {
        let side = |operand: &Operand| match operand {
            Operand::Node(variable) => format!("Value::at(tree, {})", (self.name)(*variable)),
            Operand::Value(expression) => self.write(expression, Type::Any),
        };
        match guard {
            Guard::True(expression) => self.write(expression, Type::Bool),
            Guard::Compare { left, right, equal } => {
                format!("{} {} {}", side(left), if *equal { "==" } else { "!=" }, side(right))
            }
        }
    }

    fn translate(&self, expression: &Expression, wanted: Type) -> Rust {
        let result_type = |function: &_| self.host.methods[function].result.types();
        let parts = expression.parts(wanted.types(), self.variable_type, &result_type);
        let mut stack: Vec<Rust> = Vec::new();
        for (part, may_wrap) in parts.iter().zip(wrapping_parts(&parts, i128::BITS)) {
            let operands = stack.split_off(stack.len() - part.operands.len());
            let operands = operands.into_iter().zip(part.operands.iter().map(|&at| &parts[at]));
            stack.push(self.part(part, operands.collect(), may_wrap));
        }
        stack.pop().unwrap_or_else(|| Rust::typed("false".into(), Type::Bool))
    }

    fn part(&self, part: &Part<'_>, operands: Vec<(Rust, &Part<'_>)>, may_wrap: bool) -> Rust {
        let needed = match operands.first() {
            _ if part.short_circuits() => Type::Bool,
            Some((_, first)) => Type::of(first.types),
            None => Type::Any,
        };
        match part.step {
            Step::Call(function) => return self.call(function, operands),
            Step::Builtin(function) => return builtin(*function, operands),
            _ => {}
        }
        let mut operands = operands.into_iter().map(|(operand, _)| operand.at(needed));
        match (part.step, operands.next(), operands.next()) {
            (Step::Int(value), ..) if value.to_i64().is_some_and(|value| value < 0) => {
                Rust::compound(format!("{value}i128"), Type::Int)
            }
            (Step::Int(value), ..) => Rust::typed(format!("{value}i128"), Type::Int),
            (Step::Float(value), ..) => Rust::compound(float_literal(value.get()), Type::Float),
            (Step::Str(text), ..) => Rust::typed(format!("{text:?}"), Type::Str),
            (Step::Bool(value), ..) => Rust::typed(value.to_string(), Type::Bool),
            (Step::Variable(variable) | Step::Argument(variable), ..) => {
                Rust::new((self.name)(*variable), Form::Variable)
            }
            (Step::Unary(operator), Some(operand), _) => {
                unary(*operator, operand, needed, may_wrap)
            }
            (Step::Binary(operator), Some(left), Some(right)) => {
                binary(*operator, left, right, needed, may_wrap)
            }
            _ => unreachable!("a part has as many operands as its step takes"),
        }
    }

    fn call(&self, function: &Function, operands: Vec<(Rust, &Part<'_>)>) -> Rust {
        let method = &self.host.methods[function];
        let mut call = format!("Host::{}(tree", method.name);
        for ((argument, part), &ty) in operands.into_iter().zip(&method.parameters) {
            call += ", ";
            call += &if ty == Type::Any {
                argument.answer(is_argument(part))
            } else {
                argument.at(ty).code
            };
        }
        call += ")";
        match method.result {
            Type::Bool => Rust::typed(call, Type::Bool),
            Type::Int | Type::Float => Rust::typed(format!("{call}?"), method.result),
            Type::Str => Rust::typed(format!("{call}?.as_str()"), Type::Str),
            Type::Node | Type::Any => Rust::new(format!("{call}?"), Form::Answer),
        }
    }
}

fn is_argument(part: &Part<'_>) -> bool {
    matches!(part.step, Step::Argument(_))
}

/// Rust for a float.
pub(super) fn float_literal(value: f64) -> String {
    if value.is_finite() {
        format!("{value:?}f64")
    } else {
        format!("f64::from_bits({:#x})", value.to_bits())
    }
}

/// Whether the Rust for `part` calls a method of `f64` that `core` lacks.
pub(in crate::emit) fn needs_std(part: &Part<'_>) -> bool {
    use Builtin::{Ceil, Cos, Exp, Floor, Ln, Pow, Sin, Sqrt};
    match part.step {
        Step::Builtin(Pow) => part.possible.meets(Types::FLOAT),
        step => matches!(step, Step::Builtin(Floor | Ceil | Sqrt | Exp | Ln | Sin | Cos)),
    }
}

/// The call of a built-in function.
fn builtin(function: Builtin, operands: Vec<(Rust, &Part<'_>)>) -> Rust {
    let name = function.name();
    let mut operands = operands.into_iter();
    if function == Builtin::Free {
        let answers: Vec<_> = operands.map(|(rust, part)| rust.answer(is_argument(part))).collect();
        return Rust::typed(format!("is_free(tree, {})", answers.join(", ")), Type::Bool);
    }
    let mut next = |ty: Type| operands.next().map(|(rust, _)| rust.at(ty).code).unwrap_or_default();
    let (code, ty) = match function {
        Builtin::Min | Builtin::Max | Builtin::Pow => {
            (format!("Value::{name}({}, {})?", next(Type::Any), next(Type::Any)), Type::Any)
        }
        Builtin::Abs => (format!("Value::abs({})?", next(Type::Any)), Type::Any),
        Builtin::Float => (format!("Value::to_float({})?", next(Type::Any)), Type::Float),
        Builtin::Int => (format!("Value::to_int({})?", next(Type::Any)), Type::Int),
        Builtin::Gcd | Builtin::Signed | Builtin::Unsigned => {
            (format!("primitive::{name}({}, {})?", next(Type::Int), next(Type::Int)), Type::Int)
        }
        Builtin::CountOnes | Builtin::TrailingZeros | Builtin::Ilog2 => {
            (format!("primitive::{name}({})?", next(Type::Int)), Type::Int)
        }
        Builtin::Len => (format!("primitive::len({})", next(Type::Str)), Type::Int),
        Builtin::Concat => {
            (format!("[{}, {}].concat().as_str()", next(Type::Str), next(Type::Str)), Type::Str)
        }
        Builtin::Slice => {
            let arguments = [Type::Str, Type::Int, Type::Int].map(next).join(", ");
            (format!("primitive::slice({arguments})?"), Type::Str)
        }
        Builtin::Contains => {
            (format!("str::contains({}, {})", next(Type::Str), next(Type::Str)), Type::Bool)
        }
        _ => (format!("f64::{name}({})", next(Type::Float)), Type::Float),
    };
    Rust::typed(code, ty)
}

fn unary(operator: Unary, operand: Rust, ty: Type, may_wrap: bool) -> Rust {
    match operator {
        Unary::Negate if ty == Type::Any => Rust::typed(format!("{}.negated()?", operand.code), ty),
        Unary::Negate if ty == Type::Float => Rust::compound(format!("-{}", operand.operand()), ty),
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
    let result = if operator.is_comparison() { Type::Bool } else { ty };
    if ty == Type::Any {
        let value =
            format!("binary({}, {}, {})?", operator_constant(operator), left.code, right.code);
        return Rust::typed(value, Type::Any).at(result);
    }
    let infix = |left: Rust, right: Rust| {
        let (token, _) = operator.spelling();
        Rust::compound(format!("{} {token} {}", left.operand(), right.operand()), result)
    };
    let method = match operator {
        _ if ty != Type::Int => return infix(left, right),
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
        _ => return infix(left, right),
    };
    let wraps = may_wrap && !matches!(operator, Binary::Divide | Binary::Remainder);
    let code = if wraps {
        format!("{}.wrapping_{method}({})", left.operand(), right.code)
    } else {
        format!("{}.checked_{method}({})?", left.operand(), right.code)
    };
    Rust::typed(code, ty)
}
