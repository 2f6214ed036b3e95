//! A set of compiled rules with their symbols, and changes to it. It knows no tables.
//!
//! Invariant: a symbol is in the signature exactly while `uses` counts a holder, so that memory
//! follows the rules that are present.

use std::borrow::Cow;
use std::collections::BTreeMap;
use std::sync::Arc;

use hashbrown::{HashMap, HashSet};
use sapwood_syntax::{
    Arena, Declarations, Diagnostic, Diagnostics, Locator, Source, Span, ast, read_more,
};

use sapwood_tables::Op;
use sapwood_tables::theory::Law;

use crate::arithmetic::{Expression, Function};
use crate::rule::{Admission, Compiler, Rejection, Text};
use crate::{Error, Limit, Rule, RuleId, Signature, Symbol, SymbolTable, raise};

/// Rules, in the order of their numbers.
#[derive(Clone, Debug)]
pub struct Rules {
    pub(crate) declarations: Arc<Declarations>,
    pub(crate) signature: Signature,
    /// By symbol: how often the rules, and the changes not yet made, use it.
    uses: Vec<u32>,
    pub(crate) by_id: BTreeMap<RuleId, Arc<Rule>>,
    by_name: HashMap<Box<str>, RuleId>,
    /// The functions that [`Body::hosted`](crate::rule::Body::hosted) guards call, and how often.
    guard_functions: HashMap<Function, usize>,
    /// The greatest number ever given.
    pub(crate) last: u32,
    pub(crate) admission: Admission,
    /// The laws, if the bindings of these rules are searched for. That holds of all or of none.
    pub(crate) laws: Option<Arc<Laws>>,
    /// The sum of the rules' [`expansion`](crate::rule::Body::expansion)s.
    expansion: usize,
}

/// The declared laws as the tables know them. They hold their symbols as a rule does.
#[derive(Debug)]
pub(crate) struct Laws {
    pub by_op: HashMap<Op, Law>,
    symbols: Vec<Symbol>,
}

/// A change that is compiled but not yet made. It holds the symbols of its rules.
#[derive(Debug)]
pub(crate) struct Change {
    pub declarations: Arc<Declarations>,
    pub remove: Vec<RuleId>,
    pub insert: Vec<Arc<Rule>>,
    pub laws: Option<Arc<Laws>>,
    pub warnings: Vec<Diagnostic>,
}

/// What has come of compiling some rules into a change.
enum Attempt {
    Compiled(Change),
    /// The change is still without rules, as one of them cannot be expanded.
    NeedsSearch(Change),
}

/// A change as the text of its rules. It holds no symbols, and can be compiled again at any time.
#[derive(Clone, Debug)]
pub(crate) struct Script {
    pub declarations: Arc<Declarations>,
    pub remove: Vec<RuleId>,
    pub insert: Vec<(RuleId, Text)>,
}

/// How to number the rules of a text.
pub(crate) enum Numbering<'n> {
    /// After all rules so far.
    Fresh,
    /// With these numbers, one for each rule, replacing any rules that have them.
    Given(&'n [RuleId]),
}

/// Finds the lines of rules that come in the order of their text, without counting from the top for each.
#[derive(Default)]
struct Places<'a> {
    /// The file of the last rule, and how far its lines have been counted.
    current: Option<(Arc<str>, Locator<'a>)>,
}

impl<'a> Places<'a> {
    fn text_of(&mut self, rule: &ast::Rule<'a>) -> Text {
        // The rules of an included file begin a new count.
        self.current.take_if(|(file, _)| **file != *rule.source.name);
        let start = || (rule.source.name.into(), Locator::new(rule.source));
        let (file, locator) = self.current.get_or_insert_with(start);
        let line_and_column = locator.follow(rule.source).locate(rule.span.start as usize);
        Text::of(rule, file.clone(), line_and_column)
    }
}

impl Rules {
    fn new(declarations: Arc<Declarations>, admission: Admission) -> Self {
        Rules {
            declarations,
            signature: Signature::new(),
            uses: Vec::new(),
            by_id: BTreeMap::new(),
            by_name: HashMap::new(),
            guard_functions: HashMap::new(),
            last: 0,
            admission,
            laws: None,
            expansion: 0,
        }
    }

