//! What a program knows of its collections: their laws, their indexes, and the attempts to rewrite each.
//!
//! A short collection is searched as a *whole*, with one attempt for each candidate. Which of those fit
//! follows from the headers of its elements, and is kept for the next collection with those headers. A
//! long one has *pending* attempts, each of which starts from a new element at one argument, its *anchor*.
//!
//! Invariant: the attempts are in the order of the rules, and are made afresh after an edit.

use fixedbitset::FixedBitSet;
use hashbrown::HashMap;
use sapwood_matcher::rule::skeleton::{self, Kind, Reading, Takes};
use sapwood_matcher::{CompiledRule, Key, Matcher, Symbol, SymbolTable, TableAccess, VARIADIC};
use sapwood_syntax::Atom;
use sapwood_tables::Op;
use sapwood_tables::theory::{Demand, Order, Row, few_fit};

use super::program::{Context, Program};
use super::search::{Roles, filter_of};
use crate::code::collection::{Collection, Filter, IndexKey, UNSEARCHED};
use crate::code::rope::EMPTY_ROPE;
use crate::code::{Candidate, Candidates, FunctionId, Header, HostId, NO_TERM, Ref, Scan, Task};

/// The most elements whose headers choose among the attempts.
pub(crate) const MOST_SUMMED_UP: usize = 8;
/// A bag with more elements than this is worth a log of the new ones.
const FEW_IN_BAG: usize = 4;
/// The lists of headers are forgotten when they are so many.
const MOST_SUMMARIES: usize = 1 << 16;

/// The part of a plan that is for a collection.
#[derive(Clone, Debug, PartialEq, Eq)]
pub(crate) struct CollectionPlan {
    pub kind: Collection,
    /// The function that is registered for each arity.
    pub hosts: Box<[(u32, HostId)]>,
    /// Whether a rule or a registered function can rewrite the identity.
    pub is_identity_defined: bool,
}

/// An attempt on a whole collection.
struct Whole {
    function: FunctionId,
    /// What each argument takes, with those of the extension. `None` if the states cannot rule it out.
    arguments: Option<Vec<(Demand, Filter)>>,
    /// If it can be tried on two terms without making their bag: the candidate, the argument that
    /// chooses first, and the filters of both.
    pair: Option<(Candidate, usize, [Filter; 2])>,
}

/// The attempts for one symbol.
pub(crate) struct Attempts {
    /// The function for a collection to which no rule applies.
    pub end: FunctionId,
    whole: Vec<Whole>,
    /// The numbers of the attempts on the whole that fit elements with these headers.
    fitting: HashMap<Box<[Header]>, Box<[u32]>>,
    /// For two terms with these headers: the function if the first is the lesser, and if it is not.
    pairs: HashMap<u64, [FunctionId; 2]>,
    /// Each pending attempt, with the filter of its anchor if it has one.
    pending: Vec<(FunctionId, Option<Filter>)>,
    unanchored: Vec<u32>,
    /// By header: the pending attempts whose anchors accept it.
    anchored: HashMap<Header, Box<[u32]>>,
}

/// The first of some sorted numbers that is at least `from`.
#[inline]
fn first_from(numbers: &[u32], from: u32) -> Option<u32> {
    numbers.get(numbers.partition_point(|&number| number < from)).copied()
}

impl Attempts {
    #[inline]
    pub fn whole(&self, number: u32) -> Option<FunctionId> {
        Some(self.whole.get(number as usize)?.function)
    }

    #[inline]
    pub fn pending(&self, number: u32) -> Option<FunctionId> {
        Some(self.pending.get(number as usize)?.0)
    }

    pub fn pending_count(&self) -> usize {
        self.pending.len()
    }

    /// The first pending attempt from `from` on that has no anchor, or `u32::MAX`.
    #[inline]
    pub fn first_unanchored(&self, from: u32) -> u32 {
        first_from(&self.unanchored, from).unwrap_or(u32::MAX)
    }
}

