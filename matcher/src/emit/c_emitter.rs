//! The parts of a grammar's C: the interface's definitions, the table-driven labeller, and `kids`.
//!
//! Invariant: the definitions and `kids` are the same whichever labeller stands between them.

use sapwood_syntax::grammar::{Dialect, Piece, Rule};

use super::text::{Text, identifiers};
use super::{Language, cover_tables};
use crate::Grammar;

/// Which tool's interface emitted C has, and that tool's flags.
#[derive(Clone, Debug, Default)]
pub struct CInterface {
    /// The tool.
    pub dialect: Dialect,
    /// `-p`.
    pub prefix: Option<String>,
    /// `-I`.
    pub inspect: bool,
    /// `-T`.
    pub trace: bool,
    /// `-maxcost`.
    pub max_cost: Option<u32>,
}

pub(super) struct Emitter<'g> {
    pub text: Text,
    pub grammar: &'g Grammar,
    pub interface: &'g CInterface,
    /// The nonterminals in the interface's order, and the number of each.
    pub order: Vec<u32>,
    pub numbers: Vec<u32>,
}

/// Each piece of a pattern, with the expression for its node below `root`.
pub(super) fn paths(grammar: &Grammar, rule: &Rule, root: &str) -> Vec<(Piece, String)> {
    let mut pending = vec![root.to_owned()];
    let path = |&piece: &Piece| {
        let path = pending.pop().unwrap_or_default();
        pending.extend((0..grammar.syntax.arity(piece)).rev().map(|index| child(&path, index)));
        (piece, path)
    };
    rule.pattern.iter().map(path).collect()
}

pub(super) fn child(node: &str, index: usize) -> String {
    match index {
        0 => format!("LEFT_CHILD({node})"),
        1 => format!("RIGHT_CHILD({node})"),
        _ => format!("CHILD({node}, {index})"),
    }
}

