//! Expressions in braces, with Rust's operators and precedence, by the shunting-yard method.
//!
//! The result is in postfix order. `{?a && ?b < 2}` becomes `?a`, `Skip(false, 4)`, `?b`, `2`, `<`,
//! `&&`: if `?a` is false, the four steps after the skip do not run.
//!
//! Invariant: the pending operators within one bracket bind ever tighter towards the top.

use super::tokens::Tokens;
use crate::ast::{Binary, Builtin, Kind, Step, Unary};
use crate::cursor::Parsed;
use crate::cursor::Word;
use crate::{Annotate, Span, literal, names};

/// The precedence of all comparisons. The greater a precedence, the tighter the operator binds.
const COMPARISON: u8 = 3;

/// The precedence of `-` and `!`, which is above that of every binary operator.
const UNARY: u8 = 10;

/// The precedence of a closing bracket, which is below that of every operator.
const CLOSING: u8 = 0;

/// Each binary operator's token and precedence. Longer tokens come before their prefixes.
const OPERATORS: [(&str, Binary, u8); 18] = [
    ("||", Binary::Or, 1),
    ("&&", Binary::And, 2),
    ("<<", Binary::ShiftLeft, 7),
    (">>", Binary::ShiftRight, 7),
    ("==", Binary::Equal, COMPARISON),
    ("!=", Binary::NotEqual, COMPARISON),
    ("<=", Binary::LessOrEqual, COMPARISON),
    (">=", Binary::GreaterOrEqual, COMPARISON),
    ("<", Binary::Less, COMPARISON),
    (">", Binary::Greater, COMPARISON),
    ("|", Binary::BitOr, 4),
    ("^", Binary::BitXor, 5),
    ("&", Binary::BitAnd, 6),
    ("+", Binary::Add, 8),
    ("-", Binary::Subtract, 8),
    ("*", Binary::Multiply, 9),
    ("/", Binary::Divide, 9),
    ("%", Binary::Remainder, 9),
];

impl Binary {
    /// How it is written, and how tightly it binds.
    pub fn spelling(self) -> (&'static str, u8) {
        for (token, binary, precedence) in OPERATORS {
            if binary == self {
                return (token, precedence);
            }
        }
        ("", CLOSING)
    }
}

/// An operator whose right operand is being read.
struct Operator<'a> {
    step: Step<'a>,
    span: Span,
    precedence: u8,
    /// For `&&` and `||`, the index of the step that may skip the right operand.
    skip: Option<usize>,
}

/// A call whose arguments are being read.
struct Call<'a> {
    name: &'a str,
    span: Span,
    /// How many arguments are complete.
    arguments: u32,
    /// The index of the first step of the current argument.
    first_step: usize,
    /// The indices of the steps that are variables and whole arguments.
    variables: Vec<usize>,
}

/// Something that has begun and not yet ended.
enum Pending<'a> {
    Bracket,
    Call(Call<'a>),
    Operator(Operator<'a>),
}

/// The steps so far, and the stack of the shunting yard.
#[derive(Default)]
struct Expression<'a> {
    steps: Vec<(Step<'a>, Span)>,
    pending: Vec<Pending<'a>>,
}

/// Reads `{...}`, from its opening brace.
pub(super) fn read<'a>(tokens: &mut Tokens<'a>) -> Parsed<Kind<'a>> {
    tokens.open("{");
    let mut expression = Expression::default();
    loop {
        expression.operand(tokens)?;
        // Brackets close until a binary operator asks for another operand.
        while !expression.binary_operator(tokens)? {
            expression.apply_operators(CLOSING);
            if matches!(expression.pending.last(), Some(Pending::Call(_))) {
                if expression.end_argument(tokens)? {
                    break;
                }
                continue;
            }
            // Only a bracket can be on top. If there is none, the brace itself must close.
            let is_outermost = expression.pending.pop().is_none();
            let closer = if is_outermost { "}" } else { ")" };
            if !tokens.close(closer) {
                return Err(tokens.expected(&format!("an operator or `{closer}`")));
            }
            if is_outermost {
                return Ok(Kind::Expression(tokens.bump.alloc_slice_copy(&expression.steps)));
            }
        }
    }
}

impl<'a> Expression<'a> {
    /// Reads a variable, a literal or a call without arguments, and the opening brackets, calls and
    /// unary operators before it.
    fn operand(&mut self, tokens: &mut Tokens<'a>) -> Parsed<()> {
        loop {
            if tokens.open("(") {
                self.pending.push(Pending::Bracket);
                continue;
            }
            if let Some(Word { text: name, span }) = function_name(tokens)? {
                if tokens.close(")") {
                    self.steps.push((Step::Call(name, 0), span));
                    return Ok(());
                }
                let first_step = self.steps.len();
                let call = Call { name, span, arguments: 0, first_step, variables: Vec::new() };
                self.pending.push(Pending::Call(call));
                continue;
            }
            tokens.skip_to_token();
            let start = tokens.cursor.at;
            let step = value_or_unary(tokens)?;
            let span = tokens.cursor.span_from(start);
            if !matches!(step, Step::Unary(_)) {
                self.steps.push((step, span));
                return Ok(());
            }
            let operator = Operator { step, span, precedence: UNARY, skip: None };
            self.pending.push(Pending::Operator(operator));
        }
    }