/// The pattern at the root of a candidate, if it reads the collection's own elements and has no name. One
/// that `@` names applies to the whole alone, so nothing follows from it for the parts.
pub(super) fn own_pattern(candidate: &Candidate) -> Option<&skeleton::Collection> {
    let root = &candidate.pattern().search.as_ref()?.root;
    match &root.kind {
        _ if !root.variables.is_empty() => None,
        Kind::Collection(collection) if collection.reading == Reading::Own => Some(collection),
        _ => None,
    }
}

impl Program {
    /// Whether `symbol` is a collection's name at every arity. Its function takes the collection itself.
    #[inline]
    pub fn is_collection(&self, symbol: Symbol) -> bool {
        matches!(self.signature.key(symbol), Some(Key::Name(_, VARIADIC)))
    }

    /// The symbol with the name of `symbol` and this arity.
    pub(super) fn at_arity(&mut self, symbol: Symbol, arity: usize) -> Symbol {
        let name = self.signature.name(symbol).to_owned();
        self.signature.add(&name, arity as u32)
    }

    /// The symbol at every arity, if the applications of `symbol` are collections.
    pub(super) fn collection_of(&mut self, matcher: &Matcher, symbol: Symbol) -> Option<Symbol> {
        let Some(Key::Name(name, _)) = self.signature.key(symbol) else { return None };
        let name = matcher.rule_set().collections()?.names.get(name)?;
        Some(self.signature.add_variadic(name))
    }

    /// The header of a collection and its empty one. To the tables it is a constant.
    fn empty_collection(&mut self, matcher: &Matcher, symbol: Symbol) -> (Header, Ref) {
        let op = self.op(matcher, symbol);
        let state = matcher.tables().step(&mut self.cache, op, &[]);
        let header = self.intern_header(symbol, state);
        (header, self.constant(&[header, EMPTY_ROPE, NO_TERM, UNSEARCHED]))
    }

    /// The term for an identity, and its symbol.
    fn identity(&mut self, context: Context<'_>, identity: &Atom<'_>) -> (Ref, Symbol) {
        let key = match identity {
            Atom::Name(name) => {
                let symbol = self.signature.add(name, 0);
                if let Some(symbol) = self.collection_of(context.matcher, symbol) {
                    return (self.empty_collection(context.matcher, symbol).1, symbol);
                }
                let header = self.header_over(context, symbol, &[], &[]);
                return (self.constant(&[header]), symbol);
            }
            Atom::Int(value) => Key::Int(value),
            Atom::Float(value) => Key::Float(*value),
            Atom::Str(text) => Key::Str(text),
        };
        let term = self.constant_literal(context.matcher, key);
        (term, self.shapes.of(&self.statics, term).symbol)
    }

    /// Whether some rule may apply to the constant `term`.
    fn has_rules(&mut self, matcher: &Matcher, term: Ref) -> bool {
        let state = self.shapes.of(&self.statics, term).state;
        !self.candidates(matcher, state).is_empty()
    }

