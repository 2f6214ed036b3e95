//! A labeller in C that does its dynamic programming at each node, for the interfaces that show
//! absolute costs: lburg's, and iburg's with `-T` or `-maxcost`.
//!
//! In the emitted code `walk` visits the tree, `match` tries the rules of a node's operator, and
//! `record` keeps a rule that is cheaper and tries the chain rules from it. The node is `a`, and
//! its labels are `p`.
//!
//! Invariant: for lburg, rules are tried in lburg's order and every cost expression runs exactly
//! when it does there, because lcc's output depends on both.

use std::collections::BTreeMap;

use sapwood_syntax::grammar::{Grammar, Piece, Rule};

use super::c_emitter::{Emitter, SHORT_MAX, child};
use crate::cover::normal::cost_element;

/// The C types of a cost and of a rule's number in a node's labels.
struct LabelTypes {
    cost: &'static str,
    rule: &'static str,
}

/// What a rule's pattern asks of the nodes below its root, as C expressions.
#[derive(Default)]
struct Requirements {
    /// For each inner operator, the test that the node has it.
    tests: Vec<String>,
    /// For each nonterminal, the cost of deriving it.
    costs: Vec<String>,
}

pub(super) fn write_labeller(emitter: &mut Emitter<'_>) {
    let never = emitter.interface.max_cost.unwrap_or(SHORT_MAX);
    let narrowest = |greatest: u32| if greatest > SHORT_MAX { "int" } else { "short" };
    let types = LabelTypes {
        cost: if emitter.is_lburg() { "short" } else { narrowest(never) },
        rule: narrowest(emitter.grammar.syntax.last),
    };
    write_labels_struct(emitter, &types, never);
    write_record(emitter, &types);
    write_match(emitter);
    write_walk(emitter);
    if emitter.is_lburg() {
        emitter.text.fixed("\nstatic void @label(NODEPTR_TYPE a) {\n    @walk(a);\n}\n");
    } else {
        emitter.text.fixed(include_str!("templates/programming_interface.c.in"));
    }
}

/// Writes the type of a node's labels, and the code that allocates them. `never` is the cost that
/// stands for no match.
fn write_labels_struct(emitter: &mut Emitter<'_>, types: &LabelTypes, never: u32) {
    let is_lburg = emitter.is_lburg();
    let slots = emitter.operand_slots();
    let text = &mut emitter.text;
    text.fixed(&format!("\n#define @NEVER {never}\n"));
    text.fixed("struct @labels {\n");
    text.fixed(&format!("    {} cost[@NT + 1];\n", types.cost));
    text.fixed(&format!("    {} rule[@NT + 1];\n", types.rule));
    if is_lburg {
        text.fixed("};\n");
        text.fixed(include_str!("templates/lburg.c.in"));
    } else {
        // iburg's `state` is given no nodes, so the labels must form a tree themselves.
        text.fixed(&format!("    int op;\n    struct @labels *kids[{slots}];\n}};\n"));
        text.fixed(include_str!("templates/programming.c.in"));
    }
}

fn write_record(emitter: &mut Emitter<'_>, types: &LabelTypes) {
    let text = &mut emitter.text;
    text.fixed(concat!(
        "\nstatic void @record(NODEPTR_TYPE a, struct @labels *p, int rule, int goal, long cost) {\n",
        "    (void)a;\n",
    ));
    if emitter.interface.trace {
        text.fixed("    if (a) @trace(a, rule, (int)cost, p->cost[goal]);\n");
    }
    text.line("    if (cost >= p->cost[goal]) return;");
    text.line(format!("    p->cost[goal] = ({})cost;", types.cost));
    text.line(format!("    p->rule[goal] = ({})rule;", types.rule));
    text.line("    switch (goal) {");
    for &from in &emitter.order {
        // lburg tries the chain rules from the last to the first.
        let rules = emitter.grammar.syntax.rules.iter().rev();
        let chains: Vec<&Rule> =
            rules.filter(|rule| rule.pattern == [Piece::Nonterminal(from)]).collect();
        if chains.is_empty() {
            continue;
        }
        emitter.text.line(format!("    case {}:", emitter.numbers[from as usize]));
        for rule in chains {
            let call = record_call(emitter, rule, &format!("cost + {}", cost_element(rule, 0)));
            emitter.text.line(format!("        {call} {}", emitter.rule_comment(rule)));
        }
        emitter.text.line("        break;");
    }
    emitter.text.fixed("    default:\n        break;\n    }\n}\n");
}

/// The statement that offers `record` a rule at this cost.
fn record_call(emitter: &Emitter<'_>, rule: &Rule, cost: &str) -> String {
    let goal = emitter.numbers[rule.left as usize];
    let call = format!("{}(a, p, {}, {goal}, {cost});", emitter.text.name("record"), rule.number);
    // Only an improvement is worth a call, unless a trace wants to see them all.
    if emitter.interface.trace { call } else { format!("if ({cost} < p->cost[{goal}]) {call}") }
}

