//! Programs of Constraint Handling Rules, and of Logical Algorithms, whose rules are propagations.
//!
//! Invariant: whatever needs Prolog itself is refused by name, and never skipped.

use crate::cursor::Parsed;
use crate::prolog::{Clauses, Kind, Node, Operators, Reader};
use crate::{Annotate, Diagnostic, Diagnostics, Source, Span, allow};

/// The most heads that a rule may have.
pub const MAX_HEADS: usize = 64;

/// A head of a rule. In Logical Algorithms, comparisons are among them.
#[derive(Clone, Copy, Debug)]
#[allow(missing_docs)]
pub struct Head {
    pub term: Node,
    pub removed: bool,
    pub passive: bool,
}

/// `priority :: name @ heads <=> guard | body`
#[derive(Clone, Debug)]
#[allow(missing_docs)]
pub struct Rule {
    /// As written, or else the rule's number.
    pub name: String,
    pub priority: Option<Node>,
    pub heads: Vec<Head>,
    pub guard: Vec<Node>,
    pub body: Vec<Node>,
    pub span: Span,
    /// The findings that its comments allow.
    pub allowed: Vec<String>,
}

/// The clauses of a file.
#[derive(Clone, Debug)]
#[allow(missing_docs)]
pub struct Program {
    pub clauses: Clauses,
    /// As they stand at the end.
    pub operators: Operators,
    /// The directives `op(...)`.
    pub definitions: Vec<Node>,
    /// The declared names and arities.
    pub constraints: Vec<(String, u32)>,
    pub rules: Vec<Rule>,
    /// The conjuncts of the clauses `?- goal.`
    pub goals: Vec<Node>,
}

/// Whether `text` appears to be Logical Algorithms: it has that arrow, and none of CHR's.
pub fn is_logical(text: &str) -> bool {
    let code = || text.lines().filter_map(|line| line.split('%').next());
    code().any(|line| line.contains("=>"))
        && !code().any(|line| line.contains("<=>") || line.contains("==>"))
}

/// Reads a program. Errors go to `diagnostics`, and the clauses that have them are left out.
pub fn read(source: Source<'_>, logical: bool, diagnostics: &mut Diagnostics) -> Program {
    let operators = if logical { Operators::logical() } else { Operators::chr() };
    let reader = Reader::new(source, operators);
    let mut file = File {
        source,
        reader,
        definitions: Default::default(),
        constraints: Default::default(),
        rules: Default::default(),
        goals: Default::default(),
    };
    if source.is_readable(diagnostics) {
        while let Some(clause) = file.reader.clause(diagnostics) {
            file.clause(clause, logical).unwrap_or_else(|error| diagnostics.push(error));
        }
        if file.rules.is_empty() && file.constraints.is_empty() && !diagnostics.has_errors() {
            diagnostics.push(source.error(Span::default(), "there are no rules in this file"));
        }
    }
    let File { reader, definitions, constraints, rules, goals, .. } = file;
    let Reader { clauses, operators, .. } = reader;
    Program { clauses, operators, definitions, constraints, rules, goals }
}

struct File<'a> {
    source: Source<'a>,
    reader: Reader<'a>,
    definitions: Vec<Node>,
    constraints: Vec<(String, u32)>,
    rules: Vec<Rule>,
    goals: Vec<Node>,
}

/// Splits off what stands before the operator `name`, if that is the top of `rest`.
fn before(clauses: &Clauses, rest: &mut Node, name: &str) -> Option<Node> {
    let (left, right) = clauses.pair(*rest, name)?;
    *rest = right;
    Some(left)
}

