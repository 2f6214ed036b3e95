//! Names that look like slips of the pen. Our own language declares nothing, so any of them is valid.
//!
//! Invariant: a name that the file declares is never doubted, and nor is one that several rules use.
//! These findings are guesses, and are made only where the file's own habits speak against the name.

use std::collections::{BTreeMap, BTreeSet};

use hashbrown::{HashMap, HashSet};
use sapwood_matcher::rule::{Piece, Variant};
use sapwood_matcher::{CompiledRule, Format, Key, Rule, is_one_slip_from};
use sapwood_tables::Item;

use crate::analysis::Analysis;
use crate::conditions::templates;
use crate::finding::{Finding, Kind};
use crate::log::Log;
use crate::symbols::Symbols;

/// A shorter name is one letter from too many others, and a longer one is not typed by hand.
const COMMON_LENGTHS: std::ops::RangeInclusive<usize> = 3..=64;

/// One slip may be copied from a left side to its right side. A name that a rule has more often is meant.
const MOST_OCCURRENCES: usize = 2;
/// Where so many names are common at two arities, that is the file's habit.
const HABIT: usize = 3;

/// A name and an arity.
type Name<'m> = (&'m str, u32);

/// Where the rules use their names.
struct Usage<'m> {
    /// The rules that have each name, in order.
    rules: BTreeMap<Name<'m>, Vec<&'m Rule>>,
    declared: HashSet<Name<'m>>,
}

/// Reports the constants that may be variables, the names that may be misspelt, and those that have
/// two arities.
pub(crate) fn find_slips(analysis: &mut Analysis<'_>, log: &mut Log) {
    if analysis.matcher().format() != Format::Rules {
        return;
    }
    let symbols = &analysis.symbols;
    let declared = symbols.declarations().symbols().iter();
    let declared = declared.map(|symbol| (symbol.name.as_str(), symbol.arity)).collect();
    let mut usage = Usage { rules: BTreeMap::new(), declared };
    for rule in analysis.matcher().rules() {
        let patterns = rule.body().variants().flat_map(|variant| pattern_names(symbols, variant));
        let names: BTreeSet<_> = patterns.chain(template_names(symbols, rule)).collect();
        for name in names {
            usage.rules.entry(name).or_default().push(rule);
        }
    }
    find_bare_variables(analysis, &usage, log);
    find_misspellings(symbols, &usage, log);
    find_two_arities(symbols, &usage, log);
}

fn name_of<'s>(symbols: &'s Symbols<'_>, symbol: u32) -> Option<Name<'s>> {
    if let Key::Name(name, arity) = symbols.key(symbol) { Some((name, arity)) } else { None }
}

fn pattern_names<'s>(
    symbols: &'s Symbols<'_>,
    variant: &'s Variant,
) -> impl Iterator<Item = Name<'s>> {
    variant.items.iter().filter_map(|item| match item {
        Item::Op(op, _) => name_of(symbols, op.0),
        Item::Any => None,
    })
}

fn template_names<'s>(symbols: &'s Symbols<'_>, rule: &'s Rule) -> impl Iterator<Item = Name<'s>> {
    templates(rule).flatten().filter_map(|piece| match piece {
        Piece::Symbol(symbol) => name_of(symbols, symbol.index()),
        _ => None,
    })
}

impl<'m> Usage<'m> {
    /// The names that one rule alone has and the file does not declare, each with that rule.
    fn rare(&self) -> impl Iterator<Item = (Name<'m>, &'m Rule)> {
        self.rules.iter().filter_map(|(name, rules)| match rules[..] {
            [rule] if !self.declared.contains(name) => Some((*name, rule)),
            _ => None,
        })
    }

    fn is_common(&self, name: Name<'_>) -> bool {
        self.declared.contains(&name) || self.rules.get(&name).is_some_and(|rules| rules.len() > 1)
    }
}

