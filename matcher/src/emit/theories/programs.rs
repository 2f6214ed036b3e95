//! The patterns of the rules, as the arrays that the emitted search walks.
//!
//! Invariant: the arguments of an unordered symbol are listed in the order in which they choose their
//! children: first those that a test or a repeated variable depends on, and last those that take many.

use hashbrown::HashMap;
use sapwood_tables::theory::Order;
use sapwood_tables::{Op, Pattern};

use super::leaf_symbol;
use crate::checks::{self, Guard};
use crate::emit::patterns::{Guards, Literals, Pool};
use crate::emit::symbols::Symbols;
use crate::emit::text::Text;
use crate::rule::searched::{Argument, Kind, Operand, Question, SearchPattern, Takes};
use crate::{CanonicalHead, Matcher, Symbol, SymbolTable};

/// The kinds of tests and nodes, and the flags of nodes and arguments, with their names in the templates.
const CONSTANTS: [(u32, &str); 16] = [
    (ASK_GUARD, "ask_guard"),
    (ASK_EQUAL, "ask_equal"),
    (ASK_DIFFERENT, "ask_different"),
    (LEAF, "node_leaf"),
    (BIND, "node_bind"),
    (EITHER, "node_either"),
    (APPLY, "node_apply"),
    (DECIDES, "decides"),
    (BINDS, "binds"),
    (SWAPS, "swaps"),
    (UNORDERED, "unordered"),
    (SURVIVES, "survives"),
    (SEVERAL, "several"),
    (SEQUENCE, "sequence"),
    (REST_DECIDES, "rest_decides"),
    (REST_GROWS, "rest_grows"),
];
const ASK_GUARD: u32 = 0;
const ASK_EQUAL: u32 = 1;
const ASK_DIFFERENT: u32 = 2;
const LEAF: u32 = 0;
const BIND: u32 = 1;
const EITHER: u32 = 2;
const APPLY: u32 = 3;
/// A node has a variable that is repeated or tested, or has any variable.
const DECIDES: u32 = 1;
const BINDS: u32 = 2;
const SWAPS: u32 = 4;
const UNORDERED: u32 = 8;
/// All arguments of a node but one have defaults.
const SURVIVES: u32 = 16;
const SEVERAL: u32 = 1;
const SEQUENCE: u32 = 2;
/// This argument or a later one decides.
const REST_DECIDES: u32 = 4;
/// A later argument takes many children.
const REST_GROWS: u32 = 8;

pub(super) struct Programs<'m> {
    matcher: &'m Matcher,
    symbols: &'m Symbols<'m>,
    literals: &'m Literals<'m>,
    /// The subpatterns that the search asks about. The variable is number 0.
    subpatterns: HashMap<Pattern, u32>,
    /// The heads of the defaults and the identities, as [`Literals::number`] counts heads.
    constants: Pool<u32>,
    roots: Vec<[u64; 2]>,
    nodes: Vec<[u64; 6]>,
    arguments: Vec<[u64; 4]>,
    tests: Vec<Vec<u32>>,
}

impl<'m> Programs<'m> {
    pub fn new(
        matcher: &'m Matcher,
        symbols: &'m Symbols<'m>,
        literals: &'m Literals<'m>,
        guards: &mut Guards,
    ) -> Self {
        let mut programs = Programs {
            matcher,
            symbols,
            literals,
            subpatterns: HashMap::from([(Pattern::ANY, 0)]),
            constants: Pool::default(),
            roots: Vec::new(),
            nodes: Vec::new(),
            arguments: Vec::new(),
            tests: Vec::new(),
        };
        for rule in matcher.rules() {
            let candidate = &matcher.candidates[matcher.candidates_of[&rule.id][0]];
            let program = &matcher.programs.all[candidate.program];
            programs.roots.push([programs.nodes.len(), rule.variables().len()].map(|n| n as u64));
            programs.add(&program.pattern, program.linear_patterns(matcher.tables.forest()));
            let tests =
                program.pattern.tests.iter().flat_map(|test| encode(&test.question, guards));
            programs.tests.push(tests.collect());
        }
        programs
    }

    /// The number of a subpattern, if the search asks about it.
    pub fn number(&self, pattern: Pattern) -> Option<u32> {
        self.subpatterns.get(&pattern).copied()
    }

    /// The number of the constant that is the identity of `op`.
    pub fn identity(&mut self, op: Op) -> Option<u32> {
        Some(self.constant(leaf_symbol(self.matcher.rules.law(op).identity?)))
    }

