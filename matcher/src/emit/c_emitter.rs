//! The parts of a grammar's C that every labeller has: the interface's definitions, and `kids`.
//!
//! In the fixed text here and in the labellers, `@` stands for the prefix of the generated names.
//!
//! Invariant: the definitions and `kids` are the same whichever labeller stands between them.

use std::collections::BTreeMap;

use hashbrown::HashMap;
use sapwood_syntax::grammar::{Dialect, Piece, Rule};

use super::Language;
use super::text::{Text, identifiers};
use crate::Grammar;
use crate::cover::normal::cost_element;

/// The greatest value that C's `short` is sure to hold.
pub(super) const SHORT_MAX: u32 = 0x7fff;
/// The same for `char`.
const CHAR_MAX: u32 = 127;
/// The length of a cost vector in the interface.
const COST_ELEMENTS: usize = 4;

/// Which tool's interface emitted C has, and that tool's flags.
#[derive(Clone, Debug, Default)]
pub struct CInterface {
    /// The tool.
    pub dialect: Dialect,
    /// `-p`: what the generated names start with.
    pub prefix: Option<String>,
    /// `-I`: whether to emit the tables and functions for inspecting the grammar too.
    pub inspect: bool,
    /// `-T`: whether to call the trace function at each match.
    pub trace: bool,
    /// `-maxcost`: the cost that stands for no match.
    pub max_cost: Option<u32>,
}

/// The C that has been written so far, and how it numbers the nonterminals.
pub(super) struct Emitter<'g> {
    pub text: Text,
    pub grammar: &'g Grammar,
    pub interface: &'g CInterface,
    /// The nonterminals in the interface's order.
    pub order: Vec<u32>,
    /// The interface's number for each nonterminal: its position in `order`, counted from 1.
    pub numbers: Vec<u32>,
}

/// The C expression for a child of `node`.
pub(super) fn child(node: &str, index: usize) -> String {
    match index {
        0 => format!("LEFT_CHILD({node})"),
        1 => format!("RIGHT_CHILD({node})"),
        _ => format!("CHILD({node}, {index})"),
    }
}

impl<'g> Emitter<'g> {
    pub fn new(grammar: &'g Grammar, interface: &'g CInterface) -> Self {
        let syntax = &grammar.syntax;
        let mut order: Vec<u32> = (0..syntax.nonterminals.len() as u32).collect();
        if interface.dialect == Dialect::Burg {
            // After the start, burg counts nonterminals by their first rule, not their first mention.
            order[1..].sort_by_cached_key(|&nonterminal| {
                syntax.rules.iter().position(|rule| rule.left == nonterminal)
            });
        }
        let mut numbers = vec![0; order.len()];
        for (number, &nonterminal) in (1..).zip(&order) {
            numbers[nonterminal as usize] = number;
        }
        let prefix = if interface.dialect == Dialect::Lburg {
            interface.prefix.as_deref().unwrap_or("_").to_owned()
        } else {
            format!("{}_", interface.prefix.as_deref().unwrap_or("burm"))
        };
        Emitter { text: Text::new(Language::C, &prefix), grammar, interface, order, numbers }
    }

    pub fn is_lburg(&self) -> bool {
        self.interface.dialect == Dialect::Lburg
    }

    /// The greatest arity of an operator.
    pub fn greatest_arity(&self) -> usize {
        self.grammar.normal.arities.iter().copied().max().unwrap_or(0)
    }

    /// The length of an array of operands. The interfaces pass two even if no operator has as many.
    pub fn operand_slots(&self) -> usize {
        self.greatest_arity().max(2)
    }

    /// A comment that quotes a rule.
    pub fn rule_comment(&self, rule: &Rule) -> String {
        self.text.remark(&self.grammar.syntax.describe(rule))
    }

    /// The C expression for the node at each piece of a rule's pattern, when it matches at `root`.
    pub fn pattern_nodes(&self, rule: &Rule, root: &str) -> Vec<String> {
        let mut nodes = Vec::new();
        let mut pending = vec![root.to_owned()];
        for &piece in &rule.pattern {
            let node = pending.pop().unwrap_or_default();
            let arity = self.grammar.syntax.arity(piece);
            pending.extend((0..arity).rev().map(|index| child(&node, index)));
            nodes.push(node);
        }
        nodes
    }

