//! The rival: a plain backtracking matcher, which tries each different pattern at each node.
//!
//! It knows variables, defaults, and symbols that are both associative and commutative. Symbols and
//! variables are numbers, equal terms are one node, and a choice allocates nothing.

use std::collections::HashMap;

use sapwood_syntax::ast::{self, Kind};
use sapwood_syntax::{Arena, Declarations, Diagnostics, Format, Source, read_more};

/// A node of [`Terms`].
type Node = usize;

#[derive(Default)]
struct Terms {
    symbols: HashMap<String, usize>,
    /// For each symbol, whether it is associative and commutative.
    is_ac: Vec<bool>,
    nodes: Vec<(usize, Vec<Node>)>,
    numbers: HashMap<(usize, Vec<Node>), Node>,
}

#[derive(Clone, PartialEq, Eq, Hash)]
enum Pattern {
    /// A variable, with its default.
    Variable(usize, Option<Node>),
    /// Under an associative and commutative symbol, the variables come last.
    Apply(usize, Vec<Pattern>),
}

impl Terms {
    fn symbol(&mut self, term: &ast::Term<'_>, declarations: &Declarations) -> usize {
        let (Kind::Symbol(name) | Kind::Int(name)) = term.kind else { panic!("no symbol") };
        *self.symbols.entry(name.into()).or_insert_with(|| {
            self.is_ac.push(declarations.law(name).is_some_and(|law| law.associative));
            self.is_ac.len() - 1
        })
    }

    fn term(&mut self, term: &ast::Term<'_>, declarations: &Declarations) -> Node {
        let symbol = self.symbol(term, declarations);
        let mut arguments = Vec::new();
        for argument in term.args {
            let node = self.term(argument, declarations);
            match &self.nodes[node] {
                (inner, nested) if *inner == symbol && self.is_ac[symbol] => {
                    arguments.extend(nested)
                }
                _ => arguments.push(node),
            }
        }
        if self.is_ac[symbol] {
            arguments.sort_unstable();
        }
        *self.numbers.entry((symbol, arguments)).or_insert_with_key(|key| {
            self.nodes.push(key.clone());
            self.nodes.len() - 1
        })
    }

    fn pattern<'a>(
        &mut self,
        term: &ast::Term<'a>,
        declarations: &Declarations,
        names: &mut Vec<&'a str>,
    ) -> Pattern {
        let (variable, default) = match term.kind {
            Kind::Default => (&term.args[0], Some(self.term(&term.args[1], declarations))),
            _ => (term, None),
        };
        if let Kind::Variable(Some(name), None) = variable.kind {
            if !names.contains(&name) {
                names.push(name);
            }
            return Pattern::Variable(
                names.iter().position(|&known| known == name).unwrap(),
                default,
            );
        }
        let symbol = self.symbol(term, declarations);
        let mut arguments: Vec<_> =
            term.args.iter().map(|arg| self.pattern(arg, declarations, names)).collect();
        if self.is_ac[symbol] {
            arguments.sort_by_key(|argument| match argument {
                Pattern::Apply(..) => 0,
                Pattern::Variable(_, None) => 1,
                Pattern::Variable(_, Some(_)) => 2,
            });
        }
        Pattern::Apply(symbol, arguments)
    }
}

/// What a variable is bound to.
#[derive(Clone, Copy)]
enum Value {
    Node(Node),
    /// Several arguments of a node, a bit for each.
    Some(Node, u64),
}

struct Search<'t> {
    terms: &'t Terms,
    bindings: [Option<Value>; 32],
}

/// The rest of the match.
type Then<'r, 't> = &'r mut dyn FnMut(&mut Search<'t>) -> bool;

impl<'t> Search<'t> {
    fn equal(&self, a: Value, b: Value) -> bool {
        let spread = |value| {
            let (node, bits) = match value {
                Value::Node(node) => (node, u64::MAX),
                Value::Some(node, bits) => (node, bits),
            };
            let (symbol, arguments) = &self.terms.nodes[node];
            let chosen = (0..).zip(arguments).filter(move |(at, _)| bits >> at & 1 != 0);
            std::iter::once(symbol).chain(chosen.map(|(_, argument)| argument))
        };
        match (a, b) {
            (Value::Node(a), Value::Node(b)) => a == b,
            _ => spread(a).eq(spread(b)),
        }
    }

    fn bind(&mut self, variable: usize, value: Value, then: Then<'_, 't>) -> bool {
        if let Some(known) = self.bindings[variable] {
            return self.equal(known, value) && then(self);
        }
        self.bindings[variable] = Some(value);
        let holds = then(self);
        self.bindings[variable] = None;
        holds
    }

