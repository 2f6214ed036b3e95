//! Random braces, with arguments at the edges of every form that a value can have.
//!
//! Invariant: each case carries the twin's value, and the twin has not given up on it.

use dashu_int::IBig;

use super::twin::{Evaluation, Expression, Value};
use crate::support::Random;

#[derive(Clone, Copy, PartialEq)]
enum Type {
    Int,
    /// An integer that is fit to shift by, or to slice at.
    Count,
    Float,
    Str,
    Truth,
}

use Type::{Count, Float, Int, Str, Truth};

/// Integers stand more often, as they have the most forms.
const TYPES: [Type; 8] = [Int, Int, Int, Count, Float, Float, Str, Truth];

/// The operators and functions, each with the types of its operands and of its result.
const SIGNATURES: &[(&[&str], &[Type], Type)] = &[
    (&["+", "-", "*", "/", "%"], &[Int, Int], Int),
    (&["+", "-", "*", "&", "|", "^", "min", "max", "gcd"], &[Int, Int], Int),
    (&["<<", ">>", "pow", "signed", "unsigned"], &[Int, Count], Int),
    (&["-", "!", "abs", "int", "count_ones", "trailing_zeros", "ilog2"], &[Int], Int),
    (&["int"], &[Float], Int),
    (&["len"], &[Str], Count),
    (&["+", "-"], &[Count, Count], Count),
    (&["+", "-", "*", "/", "%", "pow", "min", "max"], &[Float, Float], Float),
    (&["-", "abs", "float", "floor", "ceil", "sqrt", "exp", "ln", "sin", "cos"], &[Float], Float),
    (&["float"], &[Int], Float),
    (&["pow"], &[Float, Count], Float),
    (&["concat"], &[Str, Str], Str),
    (&["concat"], &[Str, Str, Str], Str),
    (&["slice"], &[Str, Count, Count], Str),
    (COMPARISONS, &[Int, Int], Truth),
    (COMPARISONS, &[Float, Float], Truth),
    (COMPARISONS, &[Str, Str], Truth),
    (&["&&", "||", "&&", "||", "&", "|", "^", "==", "<"], &[Truth, Truth], Truth),
    (&["!"], &[Truth], Truth),
    (&["contains"], &[Str, Str], Truth),
];
const COMPARISONS: &[&str] = &["==", "!=", "<", "<=", ">", ">="];

/// The integers around these powers of two change their form somewhere.
const EDGES: [usize; 10] = [0, 1, 15, 30, 30, 31, 32, 63, 64, 127];
const COUNTS: [i64; 16] = [-1, 0, 0, 0, 1, 1, 2, 2, 3, 8, 31, 32, 63, 64, 65, 128];
const FLOATS: [f64; 14] = [
    0.0,
    -0.0,
    1.0,
    -1.5,
    0.1,
    2.0,
    1073741824.0,
    9223372036854775808.0,
    -9223372036854775808.0,
    1e300,
    5e-324,
    f64::NAN,
    f64::INFINITY,
    f64::NEG_INFINITY,
];
const STRINGS: [&str; 7] = ["", "a", "ab", "abc", "é", "aé€b𝄞", "abcdefghi"];
const VARIABLES: usize = 3;

fn value(random: &mut Random, ty: Type) -> Value {
    match ty {
        Int => {
            let edge = IBig::from(*random.pick(&[1, -1])) << *random.pick(&EDGES);
            Value::Int(edge + *random.pick(&[-1, 0, 1]))
        }
        Count => Value::Int((*random.pick(&COUNTS)).into()),
        Float => Value::Float(*random.pick(&FLOATS)),
        Str => Value::Str((*random.pick(&STRINGS)).into()),
        Truth => Value::Truth(random.below(2) == 0),
    }
}

fn is_narrow(value: &Value) -> bool {
    !matches!(value, Value::Int(value) if i64::try_from(value).is_err())
}

/// A brace, with the patterns of its variables and some cases.
pub struct Brace {
    /// The variables, as the arguments of a left side.
    pub parameters: String,
    pub expression: Expression,
    pub cases: Vec<Case>,
}

pub struct Case {
    /// The values of the variables, as the arguments of a subject.
    pub arguments: String,
    /// The brace has none if an argument does not fit its pattern, too.
    pub value: Option<Value>,
}

/// Draws braces.
pub struct Generator {
    pub random: Random,
    /// Whether all integers must fit an `i64`, as in emitted code.
    pub narrow: bool,
}

impl Generator {
    fn value(&mut self, ty: Type) -> Value {
        let mut values = std::iter::repeat_with(|| value(&mut self.random, ty));
        values.find(|value| !self.narrow || is_narrow(value)).unwrap()
    }

    fn expression(&mut self, ty: Type, variables: &[Type], depth: u32) -> Expression {
        let fits = |other: Type| other == ty || (other, ty) == (Count, Int);
        if depth == 0 {
            let fitting: Vec<_> = (0..VARIABLES).filter(|&at| fits(variables[at])).collect();
            if fitting.is_empty() || self.random.below(4) == 0 {
                return Expression::Literal(self.value(ty));
            }
            return Expression::Variable(*self.random.pick(&fitting));
        }
        let fitting: Vec<_> = SIGNATURES.iter().filter(|(.., result)| fits(*result)).collect();
        let (names, operands, _) = **self.random.pick(&fitting);
        let operands = operands.iter().map(|&operand| {
            let depth = self.random.below(depth as usize) as u32;
            self.expression(operand, variables, depth)
        });
        let operands = operands.collect();
        Expression::Apply(self.random.pick::<&str>(names), operands)
    }