    /// Writes the types, macros and arrays that the tool's interface has.
    pub fn write_definitions(&mut self) {
        let dialect = self.interface.dialect;
        self.write_state_type();
        self.write_nonterminal_macros();
        self.write_nts();

        let inspect =
            self.interface.inspect || matches!(dialect, Dialect::Sapwood | Dialect::Lburg);
        if inspect {
            self.write_rule_and_nonterminal_names();
        }
        let has_templates = self.grammar.syntax.rules.iter().any(|rule| rule.template.is_some());
        if dialect == Dialect::Lburg || (dialect == Dialect::Sapwood && has_templates) {
            self.write_templates();
        }
        // The rest is in the interfaces of burg and iburg, but not in that of lburg.
        if dialect == Dialect::Lburg {
            return;
        }
        if inspect {
            self.write_costs();
            self.write_operator_names();
        }
        if inspect || dialect == Dialect::Iburg {
            self.write_arities();
            self.text.fixed(include_str!("templates/accessors.c.in"));
        }
    }

    /// Writes the type of a state, and the macro that reports a fault.
    fn write_state_type(&mut self) {
        match self.interface.dialect {
            Dialect::Lburg => self.text.fixed(concat!(
                "\ntypedef void *@state_type;\n",
                "#define @panic(what, value) fatal(\"@label\", what \" %d\\n\", value)\n",
            )),
            Dialect::Iburg => self.text.fixed(include_str!("templates/iburg.c.in")),
            _ => self.text.fixed("\ntypedef int @state_type;\n"),
        }
        if !self.is_lburg() {
            self.text.fixed(include_str!("templates/common.c.in"));
        }
    }

    /// Writes a macro for the number of each nonterminal, and one for their count.
    fn write_nonterminal_macros(&mut self) {
        let dialect = self.interface.dialect;
        let nonterminals = &self.grammar.syntax.nonterminals;
        let names = self.order.iter().map(|&index| nonterminals[index as usize].clone());
        for (number, name) in (1..).zip(identifiers(Language::C, names)) {
            self.text.fixed(&format!("#define @{name}_NT {number}\n"));
            if dialect == Dialect::Burg {
                self.text.fixed(&format!("#define @{name}_rule(state) @rule(state, {number})\n"));
            }
        }
        let count = self.order.len();
        self.text.fixed(&format!("#define @NT {count}\n"));
        if dialect == Dialect::Iburg {
            self.text.fixed(&format!("int @max_nt = {count};\n"));
        }
    }

    /// Writes `nts`, which points for each rule to the nonterminals of its pattern, ended by 0.
    fn write_nts(&mut self) {
        let pool_name = self.text.name("nt_lists");
        let mut pool = Vec::new();
        // Rules with equal lists share them.
        let mut starts = HashMap::new();
        let mut entries = Vec::new();
        for rule in &self.grammar.syntax.rules {
            let numbers = rule.nonterminals().map(|index| self.numbers[index as usize]);
            let list: Vec<u32> = numbers.chain([0]).collect();
            let start = *starts.entry(list).or_insert_with_key(|list| {
                pool.extend_from_slice(list);
                pool.len() - list.len()
            });
            entries.push((rule.number, format!("{pool_name} + {start}")));
        }
        // C has no empty arrays, and a grammar may have no rules.
        pool.push(0);
        self.text.list(&format!("static short {pool_name}[]"), pool.iter().map(u32::to_string));
        self.write_sparse("short *@nts[]", "0", entries);
    }

    fn write_rule_and_nonterminal_names(&mut self) {
        let syntax = &self.grammar.syntax;
        let comma = if self.interface.dialect == Dialect::Burg { ", " } else { "," };
        let rules = self.by_rule(|rule| self.string(&syntax.describe(rule).replace(',', comma)));
        self.write_sparse("char *@string[]", "0", rules);

        let names =
            self.order.iter().map(|&index| self.string(&syntax.nonterminals[index as usize]));
        // A null pointer ends the names.
        let names = (1..).zip(names.chain(["0".into()])).collect();
        self.write_sparse("char *@ntname[]", "0", names);
    }