impl File<'_> {
    fn error(&self, node: Node, message: impl Into<String>) -> Diagnostic {
        self.source.error(self.reader.clauses.span(node), message)
    }

    fn clause(&mut self, node: Node, logical: bool) -> Parsed<()> {
        let clauses = &self.reader.clauses;
        if let Some(goal) = clauses.single(node, "?-") {
            self.goals.extend(clauses.conjuncts(goal));
        } else if let Some(directives) = clauses.single(node, ":-") {
            clauses.conjuncts(directives).into_iter().try_for_each(|node| self.directive(node))?;
        } else {
            let rule = if logical { self.logical_rule(node)? } else { self.rule(node)? };
            if let Some(head) = rule.heads.get(MAX_HEADS) {
                return Err(self.error(head.term, format!("a rule may have {MAX_HEADS} heads")));
            }
            if let Some(head) = rule.heads.iter().find(|head| clauses.functor(head.term).is_none())
            {
                return Err(self.error(head.term, "a head must be an atom or a compound term"));
            }
            self.rules.push(rule);
        }
        Ok(())
    }

    fn directive(&mut self, node: Node) -> Parsed<()> {
        let clauses = &self.reader.clauses;
        match clauses.functor(node).unwrap_or(("", 0)) {
            ("chr_constraint" | "constraints", 1) => {
                for item in clauses.conjuncts(node - 1) {
                    let indicator = clauses.pair(item, "/").and_then(|(name, arity)| {
                        let Kind::Int(arity) = clauses.kind(arity) else { return None };
                        Some((clauses.functor(name)?.0, u32::from(u16::try_from(arity).ok()?)))
                    });
                    let Some((name, arity)) = indicator.or(clauses.functor(item)) else {
                        return Err(self.error(item, "expected `name/arity` or `name(+type, ...)`"));
                    };
                    self.constraints.push((name.into(), arity));
                }
                Ok(())
            }
            ("op", 3) => self.operator(node),
            ("module", 2) => {
                let mut exports = clauses.items(node - 1);
                exports.retain(|&export| clauses.functor(export) == Some(("op", 3)));
                exports.into_iter().try_for_each(|export| self.operator(export))
            }
            // These only tune SWI-Prolog, or load what is refused where it is called.
            ("chr_option", 2)
            | ("chr_type" | "chr_declaration" | "handler" | "style_check" | "encoding", 1)
            | ("use_module", 1 | 2) => Ok(()),
            (name, arity) => Err((self
                .error(node, format!("the directive `{name}/{arity}` needs Prolog")))
            .with_help("write a goal as `?- goal.`")),
        }
    }

    fn operator(&mut self, node: Node) -> Parsed<()> {
        let Reader { clauses, operators, .. } = &mut self.reader;
        let args = clauses.args(node);
        let Kind::Int(priority @ 0..=1200) = clauses.kind(args[0]) else {
            return Err(self.error(args[0], "an operator's priority is from 0 to 1200"));
        };
        let kind = clauses.functor(args[1]).map_or("", |(kind, _)| kind);
        for item in clauses.items(args[2]) {
            let Some((name, 0)) = clauses.functor(item).filter(|f| !matches!(f.0, "," | "")) else {
                return Err(self.error(item, "this cannot be an operator"));
            };
            if !operators.define(priority as u16, kind, name) {
                return Err(self.error(args[1], "expected xfx, xfy, yfx, fy, fx, xf or yf"));
            }
        }
        self.definitions.push(node);
        Ok(())
    }

    fn name(&self, name: Option<Node>) -> String {
        let clauses = &self.reader.clauses;
        match name.map(|node| (clauses.functor(node), clauses.span(node))) {
            Some((Some((name, 0)), _)) => name.into(),
            Some((_, span)) => self.source.text[span.range()].into(),
            None => (self.rules.len() + 1).to_string(),
        }
    }

    fn allowed(&self, span: Span) -> Vec<String> {
        let (text, whole) =
            (self.source.text, Span::new(span.start as usize, self.reader.offset()));
        let extent = allow::extent(text, whole, &["%"]);
        let comments = [
            &text[extent.start as usize..whole.start as usize],
            &text[whole.end as usize..extent.end as usize],
        ];
        comments.into_iter().flat_map(allow::allowances).map(str::to_owned).collect()
    }

    fn not_a_rule(&self, node: Node, arrows: &str) -> Diagnostic {
        let clauses = &self.reader.clauses;
        let neck = [":-", "-->", "=>"].iter().find_map(|neck| clauses.pair(node, neck));
        match clauses.functor(neck.map_or(node, |(head, _)| head)) {
            Some((name, arity)) if !matches!(name, "," | "\\" | "->") => {
                let message = format!("Prolog clauses are not supported: `{name}/{arity}`");
                self.error(node, message).with_help(format!("write a rule, with {arrows}"))
            }
            _ => self.error(node, format!("expected a rule, with {arrows}")),
        }
    }

    fn rule(&self, node: Node) -> Parsed<Rule> {
        let (clauses, mut rest) = (&self.reader.clauses, node);
        let mut priority = before(clauses, &mut rest, "::");
        let name = self.name(before(clauses, &mut rest, "@"));
        let (rest, pragmas) = match clauses.pair(rest, "pragma") {
            Some((rule, pragmas)) => (rule, clauses.conjuncts(pragmas)),
            None => (rest, Vec::new()),
        };
        let (kept, removed, mut body) = match (clauses.pair(rest, "<=>"), clauses.pair(rest, "==>"))
        {
            (Some((mut heads, body)), _) => (before(clauses, &mut heads, "\\"), Some(heads), body),
            (_, Some((heads, _))) if clauses.pair(heads, "\\").is_some() => {
                return Err(self.error(heads, "a rule with `\\` removes heads, so it needs `<=>`"));
            }
            (_, Some((heads, body))) => (Some(heads), None, body),
            _ => return Err(self.not_a_rule(rest, "`<=>` or `==>`")),
        };
        let (mut heads, mut marks) = (Vec::new(), Vec::new());
        for (part, removed) in [(kept, false), (removed, true)] {
            for head in part.into_iter().flat_map(|part| clauses.conjuncts(part)) {
                let (term, mark) = clauses.pair(head, "#").unzip();
                let passive = mark.is_some_and(|m| clauses.functor(m) == Some(("passive", 0)));
                heads.push(Head { term: term.unwrap_or(head), removed, passive });
                marks.push(mark.map(|mark| clauses.kind(mark)));
            }
        }
        for pragma in pragmas {
            match clauses.functor(pragma) {
                // A hint that lets SWI-Prolog save work.
                Some(("no_history", 0)) => {}
                Some(("priority", 1)) => priority = Some(pragma - 1),
                Some(("passive", 1)) => {
                    let at = marks.iter().position(|&mark| mark == Some(clauses.kind(pragma - 1)));
                    let at = at.ok_or_else(|| self.error(pragma - 1, "no head has this mark"))?;
                    heads[at].passive = true;
                }
                _ => return Err(self.error(pragma, "the pragmas are `passive/1` and `priority/1`")),
            }
        }
        let guard = before(clauses, &mut body, "|").map_or(Vec::new(), |g| clauses.conjuncts(g));
        let (body, span) = (clauses.conjuncts(body), clauses.span(node));
        Ok(Rule { name, priority, heads, guard, body, span, allowed: self.allowed(span) })
    }

    fn logical_rule(&self, node: Node) -> Parsed<Rule> {
        let clauses = &self.reader.clauses;
        let (mut rest, body) =
            clauses.pair(node, "=>").ok_or_else(|| self.not_a_rule(node, "`=>`"))?;
        let name = self.name(before(clauses, &mut rest, "@"));
        let priority = before(clauses, &mut rest, ":");
        let head = |term| Head { term, removed: false, passive: false };
        let heads = clauses.conjuncts(rest).into_iter().map(head).collect();
        let (body, span) = (clauses.conjuncts(body), clauses.span(node));
        Ok(Rule {
            name,
            priority,
            heads,
            guard: Vec::new(),
            body,
            span,
            allowed: self.allowed(span),
        })
    }
}
