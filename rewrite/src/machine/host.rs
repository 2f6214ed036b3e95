//! Calls the functions that the caller has registered, and puts their replies on the heap.
//!
//! No collection can happen meanwhile, so native code can call these too. If a reply finds no room,
//! the instruction runs again after one.
//!
//! Invariant: an instruction that runs again is given the replies that it had, so the caller's
//! function is not called twice.

use sapwood_matcher::Key;
use smallvec::SmallVec;

use super::heap::NoRoom;
use super::state::Run;
use crate::code::{HostId, NO_TERM, Ref};
use crate::options::Reply;
use crate::view::Normal;

/// The replies to the instruction that is running, or that waits to run again.
#[derive(Default)]
pub(crate) struct Replies {
    /// There is `None` where a function has declined.
    received: Vec<Option<Reply>>,
    /// How many of them this run of the instruction has had.
    used: usize,
}

impl Replies {
    /// Keeps the replies for another run of the same instruction.
    pub fn rewind(&mut self) {
        self.used = 0;
    }

    #[inline]
    pub fn clear(&mut self) {
        self.received.clear();
        self.used = 0;
    }
}

impl Run<'_> {
    /// The reply of a registered function, not yet rewritten; `NO_TERM` if it declines.
    pub(super) fn call_host(&mut self, host: HostId, args: &[Ref]) -> Result<Ref, NoRoom> {
        let index = self.machine.replies.used;
        self.machine.replies.used += 1;
        let reply = match self.machine.replies.received.get_mut(index) {
            Some(earlier) => earlier.take(),
            None => {
                self.machine.replies.received.push(None);
                let store = self.machine.store(self.context);
                let terms: SmallVec<[Normal<'_>; 4]> =
                    args.iter().map(|&arg| store.term(arg)).collect();
                self.context.options.hosts[host as usize](&terms)
            }
        };
        let term = reply.as_ref().map_or(Ok(NO_TERM), |reply| self.make_reply(reply, args));
        self.machine.replies.received[index] = reply;
        term
    }

    /// The term for a reply to `args`. It is `NO_TERM` if the reply names an argument or a term that
    /// is not there.
    fn make_reply(&mut self, reply: &Reply, args: &[Ref]) -> Result<Ref, NoRoom> {
        match reply {
            Reply::Int(value) => self.make_leaf(Key::Int(value)),
            Reply::Float(value) => self.make_leaf(Key::Float((*value).into())),
            Reply::Str(text) => self.make_leaf(Key::Str(text)),
            Reply::Bool(value) => {
                let symbol = self.machine.program.boolean(*value);
                self.make_application(symbol, &[])
            }
            Reply::Term(terms) => {
                terms.roots().next().map_or(Ok(NO_TERM), |root| self.make_tree(&**terms, root))
            }
            Reply::Argument(index) => Ok(args.get(*index).copied().unwrap_or(NO_TERM)),
        }
    }
}
