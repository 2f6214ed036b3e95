//! A labeller in C that does its dynamic programming at each node, for the interfaces that show
//! absolute costs: lburg's, and iburg's with `-T` or `-maxcost`.
//!
//! Invariant: for lburg, rules are tried in lburg's order and every cost expression runs exactly
//! when it does there, because lcc's output depends on both.

use sapwood_syntax::grammar::{Dialect, Piece, Rule};

use super::c_emitter::{Emitter, child, paths};

pub(super) fn labeller(emitter: &mut Emitter<'_>) {
    let (syntax, interface) = (&emitter.grammar.syntax, emitter.interface);
    let (lburg, most) = (interface.dialect == Dialect::Lburg, interface.max_cost.unwrap_or(0x7fff));
    let [cost, rule] = [if lburg { 0 } else { most }, syntax.last]
        .map(|greatest| if greatest > 0x7fff { "int" } else { "short" });
    let widest = emitter.grammar.normal.arities.iter().copied().max().unwrap_or(0).max(2);
    let tree = if lburg {
        String::new()
    } else {
        format!("    int op;\n    struct @labels *kids[{widest}];\n")
    };
    emitter.text.fixed(&format!("\n#define @NEVER {most}\nstruct @labels {{\n    {cost} cost[@NT + 1];\n    {rule} rule[@NT + 1];\n{tree}}};\n"));
    emitter.text.fixed(if lburg {
        include_str!("templates/lburg.c.in")
    } else {
        include_str!("templates/programming.c.in")
    });
    emitter.text.fixed("\nstatic void @record(NODEPTR_TYPE a, struct @labels *p, int rule, int goal, long cost) {\n    (void)a;\n");
    if interface.trace {
        emitter.text.fixed("    if (a) @trace(a, rule, (int)cost, p->cost[goal]);\n");
    }
    emitter.text.fixed(&format!("    if (cost >= p->cost[goal]) return;\n    p->cost[goal] = ({cost})cost;\n    p->rule[goal] = ({rule})rule;\n    switch (goal) {{\n"));
    for &from in &emitter.order.clone() {
        let chains: Vec<&Rule> = syntax
            .rules
            .iter()
            .rev()
            .filter(|rule| rule.pattern == [Piece::Nonterminal(from)])
            .collect();
        if !chains.is_empty() {
            emitter.text.line(format!("    case {}:", emitter.numbers[from as usize]));
            chains.iter().for_each(|rule| {
                record(emitter, rule, &format!("cost + {}", rule.costs.first().unwrap_or(&0)), true)
            });
            emitter.text.line("        break;");
        }
    }
    emitter.text.fixed("    default:\n        break;\n    }\n}\n");
    emitter.text.fixed("\nstatic void @match(NODEPTR_TYPE a, struct @labels *p, int op, struct @labels *const *kids) {\n    (void)kids;\n    switch (op) {\n");
    for (operator, index) in syntax.operators.iter().zip(0..) {
        emitter.text.line(format!(
            "    case {}: {}",
            operator.number,
            emitter.text.remark(&operator.name)
        ));
        syntax
            .rules
            .iter()
            .filter(|rule| rule.pattern[0] == Piece::Operator(index))
            .for_each(|rule| attempt(emitter, rule));
        emitter.text.line("        break;");
    }
    emitter.text.fixed("    default:\n        @panic(\"Bad terminal\", op);\n    }\n}\n");
    emitter.text.fixed("\nstatic struct @labels *@walk(NODEPTR_TYPE a) {\n");
    emitter.text.fixed(&format!("    struct @labels *kids[{widest}] = {{0}}, *p;\n    if (!a) @panic(\"Null tree\", 0);\n    switch (OP_LABEL(a)) {{\n"));
    let arities: std::collections::BTreeSet<u32> = syntax
        .operators
        .iter()
        .filter_map(|operator| operator.arity)
        .filter(|&arity| arity > 0)
        .collect();
    for arity in arities {
        syntax
            .operators
            .iter()
            .filter(|operator| operator.arity == Some(arity))
            .for_each(|operator| emitter.text.line(format!("    case {}:", operator.number)));
        (0..arity as usize).for_each(|index| {
            emitter.text.fixed(&format!("        kids[{index}] = @walk({});\n", child("a", index)))
        });
        emitter.text.line("        break;");
    }
    emitter.text.fixed("    default:\n        break;\n    }\n    p = @new_state(OP_LABEL(a), kids);\n    STATE_LABEL(a) = (@state_type)@HANDLE(p);\n");
    emitter.text.fixed("    @match(a, p, OP_LABEL(a), kids);\n    return p;\n}\n");
    emitter.text.fixed(if lburg {
        "\nstatic void @label(NODEPTR_TYPE a) {\n    @walk(a);\n}\n"
    } else {
        include_str!("templates/programming_interface.c.in")
    });
}