fn write_match(emitter: &mut Emitter<'_>) {
    let syntax = &emitter.grammar.syntax;
    emitter.text.fixed(concat!(
        "\nstatic void @match(NODEPTR_TYPE a, struct @labels *p, int op, ",
        "struct @labels *const *kids) {\n",
        "    (void)kids;\n",
        "    switch (op) {\n",
    ));
    for (index, operator) in (0..).zip(&syntax.operators) {
        let comment = emitter.text.remark(&operator.name);
        emitter.text.line(format!("    case {}: {comment}", operator.number));
        for rule in &syntax.rules {
            if rule.pattern[0] == Piece::Operator(index) {
                write_attempt(emitter, rule);
            }
        }
        emitter.text.line("        break;");
    }
    emitter.text.fixed("    default:\n        @panic(\"Bad terminal\", op);\n    }\n}\n");
}

/// Writes the block that tries one rule at a node that has the operator at the rule's root.
fn write_attempt(emitter: &mut Emitter<'_>, rule: &Rule) {
    let Requirements { tests, mut costs } = requirements(emitter, rule);
    costs.push(match &rule.expression {
        // The bracket closes on a line of its own, in case the expression ends in a comment.
        Some(expression) => format!("({expression}\n            )"),
        None => cost_element(rule, 0).to_string(),
    });

    emitter.text.line(format!("      {}", emitter.rule_comment(rule)));
    if tests.is_empty() {
        emitter.text.line("      {");
    } else {
        emitter.text.line(format!("      if ({}) {{", tests.join(" && ")));
    }
    emitter.text.line("        long c;");
    if emitter.is_lburg() && reads_register(&emitter.grammar.syntax, rule) {
        // lcc may compute a common subexpression again in place of reading its register.
        emitter.text.fixed(concat!(
            "        if (mayrecalc(a)) ",
            "@inherit(p, (struct @labels *)a->syms[RX]->u.t.cse->x.state);\n",
        ));
    }
    emitter.text.line(format!("        c = {};", costs.join(" + ")));
    emitter.text.line(format!("        {}", record_call(emitter, rule, "c")));
    emitter.text.line("      }");
}

/// Whether a rule's pattern is `INDIR...(VREGP)`, which is how lcc reads a register.
fn reads_register(syntax: &Grammar, rule: &Rule) -> bool {
    let [Piece::Operator(root), Piece::Operator(kid)] = rule.pattern[..] else { return false };
    syntax.operators[root as usize].name.starts_with("INDIR")
        && syntax.operators[kid as usize].name == "VREGP"
}

fn requirements(emitter: &Emitter<'_>, rule: &Rule) -> Requirements {
    let syntax = &emitter.grammar.syntax;
    let mut requirements = Requirements::default();
    // This stack has the expression for the labels of each node that is still to come.
    let root_arity = syntax.arity(rule.pattern[0]);
    let mut pending: Vec<String> =
        (0..root_arity).rev().map(|index| format!("kids[{index}]")).collect();
    // The root is skipped, as the `switch` has tested its operator.
    for (&piece, node) in rule.pattern.iter().zip(emitter.pattern_nodes(rule, "a")).skip(1) {
        let labels = pending.pop().unwrap_or_default();
        let arity = syntax.arity(piece);
        pending.extend((0..arity).rev().map(|index| format!("{labels}->kids[{index}]")));
        // lcc relabels subtrees, so lburg reads nodes; iburg's `state` has none, so it reads labels.
        match piece {
            Piece::Operator(index) => {
                let holder = if emitter.is_lburg() { node } else { labels };
                let number = syntax.operators[index as usize].number;
                requirements.tests.push(format!("{holder}->op == {number}"));
            }
            Piece::Nonterminal(index) => {
                let labels = if emitter.is_lburg() {
                    format!("((struct {} *){node}->x.state)", emitter.text.name("labels"))
                } else {
                    labels
                };
                let number = emitter.numbers[index as usize];
                requirements.costs.push(format!("(long){labels}->cost[{number}]"));
            }
        }
    }
    requirements
}

fn write_walk(emitter: &mut Emitter<'_>) {
    // Operators of one arity share a case, and leaves need none.
    let mut by_arity = BTreeMap::<u32, Vec<u32>>::new();
    for operator in &emitter.grammar.syntax.operators {
        if let Some(arity @ 1..) = operator.arity {
            by_arity.entry(arity).or_default().push(operator.number);
        }
    }

    let slots = emitter.operand_slots();
    let text = &mut emitter.text;
    text.fixed("\nstatic struct @labels *@walk(NODEPTR_TYPE a) {\n");
    text.fixed(&format!("    struct @labels *kids[{slots}] = {{0}}, *p;\n"));
    text.fixed("    if (!a) @panic(\"Null tree\", 0);\n");
    text.fixed("    switch (OP_LABEL(a)) {\n");
    for (arity, numbers) in by_arity {
        for number in numbers {
            text.line(format!("    case {number}:"));
        }
        for index in 0..arity as usize {
            text.fixed(&format!("        kids[{index}] = @walk({});\n", child("a", index)));
        }
        text.line("        break;");
    }
    text.fixed(concat!(
        "    default:\n",
        "        break;\n",
        "    }\n",
        "    p = @new_state(OP_LABEL(a), kids);\n",
        "    STATE_LABEL(a) = (@state_type)@HANDLE(p);\n",
        "    @match(a, p, OP_LABEL(a), kids);\n",
        "    return p;\n",
        "}\n",
    ));
}
