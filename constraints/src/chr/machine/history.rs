//! The propagation history of the refined order, which keeps a rule that removes nothing from firing
//! twice on the same constraints.
//!
//! Invariant: an instance is recorded only if it has a passive head, or a constraint that a binding
//! could wake.

use hashbrown::HashSet;
use smallvec::SmallVec;

use super::records::{Handle, Records};
use super::stack::Stack;
use crate::chr::code::Site;

/// A propagation rule and the constraints that it has fired on.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
struct Instance {
    rule: u32,
    constraints: SmallVec<[Handle; 2]>,
}

#[derive(Clone, Debug, Default)]
pub(super) struct History {
    instances: HashSet<Instance>,
}

impl History {
    /// Whether a propagation rule is to fire now on the constraints that the running frame has at
    /// `site`. The answer is yes only once for each instance.
    #[inline(never)]
    pub fn admits(&mut self, site: &Site, stack: &Stack, records: &Records) -> bool {
        let base = stack.frame.base as usize;
        let handles = site.heads.iter().map(|head| stack.handle(base + head.register as usize));
        let can_wake = |handle: Handle| records.header(handle.record).wakings > 0;
        if site.has_passive_head || handles.clone().any(can_wake) {
            let instance = Instance { rule: site.rule, constraints: handles.collect() };
            return self.instances.insert(instance);
        }
        // Each is active only once, and the newest finds the instance first. That needs no history.
        let active = stack.handle(base);
        handles.max() == Some(active)
    }

    /// Forgets the instances that have lost a constraint.
    pub fn sweep(&mut self, records: &Records) {
        self.instances
            .retain(|instance| instance.constraints.iter().all(|&handle| records.is_alive(handle)));
    }

    pub fn bytes(&self) -> usize {
        self.instances.len() * size_of::<Instance>()
    }
}