    /// The rules of a whole file, and the warnings about them.
    pub(crate) fn parse(
        source: Source<'_>,
        declarations: Declarations,
        numbering: Numbering<'_>,
        admission: Admission,
    ) -> Result<(Self, Vec<Diagnostic>), Error> {
        let mut rules = Rules::new(Arc::new(declarations), admission);
        let mut change = rules.read(source, numbering)?;
        let warnings = std::mem::take(&mut change.warnings);
        rules.commit(change);
        Ok((rules, warnings))
    }

    /// The declarations.
    pub fn declarations(&self) -> &Declarations {
        &self.declarations
    }

    /// The symbols of the rules. Their indices are the tables' symbols.
    pub fn signature(&self) -> &Signature {
        &self.signature
    }

    /// The rules, by number.
    pub fn iter(&self) -> impl ExactSizeIterator<Item = &Arc<Rule>> + DoubleEndedIterator {
        self.by_id.values()
    }

    /// The rule with this number.
    pub fn get(&self, id: RuleId) -> Option<&Arc<Rule>> {
        self.by_id.get(&id)
    }

    /// The rule with this name or number.
    pub fn named(&self, name: &str) -> Option<&Arc<Rule>> {
        match self.by_name.get(name) {
            Some(&id) => self.get(id),
            None => self.get(RuleId::new(name.parse().ok()?)),
        }
    }

    /// The law of a symbol, where bindings are searched for.
    pub(crate) fn law(&self, op: Op) -> Law {
        self.laws.as_ref().and_then(|laws| laws.by_op.get(&op).copied()).unwrap_or_default()
    }

    /// Whether `change` leaves the laws as they are, so that the tables can stay.
    pub(crate) fn keeps_laws(&self, change: &Change) -> bool {
        self.laws.as_ref().map(Arc::as_ptr) == change.laws.as_ref().map(Arc::as_ptr)
    }

    /// The host's functions that matching needs.
    pub(crate) fn guard_functions(&self) -> impl Iterator<Item = &Function> {
        self.guard_functions.keys()
    }

    /// A whole file with these rules.
    pub fn text(&self) -> String {
        self.declarations.file(self.iter().map(|rule| &*rule.text.saved))
    }

    fn hold(&mut self, symbols: &[Symbol]) {
        self.uses.resize(self.signature.bound() as usize, 0);
        for symbol in symbols {
            let uses = &mut self.uses[symbol.index() as usize];
            *uses = uses.saturating_add(1);
        }
    }

    fn release(&mut self, symbols: &[Symbol]) {
        for &symbol in symbols {
            self.uses[symbol.index() as usize] -= 1;
            if self.uses[symbol.index() as usize] == 0 {
                self.signature.release(symbol);
            }
        }
    }

    /// Compiles the rules and declarations of `source` as an addition.
    pub(crate) fn read(
        &mut self,
        source: Source<'_>,
        numbering: Numbering<'_>,
    ) -> Result<Change, Error> {
        let arena = Arena::default();
        let mut diagnostics = Diagnostics::default();
        let mut declarations = Cow::Borrowed(&*self.declarations);
        let parsed = read_more(source, &mut declarations, &arena, &mut diagnostics);
        let declarations = match declarations {
            Cow::Borrowed(_) => self.declarations.clone(),
            Cow::Owned(declarations) => Arc::new(declarations),
        };
        let whole = Span::new(0, source.text.len());
        let ids: Vec<RuleId> = match numbering {
            Numbering::Fresh => {
                let Ok(last) = u32::try_from(self.last as usize + parsed.len()) else {
                    return Err(source.error(whole, "every rule number has been used").into());
                };
                (self.last..last).map(|before| RuleId::new(before + 1)).collect()
            }
            Numbering::Given(ids) if ids.len() == parsed.len() => ids.to_vec(),
            Numbering::Given(ids) => {
                // A syntax error is the likelier cause, and the more useful to report.
                raise::on_errors(diagnostics)?;
                let message = format!("expected {} rule, found {}", ids.len(), parsed.len());
                return Err(source.error(whole, message).into());
            }
        };
        let replaced = ids.iter().copied().filter(|id| self.by_id.contains_key(id)).collect();
        let mut places = Places::default();
        let numbered = parsed.iter().zip(ids).map(|(rule, id)| (rule, id, places.text_of(rule)));
        let change = self.compile(declarations, replaced, numbered.collect(), diagnostics)?;
        self.with_all_affected(change)
    }

