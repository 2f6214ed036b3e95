//! The run time that both back ends share: the heap, the stack, the limits, and the services.
//!
//! A back end runs until it needs something that it cannot do itself. It then leaves its frames on
//! the stack and returns a [`Stop`].
//!
//! Invariant: at a stop, every live term is reachable from the roots, and every frame can be resumed
//! by the interpreter.

mod collections;
mod copier;
mod equal;
mod evaluate;
mod formula;
mod heap;
mod held;
mod host;
mod landmarks;
mod limits;
mod make;
mod memory;
mod nursery;
mod roots;
mod service;
mod state;
mod stop;
mod strings;

pub(crate) use self::heap::NoRoom;
pub use self::held::Handle;
pub(crate) use self::held::Location;
pub(crate) use self::state::{Machine, Run};
pub(crate) use self::stop::{DriverFrame, Fault, Operands, Stop};
