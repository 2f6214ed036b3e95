//! Decides a part of a pattern without backtracking, once its one constrained variable is bound.
//!
//! Such a part is *closed*: it is as good as linear, and nothing that it binds matters elsewhere. Rules
//! share [`Parts`], as `Plus(?a=0, Times(?b=1, ?x))` in integration, so each answer is remembered.
//!
//! Invariant: an answer depends only on the part, and on the classes of the two terms.

use hashbrown::HashMap;
use sapwood_base::slab::NONE;
use sapwood_tables::Cache;
use sapwood_tables::theory::{Demand, Row, few_fit};
use smallvec::SmallVec;

use super::parts::{Absence, Application, Part, Parts};
use super::subject::Subject;
use crate::Matcher;
use crate::rule::searched::Run;

/// The answers are forgotten when they are so many, so that they stay in the processor's cache.
const MOST_ANSWERS: usize = 1 << 14;

/// By part, class of the value, and class of what the variable is bound to.
pub(super) type Answers = HashMap<(u32, u32, u32), bool>;

/// Closed parts, with their variable bound.
pub(super) struct Closed<'c> {
    pub parts: &'c Parts,
    pub answers: &'c mut Answers,
    pub subject: &'c mut Subject,
    pub matcher: &'c Matcher,
    pub cache: &'c mut Cache,
    /// What the variable is bound to, and the class of that.
    pub bound: u32,
    pub class: u32,
}

impl Closed<'_> {
    /// Whether the part with this number matches `value`.
    #[inline]
    pub fn decide(mut self, part: u32, value: u32) -> bool {
        self.make_room();
        self.holds(part, value)
    }

    /// The same for a part that is seldom asked about twice, such as a whole pattern.
    #[inline]
    pub fn decide_once(mut self, part: u32, value: u32) -> bool {
        self.make_room();
        self.work_out(part, value)
    }

    #[inline]
    fn make_room(&mut self) {
        if self.answers.len() > MOST_ANSWERS {
            self.answers.clear();
        }
    }

    /// This recurses on the part, which is small.
    #[inline(always)]
    fn holds(&mut self, part: u32, value: u32) -> bool {
        let class = self.subject.value(value).class;
        match part {
            Parts::ANY => true,
            Parts::VARIABLE => class == self.class,
            _ => {
                let key = (part, class, self.class);
                self.answers.get(&key).copied().unwrap_or_else(|| self.learn(key, value))
            }
        }
    }

    #[inline(never)]
    fn learn(&mut self, key: (u32, u32, u32), value: u32) -> bool {
        let answer = self.work_out(key.0, value);
        self.answers.insert(key, answer);
        answer
    }

    #[inline]
    fn work_out(&mut self, part: u32, value: u32) -> bool {
        let parts = self.parts;
        match parts.get(part) {
            &Part::Linear(pattern) => {
                let state = self.subject.state(self.matcher, self.cache, value);
                self.cache.has(state, pattern)
            }
            &Part::Variable(inner) => {
                self.holds(Parts::VARIABLE, value) && self.holds(inner, value)
            }
            Part::Either(choices) => choices.iter().any(|&choice| self.holds(choice, value)),
            Part::Apply(application) => self.applies(application, value),
        }
    }

    /// Tries the same ways as the search: by its arguments, by its defaults, and by its identity.
    fn applies(&mut self, application: &Application, value: u32) -> bool {
        let &Application { op, associative, identity, survivor, ref arguments, .. } = application;
        let is_own = self.subject.value(value).op == op;
        if is_own && self.fits(application, self.subject.value(value).arguments) {
            return true;
        }
        if let Some(only) = arguments.get(survivor as usize) {
            let mut others = (0..).zip(arguments).filter(|&(index, _)| index != survivor);
            if others.all(|(_, other)| self.allows(other.absence)) && self.holds(only.part, value) {
                return true;
            }
        }
        if identity == NONE || (is_own && associative) {
            return false;
        }
        let is_identity = self.subject.is_leaf(value, identity);
        let list = self.subject.list(Some(value).filter(|_| !is_identity));
        self.fits(application, list)
    }

    #[inline]
    fn allows(&self, absence: Absence) -> bool {
        absence == Absence::Always || absence == Absence::BoundTo(self.class)
    }

    /// Whether the elements of `list` fit the arguments of `application`.
    fn fits(&mut self, application: &Application, list: Run) -> bool {
        let &Application { order, identity, ref arguments, lengths: [least, most], .. } =
            application;
        // Bound to an application of this associative symbol, the variable stands for its arguments.
        let bound = self.subject.value(self.bound);
        let is_spread =
            application.associative && bound.op == application.op && bound.arguments.len > 1;
        let spread = is_spread.then_some(bound.arguments);
        if list.len < least || (list.len > most && !is_spread) {
            return false;
        }
        if application.is_positional && list.len == most && !is_spread {
            let mut pairs = arguments.iter().zip(0..);
            return pairs
                .all(|(argument, at)| self.holds(argument.part, self.subject.element(list, at)));
        }
        let identity = (identity != NONE).then(|| self.subject.make(identity, Run::default()));
        let mut rows = SmallVec::<[Row; 8]>::new();
        for argument in arguments {
            if let Some(spread) = spread.filter(|_| argument.part == Parts::VARIABLE) {
                if spread.len > list.len {
                    return false;
                }
                rows.extend(
                    (0..spread.len).map(|at| self.row_for(self.subject.element(spread, at), list)),
                );
                continue;
            }
            let may_vanish = self.allows(argument.absence)
                || identity.is_some_and(|identity| self.holds(argument.part, identity));
            let mut accepted = if argument.is_many { (1 << list.len) - 1 } else { 0 };
            for at in (0..list.len).filter(|_| !argument.is_many) {
                let holds = self.holds(argument.part, self.subject.element(list, at));
                accepted |= u64::from(holds) << at;
            }
            if accepted == 0 && !may_vanish {
                return false;
            }
            let demand = Demand { is_required: !may_vanish, is_many: argument.is_many };
            rows.push(Row { demand, accepted });
        }
        few_fit(order, &rows, list.len as usize)
    }

    /// The row of an argument that takes one element of `list`, which must be equal to `wanted`.
    fn row_for(&self, wanted: u32, list: Run) -> Row {
        let class = |value| self.subject.value(value).class;
        let equal =
            (0..list.len).filter(|&at| class(self.subject.element(list, at)) == class(wanted));
        Row {
            demand: Demand { is_required: true, is_many: false },
            accepted: equal.map(|at| 1 << at).sum(),
        }
    }
}
