//! Lints Rust source with the patterns in `lints.rules`: `cargo run -p rustlint -- FILE...`.

mod tree;

use std::error::Error;
use std::process::ExitCode;

use sapwood_matcher::{Binding, Buffers, Matcher, Tree};
use syn::spanned::Spanned;

use crate::tree::{Node, Source};

/// The line where a piece of code begins. A list or a whole file has none of its own.
fn line(node: Node<'_>) -> Option<usize> {
    let span = match node {
        Node::Block(block) => block.span(),
        Node::Statement(stmt) => stmt.span(),
        Node::Expression(expr) => expr.span(),
        Node::Variable(name) => name.span(),
        _ => return None,
    };
    Some(span.start().line)
}

/// The line and the name of each lint that applies in `code`.
fn lint<'m>(lints: &'m Matcher, code: &str) -> Result<Vec<(usize, &'m str)>, Box<dyn Error>> {
    let file = syn::parse_file(code)
        .map_err(|error| format!("line {}: {error}", error.span().start().line))?;
    let source = Source::new(&file);
    lints.check_symbols(source.signature())?;
    let mut warnings = Vec::new();
    // A lint may apply several times in one block, each time with other bindings.
    for found in lints.find(&source, Node::File(&file), &mut Buffers::new()).substitutions() {
        let found = found?;
        let first_bound = found.bindings().map(|(_, binding)| binding).find_map(Binding::node);
        let place = line(first_bound.unwrap_or(found.node())).unwrap_or(1);
        warnings.push((place, lints.rule(found.rule_id()).map_or("", |rule| rule.name())));
    }
    warnings.sort_unstable();
    Ok(warnings)
}

fn main() -> ExitCode {
    let lints = Matcher::new(include_str!("lints.rules")).expect("the lints are valid");
    let mut status = ExitCode::SUCCESS;
    for path in std::env::args().skip(1) {
        match std::fs::read_to_string(&path).map_err(Box::from).and_then(|code| lint(&lints, &code))
        {
            Ok(warnings) => {
                warnings.iter().for_each(|(line, name)| println!("{path}:{line}: {name}"))
            }
            Err(error) => {
                eprintln!("{path}: {error}");
                status = ExitCode::FAILURE;
            }
        }
    }
    status
}

#[test]
fn each_lint_is_found_on_its_line_and_nowhere_else() {
    let code = "fn f() -> u8 {
        if a && (b && c.d) && a {} // repeated_operand
        while !ready(x) && y && ready(x) {} // contradiction
        if (a && b) as u8 > 0 || (a && b) as u16 > 0 || !b {}
        let t = v[0]; // manual_swap
        v[0] = v[1];
        v[1] = t;
        n = 1; // overwritten
        n = 2;
        n = n + 1;
        each(|item| std::cmp::max(item.0, item.0)); // same_arguments
        max(item.0, item.1);
        drop(&guard); // dropped_reference
        for _ in 0..9 { // unreachable
            if 0 == list.len() { return 1; } // length_is_zero
            return;
            go_on();
        }
        let answer = g(); // let_and_return
        answer
    }";
    let marked = (1..)
        .zip(code.lines())
        .filter_map(|(number, line)| Some((number, line.split_once("// ")?.1)));
    let lints = Matcher::new(include_str!("lints.rules")).unwrap();
    assert_eq!(lint(&lints, code).unwrap(), Vec::from_iter(marked));
}