    /// `change`, widened to all the rules if it affects how they are compiled.
    fn with_all_affected(&mut self, change: Change) -> Result<Change, Error> {
        let is_local =
            Arc::ptr_eq(&change.declarations, &self.declarations) && self.keeps_laws(&change);
        if is_local || change.remove.len() == self.by_id.len() {
            return Ok(change);
        }
        let mut script = Script { declarations: change.declarations.clone(), ..self.script() };
        script.remove = self.by_id.keys().copied().collect();
        script.insert.retain(|(id, _)| !change.remove.contains(id));
        script.insert.extend(change.insert.iter().map(|rule| (rule.id, rule.text.clone())));
        self.abandon(change);
        self.replay(&script)
    }

    /// The same rules, from the same lines, with the symbols that compiling them in order gives.
    pub(crate) fn compiled_afresh(&self) -> Result<Rules, Error> {
        let mut rules = Rules::new(self.declarations.clone(), self.admission);
        let change = rules.replay(&self.script())?;
        rules.commit(change);
        Ok(rules)
    }

    /// The script that makes these rules from none.
    pub(crate) fn script(&self) -> Script {
        let insert = self.iter().map(|rule| (rule.id, rule.text.clone())).collect();
        Script { declarations: self.declarations.clone(), remove: Vec::new(), insert }
    }

    /// Compiles a change from its script.
    pub(crate) fn replay(&mut self, script: &Script) -> Result<Change, Error> {
        let arena = Arena::default();
        let mut diagnostics = Diagnostics::default();
        let mut parsed = Vec::new();
        for (id, text) in &script.insert {
            let rules = read_more(
                text.source(),
                &mut Cow::Borrowed(&*script.declarations),
                &arena,
                &mut diagnostics,
            );
            parsed.extend(rules.into_iter().map(|rule| (rule, *id, text)));
        }
        let numbered = parsed.iter().map(|(rule, id, text)| (rule, *id, (*text).clone()));
        let remove =
            script.remove.iter().copied().filter(|id| self.by_id.contains_key(id)).collect();
        let change =
            self.compile(script.declarations.clone(), remove, numbered.collect(), diagnostics)?;
        self.with_all_affected(change)
    }