    fn matches(&mut self, pattern: &Pattern, node: Node, then: Then<'_, 't>) -> bool {
        let (symbol, patterns) = match pattern {
            Pattern::Variable(variable, _) => return self.bind(*variable, Value::Node(node), then),
            Pattern::Apply(symbol, patterns) => (*symbol, patterns),
        };
        let (head, arguments) = &self.terms.nodes[node];
        let by_arguments = *head == symbol
            && match self.terms.is_ac[symbol] {
                true => self.unordered(patterns, node, (1 << arguments.len()) - 1, then),
                false => self.ordered(patterns, arguments, then),
            };
        // If all arguments but one have defaults, that one may stand for the whole.
        let mut others =
            patterns.iter().filter(|pattern| !matches!(pattern, Pattern::Variable(_, Some(_))));
        by_arguments
            || match (others.next(), others.next(), patterns.len()) {
                (Some(only), None, 2..) => {
                    self.matches(only, node, &mut |search| search.defaults(patterns, then))
                }
                _ => false,
            }
    }

    fn defaults(&mut self, patterns: &[Pattern], then: Then<'_, 't>) -> bool {
        match patterns {
            [] => then(self),
            [Pattern::Variable(variable, Some(default)), rest @ ..] => {
                self.bind(*variable, Value::Node(*default), &mut |search| {
                    search.defaults(rest, then)
                })
            }
            [_, rest @ ..] => self.defaults(rest, then),
        }
    }

    fn ordered(&mut self, patterns: &[Pattern], nodes: &[Node], then: Then<'_, 't>) -> bool {
        let [first, rest @ ..] = patterns else { return nodes.is_empty() && then(self) };
        if let [node, others @ ..] = nodes
            && self.matches(first, *node, &mut |search| search.ordered(rest, others, then))
        {
            return true;
        }
        let &Pattern::Variable(variable, Some(default)) = first else { return false };
        nodes.len() < patterns.len()
            && self.bind(variable, Value::Node(default), &mut |search| {
                search.ordered(rest, nodes, then)
            })
    }

    /// `free` has a bit for each argument of `node` that is not taken.
    fn unordered(
        &mut self,
        patterns: &[Pattern],
        node: Node,
        free: u64,
        then: Then<'_, 't>,
    ) -> bool {
        let [first, rest @ ..] = patterns else { return free == 0 && then(self) };
        let arguments = &self.terms.nodes[node].1;
        let &Pattern::Variable(variable, default) = first else {
            return (0..arguments.len()).filter(|at| free >> at & 1 != 0).any(|at| {
                self.matches(first, arguments[at], &mut |search| {
                    search.unordered(rest, node, free ^ 1 << at, then)
                })
            });
        };
        let mut taken = free;
        loop {
            let value = match taken.count_ones() {
                0 => default.map(Value::Node),
                1 => Some(Value::Node(arguments[taken.trailing_zeros() as usize])),
                _ => Some(Value::Some(node, taken)),
            };
            let mut go_on = |search: &mut Self| search.unordered(rest, node, free ^ taken, then);
            if value.is_some_and(|value| self.bind(variable, value, &mut go_on)) {
                return true;
            }
            // The last variable must take all that is left.
            if taken == 0 || rest.is_empty() {
                return false;
            }
            taken = (taken - 1) & free;
        }
    }
}

/// What `sapwood match --count` prints for these rules and terms.
pub fn counts(rules: &str, subjects: &str) -> String {
    let arena = Arena::default();
    let mut declarations = std::borrow::Cow::Owned(Declarations::new(Format::Rules));
    let mut read = |text| {
        read_more(Source::new("", text), &mut declarations, &arena, &mut Diagnostics::default())
    };
    // A term reads as a rule that has no variables.
    let (rules, subjects) = (read(rules), read(subjects));
    let mut terms = Terms::default();
    let mut numbers = HashMap::new();
    let mut patterns = Vec::new();
    let mut pattern_of_rule = Vec::new();
    for rule in &rules {
        let pattern = terms.pattern(&rule.left, &declarations, &mut Vec::new());
        pattern_of_rule.push(*numbers.entry(pattern).or_insert_with_key(|pattern| {
            patterns.push(pattern.clone());
            patterns.len() - 1
        }));
    }
    let mut pending: Vec<_> =
        subjects.iter().map(|subject| terms.term(&subject.left, &declarations)).collect();

    // At a node, only the patterns with its symbol are tried, and those that may lose their own.
    let mut by_symbol = vec![Vec::new(); terms.is_ac.len()];
    for (number, pattern) in patterns.iter().enumerate() {
        let has_default = |argument: &Pattern| matches!(argument, Pattern::Variable(_, Some(_)));
        match pattern {
            Pattern::Apply(symbol, arguments) if !arguments.iter().any(has_default) => {
                by_symbol[*symbol].push(number)
            }
            _ => by_symbol.iter_mut().for_each(|numbers| numbers.push(number)),
        }
    }
    let mut counts = vec![0; patterns.len()];
    let mut search = Search { terms: &terms, bindings: [None; 32] };
    while let Some(node) = pending.pop() {
        let (symbol, arguments) = &terms.nodes[node];
        for &number in &by_symbol[*symbol] {
            counts[number] += usize::from(search.matches(&patterns[number], node, &mut |_| true));
        }
        pending.extend(arguments);
    }
    let counted = rules.iter().zip(pattern_of_rule).filter(|&(_, number)| counts[number] > 0);
    counted
        .map(|(rule, number)| format!("{}\t{}\n", rule.name.unwrap().0, counts[number]))
        .collect()
}