    fn constant(&mut self, symbol: Symbol) -> u32 {
        let head = self.matcher.rules.signature.head(symbol).normalised();
        self.constants.intern(self.literals.number(self.symbols, head))
    }

    fn add(&mut self, pattern: &SearchPattern, linear: impl Iterator<Item = Pattern>) {
        let first_node = self.nodes.len() as u32;
        let decides =
            |argument: &Argument| pattern.nodes[argument.node as usize].matters_to_deciding;
        for ((index, node), linear) in (0..).zip(&pattern.nodes).zip(linear) {
            let (kind, operand) = match node.kind {
                Kind::Any | Kind::Literal { .. } => (LEAF, 0),
                Kind::Bind(variable) => (BIND, variable),
                Kind::Either => (EITHER, 0),
                Kind::Apply(symbol) => (APPLY, self.symbols.position(symbol).unwrap_or(0) as u32),
            };
            let flags = flags([
                (DECIDES, node.matters_to_deciding),
                (BINDS, node.matters_to_listing),
                (SWAPS, node.law.order == Order::Swapped),
                (UNORDERED, node.law.order == Order::Any),
                (SURVIVES, node.survivor.is_some()),
            ]);
            let next_number = self.subpatterns.len() as u32;
            let subpattern = *self.subpatterns.entry(linear).or_insert(next_number);
            let mut arguments = pattern.arguments_of(index).to_vec();
            if node.law.order == Order::Any {
                arguments
                    .sort_by_key(|argument| (argument.takes != Takes::One, !decides(argument)));
            }
            let first_argument = self.arguments.len() as u32;
            let record = [kind, operand, subpattern, flags, first_argument, arguments.len() as u32];
            self.nodes.push(record.map(u64::from));
            for (position, argument) in arguments.iter().enumerate() {
                let later = &arguments[position + 1..];
                let flags = self::flags([
                    (SEVERAL, argument.takes == Takes::Several),
                    (SEQUENCE, argument.takes == Takes::Sequence),
                    (REST_DECIDES, decides(argument) || later.iter().any(decides)),
                    (REST_GROWS, later.iter().any(|other| other.takes != Takes::One)),
                ]);
                let default = argument.default.map_or(0, |symbol| self.constant(symbol) + 1);
                let least_after = later.iter().filter(|other| !other.may_vanish(&node.law)).count();
                let record = [first_node + argument.node, flags, default, least_after as u32];
                self.arguments.push(record.map(u64::from));
            }
        }
    }

    pub fn write(self, text: &mut Text) {
        for (value, name) in CONSTANTS {
            text.constant(name, value as usize);
        }
        let most = self.roots.iter().map(|&[_, variables]| variables).max().unwrap_or(0);
        text.constant("places", most.max(1) as usize);
        text.records("roots", "By rule.", ["node", "variables"], self.roots);
        text.records(
            "nodes",
            "The patterns in prefix order. The operand is a variable or a symbol.",
            ["kind", "operand", "subpattern", "flags", "first_argument", "arguments"],
            self.nodes,
        );
        text.records(
            "arguments",
            "With its default among the constants plus 1, and the least children that later ones take.",
            ["node", "flags", "constant", "least_after"],
            self.arguments,
        );
        text.lists(
            "tests",
            "By rule: triples of a question and its guard, or the variables that it compares.",
            self.tests,
        );
        text.array(
            "constants",
            "The heads of the defaults and the identities.",
            self.constants.list,
        );
    }
}

fn flags<const COUNT: usize>(flags: [(u32, bool); COUNT]) -> u32 {
    flags.iter().filter(|(_, is_set)| *is_set).map(|(flag, _)| flag).sum()
}

/// A test as its three words. The places of a guard are the variables.
fn encode(question: &Question, guards: &mut Guards) -> [u32; 3] {
    let operand = |operand: &Operand| match operand {
        Operand::Variable(variable) => checks::Operand::Node(*variable),
        Operand::Value(expression) => checks::Operand::Value(expression.clone()),
    };
    let guard = match question {
        Question::Holds(expression) => Guard::True(expression.clone()),
        &Question::Compare {
            left: Operand::Variable(left),
            right: Operand::Variable(right),
            wants_equal,
        } => {
            return [if wants_equal { ASK_EQUAL } else { ASK_DIFFERENT }, left, right];
        }
        Question::Compare { left, right, wants_equal } => {
            Guard::Compare { left: operand(left), right: operand(right), equal: *wants_equal }
        }
    };
    [ASK_GUARD, guards.add(&guard), 0]
}