/// Reports a constant that is named and used as a variable would be.
fn find_bare_variables(analysis: &Analysis<'_>, usage: &Usage<'_>, log: &mut Log) {
    let symbols = &analysis.symbols;
    let all_variables = analysis.matcher().rules().flat_map(|rule| &rule.body().variables);
    let all_variables: HashSet<&str> = all_variables.map(|name| &**name).collect();
    for ((name, _), rule) in usage.rare().filter(|&((_, arity), _)| arity == 0) {
        let body = rule.body();
        // A variable would have to stand in every alternative.
        let is_matched = body.patterns().any(|pattern| {
            pattern
                .variants
                .iter()
                .all(|variant| pattern_names(symbols, variant).any(|own| own == (name, 0)))
        });
        let is_built = template_names(symbols, rule).any(|own| own == (name, 0));
        // By custom `a`, `b` and `c` are constants, and other single letters are variables.
        let stem = name.trim_end_matches(|c: char| c.is_ascii_digit());
        let is_letter = matches!(stem.as_bytes(), [b'd'..=b'z']);
        let why = if body.variables.iter().any(|variable| **variable == *name) {
            format!("it also has the variable `?{name}`")
        } else if is_matched && is_built && (is_letter || all_variables.contains(name)) {
            "it stands on both sides, and in no other rule".to_owned()
        } else if is_matched && is_letter && all_variables.contains(name) {
            format!("other rules have `?{name}`, and none has `{name}`")
        } else {
            continue;
        };
        let message = format!("in `{}` the constant `{name}` may lack its `?`: {why}", rule.name());
        log.add(Finding::new(Kind::BareVariable, message, [rule], None));
    }
}

/// Reports a rare name that is one letter from a common one with the same arity.
fn find_misspellings(symbols: &Symbols<'_>, usage: &Usage<'_>, log: &mut Log) {
    let names: BTreeSet<Name<'_>> = usage.rules.keys().chain(&usage.declared).copied().collect();
    let neighbours = neighbours(&names);
    // Where two common names are one letter apart, such as `shl` and `shr`, the file has families.
    let has_families = neighbours.iter().any(|(&name, others)| {
        usage.is_common(name) && others.iter().any(|&other| usage.is_common(other))
    });
    for (name @ (text, _), rule) in usage.rare() {
        let Some(&[common @ (meant, _)]) = neighbours.get(&name).map(Vec::as_slice) else {
            continue;
        };
        let is_doubtful = usage.is_common(common)
            && COMMON_LENGTHS.contains(&meant.len())
            && !(has_families && could_be_deliberate(text, meant));
        if is_doubtful
            && !differs_in_digits(text, meant)
            && occurrences(symbols, rule, name) <= MOST_OCCURRENCES
        {
            let message = format!(
                "`{}` has `{text}`, which no other rule has; it may be `{meant}`",
                rule.name()
            );
            log.add(Finding::new(Kind::Misspelt, message, [rule], None));
        }
    }
}

/// How often a rule has a name, if it takes the first of each of its alternatives.
fn occurrences(symbols: &Symbols<'_>, rule: &Rule, name: Name<'_>) -> usize {
    let patterns =
        rule.body().patterns().flat_map(|pattern| pattern_names(symbols, &pattern.variants[0]));
    patterns.chain(template_names(symbols, rule)).filter(|&own| own == name).count()
}

/// For each name, those with its arity that are one slip from it.
fn neighbours<'m>(names: &BTreeSet<Name<'m>>) -> HashMap<Name<'m>, Vec<Name<'m>>> {
    // Two such names become equal when each loses at most one letter, so no other pairs are compared.
    let mut by_remainder = HashMap::<(String, u32), Vec<Name<'m>>>::new();
    for &(name, arity) in names.iter().filter(|(name, _)| name.len() <= *COMMON_LENGTHS.end()) {
        let without = |(at, c): (usize, char)| [&name[..at], &name[at + c.len_utf8()..]].concat();
        let remainders: BTreeSet<String> =
            name.char_indices().map(without).chain([name.to_owned()]).collect();
        for remainder in remainders {
            by_remainder.entry((remainder, arity)).or_default().push((name, arity));
        }
    }
    let mut neighbours = HashMap::<Name<'m>, BTreeSet<Name<'m>>>::new();
    for alike in by_remainder.values() {
        for &name in alike {
            // Three are enough to tell a name with one neighbour from a member of a family.
            let close = alike.iter().filter(|(other, _)| is_one_slip_from(name.0, other)).take(3);
            neighbours.entry(name).or_default().extend(close);
        }
    }
    neighbours.into_iter().map(|(name, others)| (name, others.into_iter().collect())).collect()
}