    /// Ends an argument of the call on top, and tells whether another follows.
    fn end_argument(&mut self, tokens: &mut Tokens<'a>) -> Parsed<bool> {
        let Some(Pending::Call(mut call)) = self.pending.pop() else { return Ok(false) };
        if let [(Step::Variable(_), _)] = self.steps[call.first_step..] {
            call.variables.push(call.first_step);
        }
        call.arguments += 1;
        let builtin = Builtin::called(call.name, call.arguments as usize);
        // A function that takes more arguments is applied after each one from the second on.
        if let Some(builtin) = builtin.filter(|builtin| builtin.takes_more()) {
            self.steps.push((Step::Builtin(builtin), call.span));
        }
        if tokens.eat(",") {
            self.pending.push(Pending::Call(Call { first_step: self.steps.len(), ..call }));
            return Ok(true);
        }
        if !tokens.close(")") {
            return Err(tokens.expected("an operator, `,` or `)`"));
        }
        // The host and `free` take any term, and the other functions only values.
        if matches!(builtin, None | Some(Builtin::Free)) {
            for at in call.variables {
                if let (Step::Variable(name), span) = self.steps[at] {
                    self.steps[at] = (Step::Argument(name), span);
                }
            }
        }
        match builtin {
            Some(builtin) if builtin.takes_more() => {}
            Some(builtin) => self.steps.push((Step::Builtin(builtin), call.span)),
            None => self.steps.push((Step::Call(call.name, call.arguments), call.span)),
        }
        Ok(false)
    }

    /// Takes a binary operator if one is next, and tells whether one was.
    fn binary_operator(&mut self, tokens: &mut Tokens<'a>) -> Parsed<bool> {
        tokens.skip_to_token();
        let start = tokens.cursor.at;
        let found = OPERATORS.into_iter().find(|(token, ..)| tokens.cursor.eat(token));
        let Some((_, binary, precedence)) = found else { return Ok(false) };
        let span = tokens.cursor.span_from(start);
        if precedence == COMPARISON {
            // Once all that binds tighter is applied, the left operand's own operator is on top.
            self.apply_operators(COMPARISON + 1);
            if let Some(Pending::Operator(Operator { precedence: COMPARISON, .. })) =
                self.pending.last()
            {
                let error = tokens.cursor.error_at(span, "comparisons cannot be chained");
                return Err(error.with_help("join them with `&&`"));
            }
        }
        // Operators of equal precedence are applied too, which makes them associate to the left.
        self.apply_operators(precedence);
        let mut skip = None;
        if matches!(binary, Binary::And | Binary::Or) {
            // The length of the skip is filled in when the right operand is complete.
            skip = Some(self.steps.len());
            self.steps.push((Step::Skip(binary == Binary::Or, 0), span));
        }
        let operator = Operator { step: Step::Binary(binary), span, precedence, skip };
        self.pending.push(Pending::Operator(operator));
        Ok(true)
    }

    /// Turns into steps the pending operators of the innermost bracket that have at least this
    /// precedence, since their right operands are complete.
    fn apply_operators(&mut self, precedence: u8) {
        while let Some(Pending::Operator(top)) = self.pending.last()
            && top.precedence >= precedence
        {
            self.steps.push((top.step, top.span));
            if let Some(skip) = top.skip {
                let steps_after = self.steps.len() - skip - 1;
                if let (Step::Skip(_, count), _) = &mut self.steps[skip] {
                    *count = steps_after as u32;
                }
            }
            self.pending.pop();
        }
    }
}

/// Takes a name and an opening bracket, if both are next.
fn function_name<'a>(tokens: &mut Tokens<'a>) -> Parsed<Option<Word<'a>>> {
    let before = tokens.cursor;
    let name = tokens.name()?;
    if name.is_some() && tokens.open("(") {
        return Ok(name);
    }
    tokens.cursor = before;
    Ok(None)
}

/// Reads the variable, literal or unary operator at the cursor.
fn value_or_unary<'a>(tokens: &mut Tokens<'a>) -> Parsed<Step<'a>> {
    // The sign belongs to the number, or the least `i64` would need a wider integer on the way.
    let is_number =
        matches!(tokens.cursor.rest().as_bytes(), [b'0'..=b'9', ..] | [b'-', b'0'..=b'9', ..]);
    Ok(match tokens.cursor.byte() {
        Some(b'?') => Step::Variable(names::variable(&mut tokens.cursor)?),
        Some(b'"') => Step::Str(tokens.string()?),
        _ if is_number => match literal::float(&mut tokens.cursor)? {
            Some(value) => Step::Float(value),
            None => Step::Int(tokens.integer()?),
        },
        _ if tokens.cursor.eat("-") => Step::Unary(Unary::Negate),
        _ if tokens.cursor.eat("!") => Step::Unary(Unary::Not),
        _ if tokens.eat_keyword("true") => Step::Bool(true),
        _ if tokens.eat_keyword("false") => Step::Bool(false),
        _ => return Err(tokens.expected("a variable, a literal, a call or `(`")),
    })
}