    pub(super) fn plan_collection(
        &mut self,
        context: Context<'_>,
        symbol: Symbol,
    ) -> CollectionPlan {
        let Context { matcher, options } = context;
        let name = self.signature.name(symbol).to_owned();
        let declarations = matcher.rule_set().declarations();
        let law = declarations.law(&name).cloned().unwrap_or_default();
        let (header, empty) = self.empty_collection(matcher, symbol);
        let identity = law.identity.as_ref().map(|identity| self.identity(context, identity));
        let is_identity_defined = identity.is_some_and(|(term, symbol)| {
            self.has_rules(matcher, term) || options.host(self.signature.name(symbol), 0).is_some()
        });
        let hosts = options.host_ids.iter().filter(|((other, _), _)| *other == name);
        let mut hosts = Vec::from_iter(hosts.map(|((_, arity), &host)| (*arity, host)));
        hosts.sort_unstable();
        let candidates = self.candidates_at(matcher, header);
        let widths =
            candidates.iter().map(|candidate| Some(own_pattern(candidate)?.arguments.len()));
        let widest =
            widths.collect::<Option<Vec<_>>>().map(|widths| widths.into_iter().max().unwrap_or(0));
        let is_unordered = skeleton::is_unordered(declarations, &name);
        let kind = Collection {
            symbol,
            header,
            header_mask: !Header::from(self.shapes.paired),
            empty,
            identity: identity.map_or(NO_TERM, |(term, _)| term),
            identity_layout: identity
                .and_then(|(term, _)| self.statics.get(term as usize))
                .map_or(0, |&header| self.shapes.layouts[header as usize]),
            is_associative: law.associative,
            is_unordered,
            is_hereditary: law.associative
                && widest.is_some()
                && hosts.is_empty()
                && !is_identity_defined,
            few: widest.unwrap_or(0).max(if is_unordered { FEW_IN_BAG } else { MOST_SUMMED_UP })
                as u32,
        };
        CollectionPlan { kind, hosts: hosts.into(), is_identity_defined }
    }

    fn candidates_at(&mut self, matcher: &Matcher, header: Header) -> Candidates {
        self.candidates(matcher, self.shapes.list[header as usize].state)
    }

    /// The attempts for a collection's symbol, which are made when they are first asked for.
    #[inline(always)]
    pub fn attempts(&mut self, context: Context<'_>, symbol: Symbol) -> &mut Attempts {
        let index = symbol.index() as usize;
        if !matches!(self.attempts.get(index), Some(Some(_))) {
            let attempts = self.make_attempts(context, symbol);
            self.attempts.resize_with(self.attempts.len().max(index + 1), || None);
            self.attempts[index] = Some(Box::new(attempts));
        }
        self.attempts[index].as_mut().expect("the attempts have just been made")
    }

    #[cold]
    fn make_attempts(&mut self, context: Context<'_>, symbol: Symbol) -> Attempts {
        let kind = self.plan_collection(context, symbol).kind;
        let mut attempts = Attempts {
            end: self.function(Task::Try(symbol, [].into())),
            whole: Vec::new(),
            fitting: HashMap::new(),
            pairs: HashMap::new(),
            pending: Vec::new(),
            unanchored: Vec::new(),
            anchored: HashMap::new(),
        };
        for candidate in self.candidates_at(context.matcher, kind.header).iter() {
            let mut function = |attempt: usize, scan| {
                let candidate = candidate.clone();
                self.function(Task::Search { symbol, candidate, attempt: attempt as u32, scan })
            };
            let pattern = own_pattern(candidate);
            let filter = |argument: &skeleton::Argument| {
                filter_of(context.matcher, &candidate.rule, argument)
            };
            let arguments = pattern.map(|pattern| {
                let extension = kind
                    .is_associative
                    .then_some((Demand { is_required: false, is_many: true }, None));
                let own = pattern.arguments.iter().map(|argument| {
                    let is_many = argument.takes != Takes::One;
                    (Demand { is_required: !argument.may_vanish, is_many }, filter(argument))
                });
                extension.into_iter().chain(own).chain(extension).collect()
            });
            attempts.whole.push(Whole {
                function: function(attempts.whole.len(), Scan::Whole),
                arguments,
                pair: None,
            });
            let (Some(pattern), Some(search)) = (pattern, &candidate.pattern().search) else {
                continue;
            };
            let roles =
                Roles::new(candidate.rule.body(), search, 0, Some(&kind), &|_| kind.is_unordered);
            if let (Some(whole), Some(first)) =
                (attempts.whole.last_mut(), roles.first_of_pair(candidate, pattern))
            {
                whole.pair = Some((
                    candidate.clone(),
                    first,
                    [0, 1].map(|at| filter(&pattern.arguments[at])),
                ));
            }
            let anchors = if kind.is_unordered { roles.anchors(pattern) } else { Vec::new() };
            if anchors.is_empty() {
                attempts.unanchored.push(attempts.pending.len() as u32);
                attempts
                    .pending
                    .push((function(attempts.pending.len(), Scan::Pending(None)), None));
            }
            for anchor in anchors {
                let function = function(attempts.pending.len(), Scan::Pending(Some(anchor)));
                attempts.pending.push((function, Some(filter(&pattern.arguments[anchor]))));
            }
        }
        attempts
    }