/// Offers a rule. Only an improvement is worth a call, unless a trace wants to see them all.
fn record(emitter: &mut Emitter<'_>, rule: &Rule, cost: &str, remark: bool) {
    let (goal, number) = (emitter.numbers[rule.left as usize], rule.number);
    let remark = if remark {
        format!(" {}", emitter.text.remark(&emitter.grammar.syntax.describe(rule)))
    } else {
        String::new()
    };
    let test = if emitter.interface.trace {
        String::new()
    } else {
        format!("if ({cost} < p->cost[{goal}]) ")
    };
    emitter.text.line(format!(
        "        {test}{}(a, p, {number}, {goal}, {cost});{remark}",
        emitter.text.name("record")
    ));
}

fn attempt(emitter: &mut Emitter<'_>, rule: &Rule) {
    let (syntax, lburg) = (&emitter.grammar.syntax, emitter.interface.dialect == Dialect::Lburg);
    // lcc relabels subtrees, so lburg reads nodes; iburg's `state` has none, so it reads states.
    let (mut tests, mut costs, mut states) = (Vec::new(), Vec::new(), vec![String::new()]);
    for (piece, node) in paths(emitter.grammar, rule, "a") {
        let state = states.pop().unwrap_or_default();
        let below = |index: usize| {
            if state.is_empty() {
                format!("kids[{index}]")
            } else {
                format!("{state}->kids[{index}]")
            }
        };
        states.extend((0..syntax.arity(piece)).rev().map(below));
        match piece {
            Piece::Operator(_) if state.is_empty() => {}
            Piece::Operator(index) if lburg => {
                tests.push(format!("{node}->op == {}", syntax.operators[index as usize].number))
            }
            Piece::Operator(index) => {
                tests.push(format!("{state}->op == {}", syntax.operators[index as usize].number))
            }
            Piece::Nonterminal(index) => {
                let state = if lburg {
                    format!("((struct {} *){node}->x.state)", emitter.text.name("labels"))
                } else {
                    state
                };
                costs.push(format!("(long){state}->cost[{}] + ", emitter.numbers[index as usize]));
            }
        }
    }
    emitter.text.line(format!("      {}", emitter.text.remark(&syntax.describe(rule))));
    emitter.text.line(if tests.is_empty() {
        "      {".into()
    } else {
        format!("      if ({}) {{", tests.join(" && "))
    });
    emitter.text.line("        long c;");
    if let (true, &[Piece::Operator(root), Piece::Operator(kid)]) = (lburg, &rule.pattern[..])
        && syntax.operators[root as usize].name.starts_with("INDIR")
        && syntax.operators[kid as usize].name == "VREGP"
    {
        emitter.text.fixed("        if (mayrecalc(a)) @inherit(p, (struct @labels *)a->syms[RX]->u.t.cse->x.state);\n");
    }
    let own = rule.expression.as_ref().map_or_else(
        || rule.costs.first().unwrap_or(&0).to_string(),
        |code| format!("({code}\n            )"),
    );
    emitter.text.line(format!("        c = {}{own};", costs.concat()));
    record(emitter, rule, "c", false);
    emitter.text.line("      }");
}