    /// An argument for a variable of the type `ty`, and whether it has that type. Few have not.
    fn argument(&mut self, ty: Type) -> (Value, bool) {
        let whole = |ty| if ty == Count { Int } else { ty };
        let other = *self.random.pick(&TYPES);
        match self.random.below(30) {
            0 => (Value::Constant("a"), false),
            1 | 2 => (self.value(other), whole(other) == whole(ty)),
            _ => (self.value(ty), true),
        }
    }

    pub fn brace(&mut self, cases: usize) -> Brace {
        let result = *self.random.pick(&[Int, Int, Float, Str, Truth, Truth]);
        let mut variables = [result; VARIABLES];
        variables[1..].fill_with(|| *self.random.pick(&TYPES));
        let depth = self.random.within(1..4) as u32;
        let expression = self.expression(result, &variables, depth);
        let annotations = variables.map(|ty| match ty {
            _ if self.random.below(2) == 0 => "",
            Int | Count => ":int",
            Float => ":float",
            Str => ":str",
            Truth => "",
        });
        let cases = (0..cases).filter_map(|_| {
            let arguments = variables.map(|ty| self.argument(ty));
            let fits = (0..VARIABLES).all(|at| arguments[at].1 || annotations[at].is_empty());
            let values = arguments.map(|(value, _)| value);
            let mut evaluation = Evaluation { variables: &values, is_narrow: true, gave_up: false };
            let value = evaluation.value(&expression).filter(|_| fits);
            let is_usable = !evaluation.gave_up && (evaluation.is_narrow || !self.narrow);
            let arguments = values.map(|value| value.to_string()).join(",");
            is_usable.then_some(Case { arguments, value })
        });
        let cases = cases.collect();
        let parameters = (0..VARIABLES).map(|at| format!("?v{at}{}", annotations[at]));
        Brace { parameters: Vec::from_iter(parameters).join(", "), expression, cases }
    }
}

/// Rules, and subjects with what is expected of each.
#[derive(Default)]
pub struct Program {
    pub rules: String,
    pub cases: Vec<(String, String)>,
}

/// Literals for patterns to tell apart. A computed value must meet the one that it equals.
const NAMED: [&str; 16] = [
    "0",
    "1",
    "-1",
    "1073741823",
    "1073741824",
    "-1073741824",
    "-1073741825",
    "2147483648",
    "9223372036854775807",
    "-9223372036854775808",
    "0.0",
    "-0.0",
    "1.5NaN",
    "\"\"",
    "\"ab\"",
    "true",
];

/// Rewrite rules that use each brace on a right side and as a guard, with the normal forms.
pub fn rewriting(braces: &[Brace]) -> Program {
    let mut program = Program::default();
    for (number, literal) in NAMED.iter().enumerate() {
        program.rules += &format!("kind({literal}) -> named{number}\n");
    }
    program.rules += "kind(_:int) -> integer\nkind(_:float) -> real\nkind(_:str) -> text\nkind(none | false) -> other\n";
    program.rules += "same(?x, ?x) -> yes\n";
    for (number, Brace { parameters, expression, cases }) in braces.iter().enumerate() {
        program.rules += &format!(
            "f{number}({parameters}) -> {{{expression}}}\nf{number}(_, _, _) -> none\n\
             g{number}({parameters}) -> yes if {{{expression}}}\ng{number}(_, _, _) -> no\n"
        );
        for Case { arguments, value } in cases {
            let text = value.as_ref().map_or("none".into(), Value::to_string);
            let kind = match (NAMED.iter().position(|named| *named == text), value) {
                (Some(number), _) => format!("named{number}"),
                (_, Some(Value::Int(_))) => "integer".into(),
                (_, Some(Value::Float(_))) => "real".into(),
                (_, Some(Value::Str(_))) => "text".into(),
                _ => "other".into(),
            };
            let holds = if text == "true" { "yes" } else { "no" };
            let call = format!("f{number}({arguments})");
            let subject = format!("all(same({call},{text}),kind({call}),g{number}({arguments}))");
            program.cases.push((subject, format!("all(yes,{kind},{holds})")));
        }
    }
    program
}

/// Patterns whose guards compare each brace with a further argument, with the rules that match.
pub fn matching(braces: &[Brace]) -> Program {
    let mut program = Program::default();
    for (number, Brace { parameters, expression, cases }) in braces.iter().enumerate() {
        let left = format!("f{number}({parameters}, ?result)");
        program.rules += &format!(
            "is{number}: {left} if ?result == {{{expression}}}\n\
             not{number}: {left} if ?result != {{{expression}}}\n\
             holds{number}: {left} if {{{expression}}}\n"
        );
        for Case { arguments, value } in cases {
            let (result, rules) = match value {
                None => ("0".into(), String::new()),
                Some(Value::Truth(true)) => ("true".into(), format!("is{number} holds{number}")),
                Some(value) => (value.to_string(), format!("is{number}")),
            };
            program.cases.push((format!("f{number}({arguments},{result})"), rules));
        }
    }
    program
}
