//! Systems of the Termination Problem Database with theories, against Maude on random terms.

use std::process::Command;

use sapwood::{Error, Head, Rewriter, Signature, Terms, Tree};

use crate::support::{Random, ari_sides, corpus, first_root, read, seeded, skip};
use crate::theories::peers::run;

/// A symbol as ARI writes it, with its arity and its theory.
struct Symbol<'a> {
    name: &'a str,
    arity: usize,
    theory: &'a str,
}

/// A term in Maude's syntax, with the symbols numbered. Any other name is a variable. It is made flat,
/// as Maude would reduce each bracket by itself, and `AC17` is not confluent.
fn in_maude<T: Tree>(tree: &T, node: T::Node, symbols: &[Symbol<'_>]) -> String {
    let Head::Symbol(symbol) = tree.head(node) else { unreachable!() };
    let name = Signature::name(tree.signature(), symbol);
    let Some(number) = symbols.iter().position(|symbol| symbol.name.trim_matches('|') == name)
    else {
        return format!("V{}:T", String::from_iter(name.bytes().map(|byte| format!("{byte:x}"))));
    };
    let unwrapped = |child| {
        let text = in_maude(tree, child, symbols);
        let is_nested =
            symbols[number].theory.starts_with('A') && tree.head(child) == tree.head(node);
        if is_nested { text[text.find('(').unwrap() + 1..text.len() - 1].to_owned() } else { text }
    };
    let arguments = Vec::from_iter(tree.children(node).map(unwrapped));
    if arguments.is_empty() {
        format!("f{number}")
    } else {
        format!("f{number}({})", arguments.join(", "))
    }
}

/// Maude's text, with the arguments of the symbols that have theories sorted.
fn canonical(terms: &Terms, node: sapwood::Term, symbols: &[Symbol<'_>]) -> String {
    let Head::Symbol(symbol) = terms.head(node) else { unreachable!() };
    let name = terms.signature().name(symbol);
    let mut arguments =
        Vec::from_iter(terms.children(node).map(|child| canonical(terms, child, symbols)));
    if symbols[name[1..].parse::<usize>().unwrap()].theory.ends_with('C') {
        arguments.sort();
    }
    format!("{name}({})", arguments.join(","))
}

fn random_term(random: &mut Random, symbols: &[Symbol<'_>], depth: usize) -> String {
    let fitting = Vec::from_iter(symbols.iter().filter(|symbol| depth > 0 || symbol.arity == 0));
    let symbol =
        (0..2).map(|_| *random.pick(&fitting)).max_by_key(|symbol| symbol.arity > 0).unwrap();
    let arguments =
        (0..symbol.arity).map(|_| format!(" {}", random_term(random, symbols, depth - 1)));
    if symbol.arity == 0 {
        symbol.name.into()
    } else {
        format!("({}{})", symbol.name, String::from_iter(arguments))
    }
}

#[test]
fn normal_forms_are_maudes_modulo_the_axioms() {
    let Some(folder) = corpus("ac/ari") else { return };
    if Command::new("maude").arg("--version").output().is_err() {
        return skip("there is no `maude`").unwrap_or_default();
    }
    for entry in std::fs::read_dir(folder).unwrap() {
        let path = entry.unwrap().path();
        let text = read(&path);
        let symbols = Vec::from_iter(text.lines().filter_map(|line| {
            let words = Vec::from_iter(line.strip_prefix("(fun ")?.strip_suffix(')')?.split(' '));
            Some(Symbol {
                name: words[0],
                arity: words[1].parse().ok()?,
                theory: words.get(3).unwrap_or(&""),
            })
        }));
        let mut rewriter = Rewriter::open(&path).unwrap();
        rewriter.set_max_steps(2000);
        let translate = |rewriter: &Rewriter, text: &str| {
            let terms = rewriter.matcher().parse_terms(text).unwrap();
            Vec::from_iter(terms.roots().map(|root| in_maude(&terms, root, &symbols)))
        };
        let mut script = "fmod M is sort T .\n".to_owned();
        for (number, Symbol { arity, theory, .. }) in symbols.iter().enumerate() {
            let laws = match *theory {
                "AC" => "[assoc comm]",
                "A" => "[assoc]",
                "C" => "[comm]",
                _ => "",
            };
            script += &format!("op f{number} : {}-> T {laws} .\n", "T ".repeat(*arity));
        }
        for rule in rewriter.matcher().rules() {
            script += &format!("eq {} .\n", translate(&rewriter, ari_sides(rule)).join(" = "));
        }
        script += "endfm\n";
        let random = &mut Random(text.len() as u64);
        let mut ours = Vec::new();
        for case in 0..seeded(150).cases as usize {
            let subject = random_term(random, &symbols, 2 + case % 3);
            let reduce = format!("red {} .\n", translate(&rewriter, &subject)[0]);
            match rewriter.rewrite_text(&subject) {
                Err(Error::Limit { .. }) => continue,
                result => {
                    let result = result.unwrap();
                    ours.push((
                        in_maude(&result, result.root(), &symbols),
                        result.to_string(),
                        subject,
                    ));
                }
            }
            script += &reduce;
        }
        let flags = ["-no-banner", "-no-advise", "-no-wrap", "-no-prelude"];
        let output = run(Command::new("maude").args(flags), &[&(script + "quit\n")]);
        let theirs =
            Vec::from_iter(output.lines().filter_map(|line| line.strip_prefix("result T: ")));
        assert!(theirs.len() == ours.len() && ours.len() > 50, "{path:?}");
        let canonical = |text: &str| {
            let terms = Terms::parse(text).unwrap();
            canonical(&terms, first_root(&terms), &symbols)
        };
        for ((ours, printed, subject), theirs) in ours.iter().zip(theirs) {
            assert_eq!(canonical(ours), canonical(theirs), "{path:?} {subject}");
            // A flat normal form can be read back.
            assert_eq!(rewriter.rewrite_text(printed).unwrap().to_string(), *printed);
        }
    }
}
