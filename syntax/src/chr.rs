//! Programs of Constraint Handling Rules, and of Logical Algorithms, whose rules are propagations.
//!
//! Invariant: whatever needs Prolog itself is refused by name, and never skipped.

use crate::cursor::Parsed;
use crate::prolog::{Clauses, Kind, Node, Operators, Reader};
use crate::{Annotate, Diagnostic, Diagnostics, Source, Span, allow};

/// The most heads that a rule may have.
pub const MAX_HEADS: usize = 64;

/// The greatest priority that `op/3` takes.
const MAX_OPERATOR_PRIORITY: i64 = 1200;

/// A head of a rule. In Logical Algorithms, comparisons are among them.
#[derive(Clone, Copy, Debug)]
pub struct Head {
    /// The pattern, which is an atom or a compound term.
    pub term: Node,
    /// Whether the rule removes the constraint that it matches.
    pub removed: bool,
    /// Whether it is declared passive: a constraint that matches it does not try the rule.
    pub passive: bool,
}

/// `priority :: name @ heads <=> guard | body`
#[derive(Clone, Debug)]
pub struct Rule {
    /// Its name as written, or else its number.
    pub name: String,
    /// The expression for its priority.
    pub priority: Option<Node>,
    /// Its heads, with those that it keeps first.
    pub heads: Vec<Head>,
    /// The conjuncts of its guard.
    pub guard: Vec<Node>,
    /// The conjuncts of its body.
    pub body: Vec<Node>,
    /// Its text, without the full stop.
    pub span: Span,
    /// The findings that its comments allow.
    pub allowed: Vec<String>,
}

/// The clauses of a file.
#[derive(Clone, Debug)]
pub struct Program {
    /// The terms that every [`Node`] here points into.
    pub clauses: Clauses,
    /// The operators, as they stand at the end of the file.
    pub operators: Operators,
    /// The directives `op(...)`.
    pub definitions: Vec<Node>,
    /// The declared names and arities.
    pub constraints: Vec<(String, u32)>,
    /// The rules, in order.
    pub rules: Vec<Rule>,
    /// The conjuncts of the clauses `?- goal.`
    pub goals: Vec<Node>,
}

/// Whether `text` appears to be Logical Algorithms: it has the arrow `=>`, and none of CHR's.
pub fn is_logical(text: &str) -> bool {
    let code = || text.lines().filter_map(|line| line.split('%').next());
    code().any(|line| line.contains("=>"))
        && !code().any(|line| line.contains("<=>") || line.contains("==>"))
}

/// Reads a program, of Logical Algorithms if `logical` and else of CHR. Errors go to `diagnostics`,
/// and the clauses that have them are left out.
pub fn read(source: Source<'_>, logical: bool, diagnostics: &mut Diagnostics) -> Program {
    let operators = if logical { Operators::logical() } else { Operators::chr() };
    let mut file = ProgramReader {
        source,
        logical,
        reader: Reader::new(source, operators),
        definitions: Vec::new(),
        constraints: Vec::new(),
        rules: Vec::new(),
        goals: Vec::new(),
    };
    if source.is_readable(diagnostics) {
        // Each clause is taken in before the next is read, since it may define operators.
        while let Some(clause) = file.reader.clause(diagnostics) {
            if let Err(error) = file.clause(clause) {
                diagnostics.push(error);
            }
        }
        if file.rules.is_empty() && file.constraints.is_empty() && !diagnostics.has_errors() {
            diagnostics.push(source.error(Span::default(), "there are no rules in this file"));
        }
    }
    Program {
        clauses: file.reader.clauses,
        operators: file.reader.operators,
        definitions: file.definitions,
        constraints: file.constraints,
        rules: file.rules,
        goals: file.goals,
    }
}

/// Sorts the clauses of a file into the parts of a [`Program`].
struct ProgramReader<'a> {
    source: Source<'a>,
    logical: bool,
    reader: Reader<'a>,
    definitions: Vec<Node>,
    constraints: Vec<(String, u32)>,
    rules: Vec<Rule>,
    goals: Vec<Node>,
}

/// The heads of a CHR rule.
#[derive(Default)]
struct Heads {
    list: Vec<Head>,
    /// For each head that is written `head # Mark`, the mark by which a pragma can name it.
    marks: Vec<Option<Kind>>,
}

impl Heads {
    /// Adds each head of `conjunction`.
    fn add(&mut self, clauses: &Clauses, conjunction: Node, removed: bool) {
        for head in clauses.conjuncts(conjunction) {
            if let Some((term, mark)) = clauses.pair(head, "#") {
                let passive = clauses.functor(mark) == Some(("passive", 0));
                self.list.push(Head { term, removed, passive });
                self.marks.push(Some(clauses.kind(mark)));
            } else {
                self.list.push(Head { term: head, removed, passive: false });
                self.marks.push(None);
            }
        }
    }
}

