//! Whether unordered children can be shared out among a pattern's arguments, by bipartite matching.
//!
//! Invariant: an argument that has a child keeps one while further arguments get theirs.

use sapwood_base::slab::NONE;

/// What one argument of a pattern takes.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Demand {
    /// Whether it needs at least one child.
    pub is_required: bool,
    /// Whether it takes any children, in any number. Otherwise it takes at most one that it accepts.
    pub is_many: bool,
}

/// The working memory for the matching.
#[derive(Clone, Debug, Default)]
pub struct Assignment {
    /// For each child, the argument that has it.
    owners: Vec<u32>,
    /// For each child, the last search that came by.
    visits: Vec<u32>,
    /// The path of the search: each argument, with the child after the one that it is trying.
    path: Vec<(u32, usize)>,
    /// How often `accepts` was asked in the last call.
    pub work: u64,
}

impl Assignment {
    /// Whether all of so many `children` can go to arguments with these `demands`. `accepts` says
    /// whether an argument that takes one child can take a given one.
    pub fn exists(
        &mut self,
        demands: &[Demand],
        children: usize,
        mut accepts: impl FnMut(usize, usize) -> bool,
    ) -> bool {
        self.work = 0;
        let has_many = demands.iter().any(|demand| demand.is_many);
        let required = demands.iter().filter(|demand| demand.is_required).count();
        if children < required || (!has_many && children > demands.len()) {
            return false;
        }
        self.owners.clear();
        self.owners.resize(children, NONE);
        self.visits.clear();
        self.visits.resize(children, NONE);
        let singles = |is_required| {
            let wanted = Demand { is_required, is_many: false };
            (0..demands.len()).filter(move |&argument| demands[argument] == wanted)
        };
        if !singles(true).all(|argument| self.augment(argument as u32, &mut accepts)) {
            return false;
        }
        // An argument that takes many gets the rest. Without one, the optional arguments must.
        has_many || {
            let served =
                singles(false).filter(|&argument| self.augment(argument as u32, &mut accepts));
            required + served.count() == children
        }
    }

    /// Finds a child for `newcomer` along an augmenting path, as Kuhn's algorithm does.
    fn augment(&mut self, newcomer: u32, accepts: &mut impl FnMut(usize, usize) -> bool) -> bool {
        let Assignment { owners, visits, path, work } = self;
        let mut accepts = |argument: u32, child| {
            *work += 1;
            accepts(argument as usize, child)
        };
        // Most often a free child will do, and nobody need be moved.
        let mut children = 0..owners.len();
        if let Some(free) =
            children.find(|&child| owners[child] == NONE && accepts(newcomer, child))
        {
            owners[free] = newcomer;
            return true;
        }
        path.clear();
        path.push((newcomer, 0));
        while let Some((argument, next)) = path.last_mut() {
            let mut untried = *next..owners.len();
            let Some(child) =
                untried.find(|&child| visits[child] != newcomer && accepts(*argument, child))
            else {
                path.pop();
                continue;
            };
            visits[child] = newcomer;
            *next = child + 1;
            if owners[child] != NONE {
                path.push((owners[child], 0));
                continue;
            }
            for &(argument, next) in &*path {
                owners[next - 1] = argument;
            }
            return true;
        }
        false
    }
}