impl Emitter<'_> {
    /// An array with an entry at each of some numbers, and `absent` elsewhere.
    fn sparse(
        &mut self,
        head: &str,
        absent: &str,
        entries: impl IntoIterator<Item = (u32, String)>,
    ) {
        let mut all = vec![absent.to_owned()];
        for (number, entry) in entries {
            all.resize(all.len().max(number as usize + 1), absent.to_owned());
            all[number as usize] = entry;
        }
        let head = head.replace('@', &self.text.name(""));
        self.text.list(
            &format!(
                "{}{head}",
                if self.interface.dialect == Dialect::Lburg { "static " } else { "" }
            ),
            all,
        );
    }

    pub fn definitions(&mut self) {
        let (syntax, dialect) = (&self.grammar.syntax, self.interface.dialect);
        self.text.fixed(match dialect {
            Dialect::Lburg => "\ntypedef void *@state_type;\n#define @panic(what, value) fatal(\"@label\", what \" %d\\n\", value)\n",
            Dialect::Iburg => include_str!("templates/iburg.c.in"),
            _ => "\ntypedef int @state_type;\n",
        });
        if dialect != Dialect::Lburg {
            self.text.fixed(include_str!("templates/common.c.in"));
        }
        for (name, number) in identifiers(
            Language::C,
            self.order.iter().map(|&index| syntax.nonterminals[index as usize].clone()),
        )
        .iter()
        .zip(1..)
        {
            self.text.fixed(&format!("#define @{name}_NT {number}\n"));
            if dialect == Dialect::Burg {
                self.text.fixed(&format!("#define @{name}_rule(state) @rule(state, {number})\n"));
            }
        }
        let count = self.order.len();
        self.text.fixed(&if dialect == Dialect::Iburg {
            format!("#define @NT {count}\nint @max_nt = {count};\n")
        } else {
            format!("#define @NT {count}\n")
        });
        let (mut pool, mut starts) = (Vec::new(), hashbrown::HashMap::new());
        let nts = |rule: &Rule| {
            let list: Vec<u32> =
                rule.nonterminals().map(|index| self.numbers[index as usize]).chain([0]).collect();
            let start =
                *starts.entry(list.clone()).or_insert_with(|| (pool.len(), pool.extend(list)).0);
            (rule.number, format!("{} + {start}", self.text.name("nt_lists")))
        };
        let nts: Vec<_> = syntax.rules.iter().map(nts).collect();
        self.text.list(
            &format!("static short {}[]", self.text.name("nt_lists")),
            pool.iter().chain([&0]).map(u32::to_string),
        );
        self.sparse("short *@nts[]", "0", nts);
        let string = |text: &Text, string: &str| format!("(char *){}", text.string(string));
        let by_rule = |entry: &dyn Fn(&Rule) -> String| {
            syntax.rules.iter().map(|rule| (rule.number, entry(rule))).collect::<Vec<_>>()
        };
        let inspect =
            self.interface.inspect || matches!(dialect, Dialect::Sapwood | Dialect::Lburg);
        if inspect {
            let comma = if dialect == Dialect::Burg { ", " } else { "," };
            self.sparse(
                "char *@string[]",
                "0",
                by_rule(&|rule| string(&self.text, &syntax.describe(rule).replace(',', comma))),
            );
            let names = self
                .order
                .iter()
                .map(|&index| string(&self.text, &syntax.nonterminals[index as usize]));
            self.sparse(
                "char *@ntname[]",
                "0",
                (1..).zip(names.chain(["0".into()])).collect::<Vec<_>>(),
            );
        }
        if dialect == Dialect::Lburg
            || dialect == Dialect::Sapwood
                && syntax.rules.iter().any(|rule| rule.template.is_some())
        {
            self.sparse(
                "char *@templates[]",
                "0",
                by_rule(&|rule| string(&self.text, rule.template.as_deref().unwrap_or_default())),
            );
            self.sparse(
                "char @isinstruction[]",
                "0",
                by_rule(&|rule| {
                    u8::from(rule.template.as_ref().is_some_and(|text| text.ends_with('\n')))
                        .to_string()
                }),
            );
        }
        if dialect == Dialect::Lburg {
            return;
        }
        let operators = || syntax.operators.iter();
        if inspect {
            let wide = syntax.rules.iter().flat_map(|rule| &rule.costs).any(|&cost| cost > 0x7fff);
            let costs = |rule: &Rule| {
                format!(
                    "{{{}}}",
                    (0..4)
                        .map(|at| rule.costs.get(at).unwrap_or(&0).to_string())
                        .collect::<Vec<_>>()
                        .join(",")
                )
            };
            self.sparse(
                if wide { "long @cost[][4]" } else { "short @cost[][4]" },
                "{0}",
                by_rule(&costs),
            );
            self.sparse(
                "char *@opname[]",
                "0",
                operators()
                    .map(|operator| (operator.number, string(&self.text, &operator.name)))
                    .collect::<Vec<_>>(),
            );
        }
        if inspect || dialect == Dialect::Iburg {
            self.sparse(
                "char @arity[]",
                "0",
                operators().map(|operator| {
                    (operator.number, operator.arity.unwrap_or(0).min(127).to_string())
                }),
            );
            self.text.fixed(include_str!("templates/accessors.c.in"));
        }
    }

    /// The table-driven labeller.
    pub fn labeller(&mut self) {
        let (grammar, syntax) = (self.grammar, &self.grammar.syntax);
        let mut indices = vec![
            0;
            syntax
                .operators
                .iter()
                .map(|operator| operator.number as usize + 1)
                .max()
                .unwrap_or(1)
        ];
        syntax
            .operators
            .iter()
            .zip(1u32..)
            .for_each(|(operator, index)| indices[operator.number as usize] = index);
        let widest = grammar.normal.arities.iter().copied().max().unwrap_or(0);
        self.text.constant("greatest_op", indices.len() - 1);
        self.text.constant("widest", widest.max(2));
        self.text.array(
            "index",
            "By an operator's number: its place in the tables from 1, or 0.",
            indices,
        );
        let number = |index: u32| syntax.rules[index as usize].number;
        match cover_tables::eager(grammar) {
            Some(eager) => {
                let operators =
                    cover_tables::write_eager(&mut self.text, grammar, eager, number, &self.order);
                self.text.comment("By operator: its arity, its first cell or a leaf's state, and its operands' parts of mu.");
                let record = |(cell, columns): &(u32, Vec<u32>)| {
                    let padded = columns.iter().chain(std::iter::repeat(&0)).take(widest.max(2));
                    format!(
                        "{{{},{cell},{{{}}}}}",
                        columns.len(),
                        padded.map(u32::to_string).collect::<Vec<_>>().join(",")
                    )
                };
                let head = format!(
                    "static const struct {0}operator {{ unsigned arity, cell, column[{0}WIDEST]; }} {0}operators[]",
                    self.text.name("")
                );
                self.text.list(&head, [(0, Vec::new())].iter().chain(&operators).map(record));
                self.text.fixed(include_str!("templates/eager.c.in"));
            }
            None => {
                self.text.array(
                    "arities",
                    "By operator.",
                    grammar.normal.arities.iter().map(|&arity| arity as u32),
                );
                cover_tables::write_productions(&mut self.text, grammar, number, |index| {
                    self.numbers.get(index as usize).map_or(index, |number| number - 1)
                });
                let dynamic = |list: &Vec<crate::cover::normal::Production>| {
                    list.iter().filter(|production| production.dynamic).count()
                };
                self.text.constant(
                    "key",
                    1 + widest.max(2)
                        + grammar.normal.by_operator.iter().map(dynamic).max().unwrap_or(0),
                );
                self.text.fixed(
                    "\n#ifndef LBURG_MAX\n#define LBURG_MAX 32767\n#endif\n#ifdef STATE_LABEL\n",
                );
                self.text.fixed("static long @dynamic_cost(int rule, NODEPTR_TYPE a) {\n    (void)a;\n    switch (rule) {\n");
                for (rule, expression) in
                    syntax.rules.iter().filter_map(|rule| Some((rule, rule.expression.as_ref()?)))
                {
                    self.text.line(format!(
                        "    case {}: {}\n        return ({expression}\n        );",
                        rule.number,
                        self.text.remark(&syntax.describe(rule))
                    ));
                }
                self.text.fixed("    default: return LBURG_MAX;\n    }\n}\n#endif\n");
                self.text.fixed(include_str!("templates/on_demand.c.in"));
            }
        }
        let (parameters, operands) =
            match if self.interface.dialect == Dialect::Burg { widest } else { 2 } {
                0 => ("", "0, 0"),
                1 => (", @state_type left", "@number(left), 0"),
                _ => (", @state_type left, @state_type right", "@number(left), @number(right)"),
            };
        let covered =
            if self.interface.dialect == Dialect::Iburg { "@choose(state, 0)" } else { "state" };
        let interface = include_str!("templates/interface.c.in")
            .replace("$parameters", parameters)
            .replace("$operands", operands);
        self.text.fixed(&interface.replace("$covered", covered));
    }

    pub fn kids(&mut self) {
        let lburg = self.interface.dialect == Dialect::Lburg;
        self.text.fixed(if lburg {
            "\nstatic void"
        } else {
            "\n#ifdef STATE_LABEL\nNODEPTR_TYPE *"
        });
        self.text.fixed(" @kids(NODEPTR_TYPE p, int rule, NODEPTR_TYPE kids[]) {\n    (void)p;\n    switch (rule) {\n");
        let mut groups = std::collections::BTreeMap::<Vec<String>, Vec<&Rule>>::new();
        for rule in &self.grammar.syntax.rules {
            let kids = paths(self.grammar, rule, "p")
                .into_iter()
                .filter(|path| matches!(path.0, Piece::Nonterminal(_)));
            groups.entry(kids.map(|path| path.1).collect()).or_default().push(rule);
        }
        for (kids, rules) in groups {
            rules.iter().for_each(|rule| {
                self.text.line(format!(
                    "    case {}: {}",
                    rule.number,
                    self.text.remark(&self.grammar.syntax.describe(rule))
                ))
            });
            kids.iter().enumerate().for_each(|(index, path)| {
                self.text.line(format!("        kids[{index}] = {path};"))
            });
            self.text.line("        break;");
        }
        self.text.fixed("    default:\n        @panic(\"Bad rule number\", rule);\n    }\n");
        self.text.fixed(if lburg { "}\n" } else { "    return kids;\n}\n#endif\n" });
    }
}