/// Splits `prefix OPERATOR rest` into its two parts. Any other term is all rest.
fn split_prefix(clauses: &Clauses, term: Node, operator: &str) -> (Option<Node>, Node) {
    match clauses.pair(term, operator) {
        Some((prefix, rest)) => (Some(prefix), rest),
        None => (None, term),
    }
}

/// The name and the arity in `name/arity`.
fn indicator(clauses: &Clauses, node: Node) -> Option<(&str, u32)> {
    let (name, arity) = clauses.pair(node, "/")?;
    let (name, _) = clauses.functor(name)?;
    let Kind::Int(arity) = clauses.kind(arity) else { return None };
    let arity = u16::try_from(arity).ok()?;
    Some((name, u32::from(arity)))
}

impl ProgramReader<'_> {
    fn error(&self, node: Node, message: impl Into<String>) -> Diagnostic {
        self.source.error(self.reader.clauses.span(node), message)
    }

    /// Takes in a goal, directives or a rule.
    fn clause(&mut self, node: Node) -> Parsed<()> {
        let clauses = &self.reader.clauses;
        if let Some(goal) = clauses.single(node, "?-") {
            self.goals.extend(clauses.conjuncts(goal));
        } else if let Some(directives) = clauses.single(node, ":-") {
            for directive in clauses.conjuncts(directives) {
                self.directive(directive)?;
            }
        } else {
            let rule = if self.logical { self.logical_rule(node)? } else { self.chr_rule(node)? };
            self.check_heads(&rule.heads)?;
            self.rules.push(rule);
        }
        Ok(())
    }

    fn check_heads(&self, heads: &[Head]) -> Parsed<()> {
        if let Some(excess) = heads.get(MAX_HEADS) {
            return Err(self.error(excess.term, format!("a rule may have {MAX_HEADS} heads")));
        }
        for head in heads {
            if self.reader.clauses.functor(head.term).is_none() {
                return Err(self.error(head.term, "a head must be an atom or a compound term"));
            }
        }
        Ok(())
    }

    fn directive(&mut self, node: Node) -> Parsed<()> {
        let clauses = &self.reader.clauses;
        match clauses.functor(node).unwrap_or(("", 0)) {
            ("chr_constraint" | "constraints", 1) => {
                for item in clauses.conjuncts(clauses.last_arg(node)) {
                    // `name(+type, ...)` has the name and the arity that it declares.
                    let Some((name, arity)) = indicator(clauses, item).or(clauses.functor(item))
                    else {
                        return Err(self.error(item, "expected `name/arity` or `name(+type, ...)`"));
                    };
                    self.constraints.push((name.into(), arity));
                }
            }
            ("op", 3) => self.define_operators(node)?,
            // Of what a module exports, only the operators matter here.
            ("module", 2) => {
                for export in clauses.items(clauses.last_arg(node)) {
                    if self.reader.clauses.functor(export) == Some(("op", 3)) {
                        self.define_operators(export)?;
                    }
                }
            }
            // These only tune SWI-Prolog, or load what is refused where it is called.
            ("chr_option", 2)
            | ("chr_type" | "chr_declaration" | "handler" | "style_check" | "encoding", 1)
            | ("use_module", 1 | 2) => {}
            (name, arity) => {
                let error =
                    self.error(node, format!("the directive `{name}/{arity}` needs Prolog"));
                return Err(error.with_help("write a goal as `?- goal.`"));
            }
        }
        Ok(())
    }

    /// Carries out `op(Priority, Type, Names)`.
    fn define_operators(&mut self, node: Node) -> Parsed<()> {
        let Reader { clauses, operators, .. } = &mut self.reader;
        let args = clauses.args(node);
        let priority_arg = args[0];
        let type_arg = args[1];
        let names_arg = args[2];
        let Kind::Int(priority @ 0..=MAX_OPERATOR_PRIORITY) = clauses.kind(priority_arg) else {
            let message = format!("an operator's priority is from 0 to {MAX_OPERATOR_PRIORITY}");
            return Err(self.error(priority_arg, message));
        };
        let kind = clauses.functor(type_arg).map_or("", |(kind, _)| kind);
        for item in clauses.items(names_arg) {
            let name = match clauses.functor(item) {
                Some((name, 0)) if !matches!(name, "," | "") => name,
                _ => return Err(self.error(item, "this cannot be an operator")),
            };
            if !operators.define(priority as u16, kind, name) {
                return Err(self.error(type_arg, "expected xfx, xfy, yfx, fy, fx, xf or yf"));
            }
        }
        self.definitions.push(node);
        Ok(())
    }

    /// The name of the rule being read, given the term before its `@`.
    fn rule_name(&self, name: Option<Node>) -> String {
        let Some(node) = name else { return (self.rules.len() + 1).to_string() };
        let clauses = &self.reader.clauses;
        match clauses.functor(node) {
            Some((atom, 0)) => atom.into(),
            _ => self.source.text[clauses.span(node).range()].into(),
        }
    }

    /// The findings that comments allow at the clause that was read last, whose term has `span`.
    fn allowed_findings(&self, span: Span) -> Vec<String> {
        let text = self.source.text;
        let with_stop = Span::new(span.start as usize, self.reader.offset());
        let extent = allow::extent(text, with_stop, &["%"]);
        let above = &text[extent.start as usize..with_stop.start as usize];
        let after = &text[with_stop.end as usize..extent.end as usize];
        allow::allowances(above).chain(allow::allowances(after)).map(str::to_owned).collect()
    }

    /// The error for a clause that has none of these `arrows`.
    fn not_a_rule(&self, node: Node, arrows: &str) -> Diagnostic {
        let clauses = &self.reader.clauses;
        // A Prolog clause is a fact, or has one of these between its head and its body.
        let parts = [":-", "-->", "=>"].iter().find_map(|neck| clauses.pair(node, neck));
        let head = parts.map_or(node, |(head, _)| head);
        match clauses.functor(head) {
            // Under these functors stand the heads of a rule whose arrow is missing or wrong.
            Some(("," | "\\" | "->", _)) | None => {
                self.error(node, format!("expected a rule, with {arrows}"))
            }
            Some((name, arity)) => {
                let message = format!("Prolog clauses are not supported: `{name}/{arity}`");
                self.error(node, message).with_help(format!("write a rule, with {arrows}"))
            }
        }
    }

    /// Takes apart `priority :: name @ heads <=> guard | body pragma pragmas`, from the outside in.
    fn chr_rule(&self, node: Node) -> Parsed<Rule> {
        let clauses = &self.reader.clauses;
        let (mut priority, rest) = split_prefix(clauses, node, "::");
        let (name, rest) = split_prefix(clauses, rest, "@");
        let (rest, pragmas) = match clauses.pair(rest, "pragma") {
            Some((rule, pragmas)) => (rule, clauses.conjuncts(pragmas)),
            None => (rest, Vec::new()),
        };
        let (mut heads, guarded_body) = self.split_at_arrow(rest)?;
        for pragma in pragmas {
            match clauses.functor(pragma) {
                // This is only a hint that lets SWI-Prolog save work.
                Some(("no_history", 0)) => {}
                Some(("priority", 1)) => priority = Some(clauses.last_arg(pragma)),
                Some(("passive", 1)) => self.make_passive(&mut heads, clauses.last_arg(pragma))?,
                _ => return Err(self.error(pragma, "the pragmas are `passive/1` and `priority/1`")),
            }
        }
        let (guard, body) = split_prefix(clauses, guarded_body, "|");
        let span = clauses.span(node);
        Ok(Rule {
            name: self.rule_name(name),
            priority,
            heads: heads.list,
            guard: guard.map_or(Vec::new(), |guard| clauses.conjuncts(guard)),
            body: clauses.conjuncts(body),
            span,
            allowed: self.allowed_findings(span),
        })
    }

    /// The heads of `kept \ removed <=> ...` or `kept ==> ...`, and what follows the arrow.
    fn split_at_arrow(&self, rule: Node) -> Parsed<(Heads, Node)> {
        let clauses = &self.reader.clauses;
        let mut heads = Heads::default();
        if let Some((left, right)) = clauses.pair(rule, "<=>") {
            let (kept, removed) = split_prefix(clauses, left, "\\");
            if let Some(kept) = kept {
                heads.add(clauses, kept, false);
            }
            heads.add(clauses, removed, true);
            return Ok((heads, right));
        }
        let Some((kept, right)) = clauses.pair(rule, "==>") else {
            return Err(self.not_a_rule(rule, "`<=>` or `==>`"));
        };
        if clauses.pair(kept, "\\").is_some() {
            return Err(self.error(kept, "a rule with `\\` removes heads, so it needs `<=>`"));
        }
        heads.add(clauses, kept, false);
        Ok((heads, right))
    }

    /// Carries out the pragma `passive(mark)`.
    fn make_passive(&self, heads: &mut Heads, mark: Node) -> Parsed<()> {
        let wanted = Some(self.reader.clauses.kind(mark));
        let Some(index) = heads.marks.iter().position(|&known| known == wanted) else {
            return Err(self.error(mark, "no head has this mark"));
        };
        heads.list[index].passive = true;
        Ok(())
    }

    /// Takes apart `name @ priority : antecedents => conclusion`.
    fn logical_rule(&self, node: Node) -> Parsed<Rule> {
        let clauses = &self.reader.clauses;
        let Some((left, conclusion)) = clauses.pair(node, "=>") else {
            return Err(self.not_a_rule(node, "`=>`"));
        };
        let (name, rest) = split_prefix(clauses, left, "@");
        let (priority, antecedents) = split_prefix(clauses, rest, ":");
        let kept = |term| Head { term, removed: false, passive: false };
        let span = clauses.span(node);
        Ok(Rule {
            name: self.rule_name(name),
            priority,
            heads: clauses.conjuncts(antecedents).into_iter().map(kept).collect(),
            guard: Vec::new(),
            body: clauses.conjuncts(conclusion),
            span,
            allowed: self.allowed_findings(span),
        })
    }
}
