//! The table of operators, which `op/3` changes.

use hashbrown::HashMap;

/// One use of a name as an operator.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Operator {
    /// The priority of the term that it makes.
    pub priority: u16,
    /// The greatest priority of its left operand.
    pub left: u16,
    /// The same for its right operand.
    pub right: u16,
}

/// Names that are prefix, infix or postfix operators.
#[derive(Clone, Debug)]
pub struct Operators(HashMap<String, [Option<Operator>; 3]>);

const PROLOG: &[(u16, &str, &str)] = &[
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

const CHR: &[(u16, &str, &str)] = &[
    // Above everything that `op/3` can make, so that a priority stands before any rule.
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

const LOGICAL: &[(u16, &str, &str)] = &[(1190, "xfx", "@"), (1150, "xfx", ":")];

impl Operators {
    /// The priority of a whole clause.
    pub(crate) const TOP: u16 = 1201;

    /// Prolog's own.
    pub fn prolog() -> Self {
        Operators(HashMap::new()).with(PROLOG)
    }

    /// Those of CHR with priorities.
    pub fn chr() -> Self {
        Operators::prolog().with(CHR)
    }

    /// Those of Logical Algorithms.
    pub fn logical() -> Self {
        Operators::prolog().with(LOGICAL)
    }

    fn with(mut self, table: &[(u16, &str, &str)]) -> Self {
        for (priority, kind, names) in table {
            names.split(' ').for_each(|name| _ = self.define(*priority, kind, name));
        }
        self
    }

    /// As `op/3`; `false` if `kind` is not a type of operator.
    pub(crate) fn define(&mut self, priority: u16, kind: &str, name: &str) -> bool {
        let place = match kind {
            "fx" | "fy" => 0,
            "xfx" | "xfy" | "yfx" => 1,
            "xf" | "yf" => 2,
            _ => return false,
        };
        let side = |equal: bool| priority - u16::from(!equal);
        self.0.entry_ref(name).or_default()[place] = (priority > 0).then(|| Operator {
            priority,
            left: side(kind.starts_with('y')),
            right: side(kind.ends_with('y')),
        });
        true
    }

    /// `name` as a prefix, an infix and a postfix operator.
    #[inline]
    pub fn get(&self, name: &str) -> [Option<Operator>; 3] {
        self.0.get(name).copied().unwrap_or_default()
    }
}