/// The parts of two names that are left without their common start and end.
fn differences<'n>(a: &'n str, b: &'n str) -> (&'n str, &'n str) {
    let same = |(x, y): &(char, char)| x == y;
    let start: usize = a.chars().zip(b.chars()).take_while(same).map(|(c, _)| c.len_utf8()).sum();
    let (a, b) = (&a[start..], &b[start..]);
    let end: usize =
        a.chars().rev().zip(b.chars().rev()).take_while(same).map(|(c, _)| c.len_utf8()).sum();
    (&a[..a.len() - end], &b[..b.len() - end])
}

/// Whether two names differ as `load8` and `load4` do, or `f` and `f2`.
fn differs_in_digits(a: &str, b: &str) -> bool {
    let (a, b) = differences(a, b);
    a.chars().chain(b.chars()).any(|c| c.is_ascii_digit())
}

/// Whether two names that are one slip apart differ as the members of a family do: in a capital, or
/// in a letter that is changed or stands at an end.
fn could_be_deliberate(name: &str, common: &str) -> bool {
    let (own, theirs) = differences(name, common);
    let is_swap = own.chars().count() == 2;
    let is_changed = own.chars().count() == 1 && !theirs.is_empty();
    let (shorter, longer) = if name.len() < common.len() { (name, common) } else { (common, name) };
    let is_at_end = longer.starts_with(shorter) || longer.ends_with(shorter);
    let has_capital = own.chars().chain(theirs.chars()).any(char::is_uppercase);
    has_capital || (!is_swap && (is_changed || is_at_end))
}

/// Reports a name that one rule alone uses at a second arity.
fn find_two_arities<'m>(symbols: &Symbols<'_>, usage: &Usage<'m>, log: &mut Log) {
    let names: BTreeSet<Name<'_>> = usage.rules.keys().chain(&usage.declared).copied().collect();
    let names: Vec<_> = names.into_iter().collect();
    let uses = |name: Name<'m>| usage.rules.get(&name).map_or(&[][..], Vec::as_slice);
    let by_name = || names.chunk_by(|a, b| a.0 == b.0);
    let is_overloaded =
        |alike: &&[Name<'_>]| alike.iter().filter(|&&name| usage.is_common(name)).count() > 1;
    if by_name().filter(is_overloaded).count() >= HABIT {
        return;
    }
    // A name with three arities or more is meant to take any number of arguments.
    for alike in by_name() {
        let &[fewer, more] = alike else { continue };
        // Of two that are equally rare, the later is doubted.
        let rank = |name| {
            (usage.is_common(name), uses(name).first().map(|rule| std::cmp::Reverse(rule.id())))
        };
        let (odd, usual) = if rank(fewer) < rank(more) { (fewer, more) } else { (more, fewer) };
        let &[rule] = uses(odd) else { continue };
        // A rule such as `rev(?l) -> rev(?l, nil)` calls a helper of the same name on purpose.
        let root = pattern_names(symbols, &rule.body().left.variants[0]).next();
        let is_wrapper =
            root == Some(odd) && template_names(symbols, rule).any(|name| name == usual);
        if usage.is_common(odd) || is_wrapper {
            continue;
        }
        let (name, arity) = odd;
        let plural = if arity == 1 { "" } else { "s" };
        let message = format!(
            "`{name}` has two arities, which makes two unrelated symbols: {arity} argument{plural} in `{}`, and {} elsewhere",
            rule.name(),
            usual.1
        );
        let other = uses(usual).iter().copied().find(|other| other.id() != rule.id());
        log.add(Finding::new(Kind::Arity, message, [rule].into_iter().chain(other), None));
    }
}
