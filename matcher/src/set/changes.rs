//! Compiles text into changes to a set of rules, with variants or for a search.
//!
//! Invariant: the rules of the set stay as they are here, and after an error so do its symbols.

use std::borrow::Cow;
use std::sync::Arc;

use hashbrown::{HashMap, HashSet};
use sapwood_syntax::{Arena, Declarations, Diagnostics, Locator, Source, Span, ast, read_more};

use super::rules::{Change, Laws, Numbering, Rules, Script};
use crate::rule::{Compiler, Rejection, Text};
use crate::{Error, Limit, RuleId, raise};

/// What has come of compiling some rules into a change.
enum Attempt {
    Compiled(Change),
    /// The change is still without rules, as one of them cannot be expanded.
    NeedsSearch(Change),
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
        let has_variants =
            self.collections.is_some() || change.declarations.first_theory().is_none();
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
        compiler.collections = self.collections.as_deref();
        compiler.expansion =
            self.expansion - remove.iter().map(|id| self.by_id[id].body.expansion).sum::<usize>();
        let mut needs_search = false;
        let mut insert = Vec::new();
        let mut symbols_of_rejected = Vec::new();
        let mut limit = None;
        let leaving: HashSet<RuleId> = remove.iter().copied().collect();
        let mut places = HashMap::new();
        let mut has_looked_ahead = false;
        for (index, &(rule, id, ref text)) in rules.iter().enumerate() {
            if compiler.is_worth_looking_ahead()
                && !std::mem::replace(&mut has_looked_ahead, true)
                && !compiler.is_searched
                && compiler.would_need_search(rules[index..].iter().map(|(rule, ..)| &rule.left))
            {
                needs_search = true;
                break;
            }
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
}
