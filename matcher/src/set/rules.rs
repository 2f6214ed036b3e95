//! A set of compiled rules with their symbols, and changes to it. It knows no tables.
//!
//! Invariant: a symbol is in the signature exactly while `uses` counts a holder, so that memory
//! follows the rules that are present.

use std::collections::BTreeMap;
use std::sync::Arc;

use hashbrown::HashMap;
use sapwood_syntax::{Declarations, Diagnostic, Source};
use sapwood_tables::Op;
use sapwood_tables::theory::Law;

use crate::arithmetic::{Expression, Function};
use crate::rule::skeleton::Collections;
use crate::rule::{Admission, Text};
use crate::{Error, Rule, RuleId, Signature, Symbol, SymbolTable};

/// Rules, in the order of their numbers.
#[derive(Clone, Debug)]
pub struct Rules {
    pub(crate) declarations: Arc<Declarations>,
    pub(crate) signature: Signature,
    /// By symbol: how often the rules, and the changes not yet made, use it.
    uses: Vec<u32>,
    pub(crate) by_id: BTreeMap<RuleId, Arc<Rule>>,
    pub(super) by_name: HashMap<Box<str>, RuleId>,
    /// The functions that [`Body::hosted`](crate::rule::Body::hosted) guards call, and how often.
    guard_functions: HashMap<Function, usize>,
    /// The greatest number ever given.
    pub(crate) last: u32,
    pub(crate) admission: Admission,
    /// The laws, if the bindings of these rules are searched for. That holds of all or of none.
    pub(crate) laws: Option<Arc<Laws>>,
    /// The names that are collections, if these rules are skeletons for the rewriter.
    pub(super) collections: Option<Arc<Collections>>,
    /// The sum of the rules' [`expansion`](crate::rule::Body::expansion)s.
    pub(super) expansion: usize,
}

/// The declared laws as the tables know them. They hold their symbols as a rule does.
#[derive(Debug)]
pub(crate) struct Laws {
    pub by_op: HashMap<Op, Law>,
    pub(super) symbols: Vec<Symbol>,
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

impl Rules {
    pub(super) fn new(declarations: Arc<Declarations>, admission: Admission) -> Self {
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
            collections: None,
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

    /// The names that are collections, if these rules are [`Skeletons`](crate::Skeletons).
    pub fn collections(&self) -> Option<&Collections> {
        self.collections.as_deref()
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

    pub(super) fn hold(&mut self, symbols: &[Symbol]) {
        self.uses.resize(self.signature.bound() as usize, 0);
        for symbol in symbols {
            let uses = &mut self.uses[symbol.index() as usize];
            *uses = uses.saturating_add(1);
        }
    }

    pub(super) fn release(&mut self, symbols: &[Symbol]) {
        for &symbol in symbols {
            self.uses[symbol.index() as usize] -= 1;
            if self.uses[symbol.index() as usize] == 0 {
                self.signature.release(symbol);
            }
        }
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
