//! The table of operators, which `op/3` changes.
//!
//! Invariant: a name has at most one definition as a prefix, one as an infix and one as a postfix
//! operator.

use hashbrown::HashMap;

/// One use of a name as an operator. As in Prolog, a greater priority binds more loosely.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Operator {
    /// The priority of the term that it makes.
    pub priority: u16,
    /// The greatest priority of its left operand.
    pub left: u16,
    /// The greatest priority of its right operand.
    pub right: u16,
}

/// The operators that one name can be.
#[derive(Clone, Copy, Debug, Default)]
pub(super) struct Uses {
    pub prefix: Option<Operator>,
    pub infix: Option<Operator>,
    pub postfix: Option<Operator>,
}

/// Names that are prefix, infix or postfix operators.
#[derive(Clone, Debug)]
pub struct Operators {
    by_name: HashMap<String, Uses>,
}

/// The arguments of `op/3`: a priority, a type, and names, which spaces separate here.
type Definition = (u16, &'static str, &'static str);

const PROLOG: &[Definition] = &[
    (1200, "xfx", ":- --> =>"),
    (1200, "fx", ":- ?-"),
    (1105, "xfy", "|"),
    (1100, "xfy", ";"),
    (1050, "xfy", "-> *->"),
    (1000, "xfy", ","),
    (900, "fy", "\\+"),
    (700, "xfx", "= \\= == \\== @< @> @=< @>= =.. is =:= =\\= < > =< >= =@= \\=@="),
    (800, "xfx", ":="),
    (600, "xfy", ":"),
    (500, "yfx", "+ - /\\ \\/"),
    (400, "yfx", "* / // mod rem div rdiv xor << >>"),
    (200, "xfx", "**"),
    (200, "xfy", "^"),
    (200, "fy", "- + \\"),
];

const CHR: &[Definition] = &[
    // This is above all that `op/3` can make, so that a rule's priority can stand before any rule.
    (Operators::TOP, "xfx", "::"),
    (1200, "xfx", "@"),
    (1190, "xfx", "pragma"),
    (1180, "xfx", "==> <=>"),
    (1150, "fx", "chr_constraint constraints chr_type chr_declaration handler ?"),
    (1150, "fx", "dynamic discontiguous initialization table"),
    (1130, "xfx", "--->"),
    (1100, "xfx", "\\"),
    (500, "yfx", "#"),
];

const LOGICAL: &[Definition] = &[(1190, "xfx", "@"), (1150, "xfx", ":")];

impl Operators {
    /// The priority of a whole clause.
    const TOP: u16 = 1201;

    /// Prolog's own operators.
    pub fn prolog() -> Self {
        Operators { by_name: HashMap::new() }.with(PROLOG)
    }

    /// The operators of CHR with priorities.
    pub fn chr() -> Self {
        Operators::prolog().with(CHR)
    }

    /// The operators of Logical Algorithms.
    pub fn logical() -> Self {
        Operators::prolog().with(LOGICAL)
    }

    fn with(mut self, table: &[Definition]) -> Self {
        for &(priority, kind, names) in table {
            for name in names.split(' ') {
                self.define(priority, kind, name);
            }
        }
        self
    }

    /// Does what `op/3` does, so priority 0 removes an operator. It returns `false` if `kind` is not
    /// a type of operator.
    pub(crate) fn define(&mut self, priority: u16, kind: &str, name: &str) -> bool {
        let mut uses = self.uses(name);
        let defined = match kind {
            "fx" | "fy" => &mut uses.prefix,
            "xfx" | "xfy" | "yfx" => &mut uses.infix,
            "xf" | "yf" => &mut uses.postfix,
            _ => return false,
        };
        // An operand marked `y` may have the operator's own priority, and one marked `x` only less.
        *defined = (priority > 0).then(|| Operator {
            priority,
            left: if kind.starts_with('y') { priority } else { priority - 1 },
            right: if kind.ends_with('y') { priority } else { priority - 1 },
        });
        self.by_name.insert(name.to_owned(), uses);
        true
    }

    #[inline]
    pub(super) fn uses(&self, name: &str) -> Uses {
        self.by_name.get(name).copied().unwrap_or_default()
    }

    /// `name` as a prefix, an infix and a postfix operator.
    #[inline]
    pub fn get(&self, name: &str) -> [Option<Operator>; 3] {
        let Uses { prefix, infix, postfix } = self.uses(name);
        [prefix, infix, postfix]
    }
}