    /// Compiles `rules` into a change that also removes those in `remove`. On an error no symbol stays.
    fn compile<'a>(
        &mut self,
        declarations: Arc<Declarations>,
        remove: Vec<RuleId>,
        rules: Vec<(&'a ast::Rule<'a>, RuleId, Text)>,
        diagnostics: Diagnostics,
    ) -> Result<Change, Error> {
        let some_stay = remove.len() < self.by_id.len();
        let mut change =
            Change { declarations, remove, insert: Vec::new(), laws: None, warnings: Vec::new() };
        // Variants are tried first, as most sets need no search.
        let has_variants = change.declarations.first_theory(self.admission.permutes).is_none();
        if has_variants && !(some_stay && self.laws.is_some()) {
            match self.compile_into(change, &rules, diagnostics.clone())? {
                Attempt::Compiled(change) => return Ok(change),
                Attempt::NeedsSearch(empty) => change = empty,
            }
        }
        let is_same = Arc::ptr_eq(&change.declarations, &self.declarations);
        let kept = self.laws.clone().filter(|_| is_same);
        change.laws = Some(kept.unwrap_or_else(|| self.compile_laws(&change.declarations)));
        let (Attempt::Compiled(change) | Attempt::NeedsSearch(change)) =
            self.compile_into(change, &rules, diagnostics)?;
        Ok(change)
    }

    fn compile_laws(&mut self, declarations: &Declarations) -> Arc<Laws> {
        let mut compiler = Compiler::new(declarations, &mut self.signature, self.admission);
        let by_op = declarations
            .laws()
            .map(|(name, _)| (compiler.name(name).op(), compiler.law(name)))
            .collect();
        let symbols = compiler.symbols;
        self.hold(&symbols);
        Arc::new(Laws { by_op, symbols })
    }

    /// Adds `rules` to a change that has none yet. They are searched if it has laws.
    fn compile_into<'a>(
        &mut self,
        change: Change,
        rules: &[(&'a ast::Rule<'a>, RuleId, Text)],
        mut diagnostics: Diagnostics,
    ) -> Result<Attempt, Error> {
        let Change { declarations, remove, laws, .. } = change;
        let mut compiler = Compiler::new(&declarations, &mut self.signature, self.admission);
        compiler.is_searched = laws.is_some();
        compiler.expansion =
            self.expansion - remove.iter().map(|id| self.by_id[id].body.expansion).sum::<usize>();
        let mut needs_search = false;
        let mut insert = Vec::new();
        let mut symbols_of_rejected = Vec::new();
        let mut limit = None;
        let leaving: HashSet<RuleId> = remove.iter().copied().collect();
        let mut places = HashMap::new();
        for &(rule, id, ref text) in rules {
            if let Some((name, span)) = rule.name {
                let present = self.by_name.get(name).filter(|id| !leaving.contains(*id));
                let earlier = places.insert(name, (text.file.clone(), text.line));
                let earlier = earlier.map(|(file, line)| match file == text.file {
                    true => format!("the rule on line {line}"),
                    false => format!("the rule at {file}:{line}"),
                });
                if let Some(other) = earlier.or_else(|| present.map(|id| format!("rule {id}"))) {
                    diagnostics.push(
                        rule.source.error(span, format!("`{name}` is already the name of {other}")),
                    );
                }
            }
            match compiler.compile(rule, id, text.clone()) {
                Ok(rule) => insert.push(Arc::new(rule)),
                Err(Rejection::Invalid(diagnostic)) => diagnostics.push(diagnostic),
                Err(Rejection::TooManyVariants(diagnostic)) => limit = Some(diagnostic),
                Err(Rejection::NeedsSearch) => needs_search = true,
            }
            symbols_of_rejected.append(&mut compiler.symbols);
            if diagnostics.is_full() || limit.is_some() || needs_search {
                break;
            }
        }
        for rule in &insert {
            self.hold(&rule.body.symbols);
        }
        // This frees the symbols that only rejected rules brought in.
        self.hold(&symbols_of_rejected);
        self.release(&symbols_of_rejected);
        let mut change = Change { declarations, remove, insert, laws, warnings: Vec::new() };
        if needs_search {
            for rule in std::mem::take(&mut change.insert) {
                self.release(&rule.body.symbols);
            }
            return Ok(Attempt::NeedsSearch(change));
        }
        let error = match (raise::on_errors(diagnostics), limit) {
            (Ok(warnings), None) => return Ok(Attempt::Compiled(Change { warnings, ..change })),
            (Err(error), _) => error,
            (_, Some(at)) => raise::limit(
                Limit::Variants,
                format!("{}:{}:{}: {}", at.file(), at.line(), at.column(), at.message()),
            ),
        };
        self.abandon(change);
        Err(error)
    }

    /// Gives back the symbols of a change that will not be made.
    pub(crate) fn abandon(&mut self, change: Change) {
        if let Some(laws) = change.laws.as_ref().filter(|_| !self.keeps_laws(&change)) {
            self.release(&laws.symbols);
        }
        for rule in &change.insert {
            self.release(&rule.body.symbols);
        }
    }

    /// Makes the change, and returns the script that undoes it.
    pub(crate) fn commit(&mut self, change: Change) -> Script {
        if !self.keeps_laws(&change)
            && let Some(old) = std::mem::replace(&mut self.laws, change.laws)
        {
            self.release(&old.symbols);
        }
        let declarations = std::mem::replace(&mut self.declarations, change.declarations);
        let mut undo = Script { declarations, remove: Vec::new(), insert: Vec::new() };
        for id in change.remove {
            let Some(rule) = self.by_id.remove(&id) else { continue };
            self.by_name.remove(rule.name());
            self.expansion -= rule.body.expansion;
            self.release(&rule.body.symbols);
            for function in rule.body.host_guards().flat_map(Expression::calls) {
                let count = self.guard_functions.entry(function.clone());
                count.and_replace_entry_with(|_, count| Some(count - 1).filter(|&count| count > 0));
            }
            undo.insert.push((id, rule.text.clone()));
        }
        for rule in change.insert {
            undo.remove.push(rule.id);
            self.expansion += rule.body.expansion;
            for function in rule.body.host_guards().flat_map(Expression::calls) {
                *self.guard_functions.entry(function.clone()).or_default() += 1;
            }
            self.last = self.last.max(rule.id.number());
            if rule.is_named() {
                self.by_name.insert(rule.name().into(), rule.id);
            }
            self.by_id.insert(rule.id, rule);
        }
        undo
    }
}
