//! Computations in braces, with Rust's operators and precedence, by the shunting-yard method.
//!
//! Invariant: the pending operators within one bracket bind ever tighter towards the top.

use super::{Parser, variable};
use crate::ast::{Binary, Kind, Step, Unary};
use crate::cursor::Parsed;
use crate::terms::keep;
use crate::{Annotate, Span, literal};

const COMPARISON: u8 = 3;
const UNARY: u8 = 10;

/// Longer tokens come before their prefixes.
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
        OPERATORS.iter().find(|it| it.1 == self).map_or(("", 0), |it| (it.0, it.2))
    }
}

/// An operator whose right side is being read; `None` on the stack is a bracket.
struct Pending<'a> {
    step: (Step<'a>, Span),
    precedence: u8,
    /// The step that may skip the right side.
    skip: Option<usize>,
}

impl<'a> Parser<'a> {
    pub(super) fn brace(&mut self) -> Parsed<Kind<'a>> {
        self.open("{");
        let (mut steps, mut pending) = (Vec::new(), Vec::<Option<Pending<'a>>>::new());
        loop {
            self.skip();
            let start = self.cursor.at;
            if self.open("(") {
                pending.push(None);
                continue;
            }
            let step = self.operand()?;
            let step = (step, self.cursor.span_from(start));
            if let Step::Unary(_) = step.0 {
                pending.push(Some(Pending { step, precedence: UNARY, skip: None }));
                continue;
            }
            steps.push(step);
            loop {
                self.skip();
                let start = self.cursor.at;
                let operator = OPERATORS.into_iter().find(|operator| self.cursor.eat(operator.0));
                let precedence = operator.map_or(0, |operator| operator.2);
                let tighter = |top: &mut Option<Pending<'_>>| {
                    top.as_ref().is_some_and(|top| top.precedence >= precedence)
                };
                while let Some(Some(top)) = pending.pop_if(tighter) {
                    if (top.precedence, precedence) == (COMPARISON, COMPARISON) {
                        return Err(self
                            .cursor
                            .error(start, "comparisons cannot be chained")
                            .with_help("join them with `&&`"));
                    }
                    steps.push(top.step);
                    let len = steps.len();
                    if let Some((at, (Step::Skip(_, count), _))) =
                        top.skip.map(|at| (at, &mut steps[at]))
                    {
                        *count = (len - at - 1) as u32;
                    }
                }
                if let Some((_, binary, _)) = operator {
                    let span = self.cursor.span_from(start);
                    let skip = matches!(binary, Binary::And | Binary::Or).then_some(steps.len());
                    steps.extend(skip.map(|_| (Step::Skip(binary == Binary::Or, 0), span)));
                    pending.push(Some(Pending {
                        step: (Step::Binary(binary), span),
                        precedence,
                        skip,
                    }));
                    break;
                }
                let closer = if pending.is_empty() { "}" } else { ")" };
                if !self.cursor.eat(closer) {
                    return Err(self.expected(&format!("an operator or `{closer}`")));
                }
                self.brackets.pop();
                if pending.pop().is_none() {
                    return Ok(Kind::Expression(self.bump.alloc_slice_copy(&steps)));
                }
            }
        }
    }

    fn operand(&mut self) -> Parsed<Step<'a>> {
        Ok(match self.cursor.byte() {
            Some(b'?') => Step::Variable(variable(&mut self.cursor)?),
            Some(b'"') => Step::Str(keep(self.bump, literal::string(&mut self.cursor)?)),
            Some(b'0'..=b'9') => Step::Int(self.integer()?),
            _ if self.cursor.eat("-") => Step::Unary(Unary::Negate),
            _ if self.cursor.eat("!") => Step::Unary(Unary::Not),
            _ if self.keyword("true") => Step::Bool(true),
            _ if self.keyword("false") => Step::Bool(false),
            _ => return Err(self.expected("a variable, a literal or `(`")),
        })
    }
}