    fn write_templates(&mut self) {
        let templates =
            self.by_rule(|rule| self.string(rule.template.as_deref().unwrap_or_default()));
        self.write_sparse("char *@templates[]", "0", templates);

        // To lcc, a template that ends its line is an instruction, and any other is an operand.
        let flags = self.by_rule(|rule| {
            let is_instruction = rule.template.as_ref().is_some_and(|text| text.ends_with('\n'));
            u8::from(is_instruction).to_string()
        });
        self.write_sparse("char @isinstruction[]", "0", flags);
    }

    fn write_costs(&mut self) {
        let mut all_costs = self.grammar.syntax.rules.iter().flat_map(|rule| &rule.costs);
        let c_type = if all_costs.any(|&cost| cost > SHORT_MAX) { "long" } else { "short" };
        let vectors = self.by_rule(|rule| {
            let elements: Vec<String> =
                (0..COST_ELEMENTS).map(|index| cost_element(rule, index).to_string()).collect();
            format!("{{{}}}", elements.join(","))
        });
        self.write_sparse(&format!("{c_type} @cost[][{COST_ELEMENTS}]"), "{0}", vectors);
    }

    fn write_operator_names(&mut self) {
        let operators = self.grammar.syntax.operators.iter();
        let names = operators.map(|operator| (operator.number, self.string(&operator.name)));
        self.write_sparse("char *@opname[]", "0", names.collect());
    }

    fn write_arities(&mut self) {
        let mut arities = Vec::new();
        for operator in &self.grammar.syntax.operators {
            let arity = operator.arity.unwrap_or(0).min(CHAR_MAX);
            arities.push((operator.number, arity.to_string()));
        }
        self.write_sparse("char @arity[]", "0", arities);
    }

    /// A string literal. The cast is for C++, as the interfaces' arrays are not `const`.
    fn string(&self, text: &str) -> String {
        format!("(char *){}", self.text.string(text))
    }

    /// Each rule's number, with its entry in some array.
    fn by_rule(&self, entry: impl Fn(&Rule) -> String) -> Vec<(u32, String)> {
        self.grammar.syntax.rules.iter().map(|rule| (rule.number, entry(rule))).collect()
    }

    /// Writes an array with an entry at each of some numbers, and `absent` elsewhere.
    fn write_sparse(&mut self, declaration: &str, absent: &str, entries: Vec<(u32, String)>) {
        let greatest = entries.iter().map(|&(number, _)| number).max().unwrap_or(0);
        let mut elements = vec![absent.to_owned(); greatest as usize + 1];
        for (number, entry) in entries {
            elements[number as usize] = entry;
        }
        // lcc links the labellers of several targets into one program.
        let storage = if self.is_lburg() { "static " } else { "" };
        let declaration = declaration.replace('@', &self.text.name(""));
        self.text.list(&format!("{storage}{declaration}"), elements);
    }

    /// Writes `kids`, which finds the node at each nonterminal of a rule's pattern.
    pub fn write_kids(&mut self) {
        // Rules whose nonterminals are at the same places share a case.
        let mut cases = BTreeMap::<Vec<String>, Vec<&Rule>>::new();
        for rule in &self.grammar.syntax.rules {
            let mut kids = Vec::new();
            for (piece, node) in rule.pattern.iter().zip(self.pattern_nodes(rule, "p")) {
                if let Piece::Nonterminal(_) = piece {
                    kids.push(node);
                }
            }
            cases.entry(kids).or_default().push(rule);
        }

        let (opening, closing) = if self.is_lburg() {
            ("\nstatic void", "}\n")
        } else {
            ("\n#ifdef STATE_LABEL\nNODEPTR_TYPE *", "    return kids;\n}\n#endif\n")
        };
        self.text.fixed(opening);
        self.text.fixed(concat!(
            " @kids(NODEPTR_TYPE p, int rule, NODEPTR_TYPE kids[]) {\n",
            "    (void)p;\n",
            "    switch (rule) {\n",
        ));
        for (kids, rules) in cases {
            for rule in rules {
                self.text.line(format!("    case {}: {}", rule.number, self.rule_comment(rule)));
            }
            for (index, node) in kids.iter().enumerate() {
                self.text.line(format!("        kids[{index}] = {node};"));
            }
            self.text.line("        break;");
        }
        self.text.fixed("    default:\n        @panic(\"Bad rule number\", rule);\n    }\n");
        self.text.fixed(closing);
    }
}