    /// The first attempt on the whole, from `from` on, that fits elements with these headers.
    #[inline]
    pub fn first_fitting(
        &mut self,
        context: Context<'_>,
        kind: &Collection,
        headers: &[Header],
        from: u32,
    ) -> Option<FunctionId> {
        let attempts = self.attempts(context, kind.symbol);
        let first = match attempts.fitting.get(headers) {
            Some(fitting) => first_from(fitting, from),
            None => first_from(self.find_fitting(context, kind, headers), from),
        };
        self.attempts(context, kind.symbol).whole(first?)
    }

    #[cold]
    fn find_fitting(
        &mut self,
        context: Context<'_>,
        kind: &Collection,
        headers: &[Header],
    ) -> &[u32] {
        let whole = std::mem::take(&mut self.attempts(context, kind.symbol).whole);
        let order = if kind.is_unordered { Order::Any } else { Order::Fixed };
        let mut rows = Vec::new();
        let mut fits = |attempt: &Whole| {
            let Some(arguments) = &attempt.arguments else { return true };
            rows.clear();
            for &(demand, filter) in arguments {
                let mut accepts = |header| self.passes(context.matcher, header, filter);
                let accepted =
                    (0..).zip(headers).map(|(at, &header)| u64::from(accepts(header)) << at).sum();
                if accepted == 0 && demand.is_required && !demand.is_many {
                    return false;
                }
                rows.push(Row { demand, accepted });
            }
            few_fit(order, &rows, headers.len())
        };
        let fitting = (0..)
            .zip(&whole)
            .filter(|(_, attempt)| fits(attempt))
            .map(|(number, _)| number)
            .collect();
        let attempts = self.attempts(context, kind.symbol);
        attempts.whole = whole;
        if attempts.fitting.len() == MOST_SUMMARIES {
            attempts.fitting.clear();
        }
        attempts.fitting.entry(headers.into()).or_insert(fitting)
    }

    /// The functions for the bag of two terms with these headers: if the first is the lesser, and if not.
    #[inline(always)]
    pub fn pair_functions(
        &mut self,
        context: Context<'_>,
        kind: &Collection,
        headers: [Header; 2],
    ) -> [FunctionId; 2] {
        let key = u64::from(headers[0]) << Header::BITS | u64::from(headers[1]);
        self.attempts(context, kind.symbol).pairs.get(&key).copied().unwrap_or_else(|| {
            let functions = self.find_pair_functions(context, kind, headers);
            let pairs = &mut self.attempts(context, kind.symbol).pairs;
            if pairs.len() == MOST_SUMMARIES {
                pairs.clear();
            }
            pairs.insert(key, functions);
            functions
        })
    }

