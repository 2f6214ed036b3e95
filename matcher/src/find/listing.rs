//! Goes through the substitutions of matches, within the limit on searching.
//!
//! Invariant: a substitution is searched for only when it is asked for. Rules with one pattern share the search.

use std::sync::Arc;

use hashbrown::HashMap;

use super::substitutions::Values;
use super::{Match, Matches, Substitution};
use crate::search::{Binding, Context, Searcher};
use crate::{Error, Tree};

/// A pattern with more substitutions than this at one node is searched again for each rule.
const MOST_RECORDED: usize = 256;

/// Which substitutions of each match are wanted.
#[derive(Clone, Copy, PartialEq, Eq)]
enum Wanted {
    First,
    All,
}

/// # Within the limit on searching
///
/// Matching with sequences and laws is NP-hard. As a plain iterator, `Matches` searches for as long as
/// it takes. These keep to [`Builder::max_search`](crate::Builder::max_search), and give
/// [`Error::Limit`] in the place of a rule that needs more at some node.
impl<'a, 'b, T: Tree> Matches<'a, 'b, T> {
    /// The same matches.
    pub fn checked(mut self) -> impl Iterator<Item = Result<Match<'a, T>, Error>> + use<'a, 'b, T> {
        std::iter::from_fn(move || self.next_checked().transpose())
    }

    /// The first substitution of each match.
    pub fn first_substitutions(
        self,
    ) -> impl Iterator<Item = Result<Substitution<'a, T>, Error>> + use<'a, 'b, T> {
        self.list(Wanted::First)
    }

    /// Every different substitution of each match, found as it is asked for.
    pub fn substitutions(
        self,
    ) -> impl Iterator<Item = Result<Substitution<'a, T>, Error>> + use<'a, 'b, T> {
        self.list(Wanted::All)
    }

    #[inline]
    fn next_checked(&mut self) -> Result<Option<Match<'a, T>>, Error> {
        let (matcher, tree) = (self.matcher, self.tree);
        let Some((searcher, mut context)) = self.search() else { return Ok(self.next()) };
        let candidate = searcher.next_match(&mut context)?;
        Ok(candidate.map(|candidate| Match::new(matcher, tree, searcher.node(), candidate)))
    }

    /// The searcher and what it works with, if the rules' bindings are searched for.
    #[inline]
    fn search(&mut self) -> Option<(&mut Searcher<T::Node>, Context<'a, '_, T>)> {
        let Matches { matcher, tree, identify, .. } = *self;
        let searcher = self.buffers.searcher.as_mut().filter(|_| matcher.is_searched())?;
        let budget = matcher.rules.admission.max_search;
        Some((
            searcher,
            Context { matcher, tree, identify, cache: &mut self.buffers.cache, budget },
        ))
    }

    fn list(
        self,
        wanted: Wanted,
    ) -> impl Iterator<Item = Result<Substitution<'a, T>, Error>> + use<'a, 'b, T> {
        let mut listing =
            Listing { matches: self, wanted, open: None, site: 0, recorded: HashMap::new() };
        std::iter::from_fn(move || listing.next().transpose())
    }
}

/// Where the further substitutions of a match come from.
enum Source<'a, N> {
    /// The searcher. Those so far are recorded, if another rule may want them and they are few.
    Search(Option<Vec<Values<'a, N>>>),
    /// A list, from this index on.
    List(Arc<[Values<'a, N>]>, usize),
}

struct Listing<'a, 'b, T: Tree> {
    matches: Matches<'a, 'b, T>,
    wanted: Wanted,
    /// The match whose further substitutions come next.
    open: Option<(Match<'a, T>, Source<'a, T::Node>)>,
    /// The searcher's number for the current site, and by program all that is wanted there.
    site: u64,
    recorded: HashMap<u32, Arc<[Values<'a, T::Node>]>>,
}

impl<'a, T: Tree> Listing<'a, '_, T> {
    fn next(&mut self) -> Result<Option<Substitution<'a, T>>, Error> {
        loop {
            let (found, mut source) = match self.open.take() {
                Some(open) => open,
                None => match self.matches.next_checked()? {
                    None => return Ok(None),
                    Some(found) if self.wanted == Wanted::First && !found.matcher.is_searched() => {
                        return Ok(Some(found.substitution()));
                    }
                    Some(found) => (found, self.begin(found)),
                },
            };
            let values = match &mut source {
                Source::List(all, next) => all.get(*next).cloned().inspect(|_| *next += 1),
                Source::Search(record) => self.search(found, record)?,
            };
            if let Some(values) = values {
                self.open = Some((found, source)).filter(|_| self.wanted == Wanted::All);
                return Ok(Some(Substitution { found, values }));
            }
        }
    }

    fn begin(&mut self, found: Match<'a, T>) -> Source<'a, T::Node> {
        let Some((searcher, mut context)) = self.matches.search() else {
            let values = |nodes: Vec<T::Node>| nodes.into_iter().map(Binding::Node).collect();
            return Source::List(found.variant_bindings().into_iter().map(values).collect(), 0);
        };
        if std::mem::replace(&mut self.site, searcher.site_number()) != self.site {
            self.recorded.clear();
        }
        let program = found.candidate.program;
        if let Some(all) = self.recorded.get(&program) {
            return Source::List(all.clone(), 0);
        }
        searcher.start_listing(&mut context, found.candidate);
        Source::Search((found.matcher.programs.all[program].uses > 1).then(Vec::new))
    }

    fn search(
        &mut self,
        found: Match<'a, T>,
        record: &mut Option<Vec<Values<'a, T::Node>>>,
    ) -> Result<Option<Values<'a, T::Node>>, Error> {
        let Some((searcher, mut context)) = self.matches.search() else { return Ok(None) };
        let is_there = searcher.next_substitution(&mut context, found.candidate)?;
        let values = is_there.then(|| searcher.bindings(found.matcher));
        record.take_if(|record| record.len() == MOST_RECORDED);
        record.iter_mut().for_each(|record| record.extend(values.clone()));
        if let Some(all) = record.take_if(|_| !is_there || self.wanted == Wanted::First) {
            self.recorded.insert(found.candidate.program, all.into());
        }
        Ok(values)
    }
}