    /// Most steps on sums and products have two operands, and fire the first rule that fits them. These
    /// functions try that rule in the way that a search of the bag would try first.
    #[cold]
    fn find_pair_functions(
        &mut self,
        context: Context<'_>,
        kind: &Collection,
        headers: [Header; 2],
    ) -> [FunctionId; 2] {
        let general = self.function(Task::Pair(kind.symbol, None));
        let identity =
            (kind.identity != NO_TERM).then(|| self.shapes.header(&self.statics, kind.identity));
        if headers.iter().any(|&header| header == kind.header || Some(header) == identity) {
            return [general; 2];
        }
        let first = self.find_fitting(context, kind, &headers).first().copied();
        let whole = &self.attempts(context, kind.symbol).whole;
        let Some((candidate, chooser, filters)) =
            first.and_then(|first| whole[first as usize].pair.clone())
        else {
            return [general; 2];
        };
        // These are the functions that give the first term to the argument that chooses first, or to the other.
        let [to_chooser, to_other] = [chooser, 1 - chooser].map(|argument| {
            let mut accepts = |at: usize, header| self.passes(context.matcher, header, filters[at]);
            let fits = accepts(argument, headers[0]) && accepts(1 - argument, headers[1]);
            fits.then(|| {
                self.function(Task::Pair(kind.symbol, Some((candidate.clone(), argument))))
            })
        });
        [to_chooser.or(to_other), to_other.or(to_chooser)]
            .map(|function| function.unwrap_or(general))
    }

    /// The first pending attempt from `from` on whose anchor accepts `header`, or `u32::MAX`.
    #[inline]
    pub fn first_anchored(
        &mut self,
        context: Context<'_>,
        kind: &Collection,
        header: Header,
        from: u32,
    ) -> u32 {
        if let Some(anchored) = self.attempts(context, kind.symbol).anchored.get(&header) {
            return first_from(anchored, from).unwrap_or(u32::MAX);
        }
        let pending = self.attempts(context, kind.symbol).pending.clone();
        let mut accepts = |filter: Filter| self.passes(context.matcher, header, filter);
        let anchored =
            (0..).zip(pending).filter(|&(_, (_, anchor))| anchor.is_some_and(&mut accepts));
        let anchored = anchored.map(|(number, _)| number).collect();
        self.attempts(context, kind.symbol).anchored.insert(header, anchored);
        self.first_anchored(context, kind, header, from)
    }

    /// Whether a term with this header matches the pattern that the tables report as `candidate`. That is
    /// the pattern of a condition, or the skeleton of an argument of a collection.
    #[inline(always)]
    pub fn accepts(&mut self, matcher: &Matcher, header: Header, candidate: u32) -> bool {
        match self.accepted.get(header as usize) {
            Some(Some(accepted)) => accepted.contains(candidate as usize),
            _ => self.find_accepted(matcher, header).contains(candidate as usize),
        }
    }

    fn passes(&mut self, matcher: &Matcher, header: Header, filter: Filter) -> bool {
        filter.is_none_or(|candidate| self.accepts(matcher, header, candidate))
    }

    #[cold]
    fn find_accepted(&mut self, matcher: &Matcher, header: Header) -> &FixedBitSet {
        // In the tables such a pattern stands below a symbol of its own, so that takes one more step.
        let condition = matcher.rule_set().signature().find(Key::Condition);
        let above = condition.map_or(Op::UNKNOWN, |symbol| Op(symbol.index()));
        let below = self.shapes.list[header as usize].state;
        let state = matcher.tables().step(&mut self.cache, above, &[below]);
        let accepted =
            matcher.tables().output(&mut self.cache, state).iter().map(|&id| id as usize).collect();
        self.accepted.resize(self.accepted.len().max(header as usize + 1), None);
        self.accepted[header as usize].insert(accepted)
    }

    /// Forgets what is known of headers, as some of them have changed their meaning.
    pub fn forget_headers(&mut self) {
        self.accepted.clear();
        for attempts in self.attempts.iter_mut().flatten() {
            attempts.fitting.clear();
            attempts.pairs.clear();
            attempts.anchored.clear();
        }
    }

    /// The number of the index that orders the bags of `symbol` by `key`.
    pub(super) fn index_for(&mut self, symbol: Symbol, key: &IndexKey) -> u32 {
        let known = self.indexes.iter().position(|(own, other)| *own == symbol && other == key);
        known.unwrap_or_else(|| {
            self.indexes.push((symbol, key.clone()));
            self.indexes.len() - 1
        }) as u32
    }
}
