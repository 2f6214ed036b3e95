//! What the fuzzer does with its bytes: reads them, and uses whatever was accepted.
//!
//! Invariant: every function ends soon, and panics only at a fault of the library. Where an input
//! has two parts, such as rules and terms, a form feed separates them.

use sapwood::check::{Check, explain};
use sapwood::chr::{Program, Store};
use sapwood::report::Report;
use sapwood::unify::Equations;
use sapwood::{
    Buffers, Builder, Constraint, CoverBuffers, Engine, Error, Form, Grammar, Language, Matcher,
    Network, Rewriter, Strategy, Terms,
};

const FORM_FEED: u8 = 0x0c;

/// No folder has this name, so a specification finds nothing to include.
const RULE_FILE: &str = "\0/rules";

/// Splits an input at its first form feed. Without one, the second part is empty.
fn parts(bytes: &[u8]) -> (&[u8], String) {
    match bytes.iter().position(|&byte| byte == FORM_FEED) {
        Some(at) => (&bytes[..at], String::from_utf8_lossy(&bytes[at + 1..]).into_owned()),
        None => (bytes, String::new()),
    }
}

/// The value, if there is one. An error is no fault, but it must be possible to print it.
fn accepted<T>(result: Result<T, Error>) -> Option<T> {
    if let Err(error) = &result {
        if let Error::Input(diagnostics) = error {
            for diagnostic in diagnostics {
                assert!(!diagnostic.render(false).is_empty());
            }
        }
        assert!(!error.to_string().is_empty());
    }
    result.ok()
}

/// A builder whose limits are low enough that no input takes long.
fn small() -> Builder {
    Builder::new().max_table_size(1 << 20).max_variants(64).max_search(5000)
}

/// Every match as text, so that two matchers can be compared.
fn matches(matcher: &Matcher, terms: &Terms) -> Vec<String> {
    let mut buffers = Buffers::new();
    let decided: Result<Vec<_>, _> = matcher.find_all(terms, &mut buffers).checked().collect();
    let listed: Result<Vec<_>, _> =
        matcher.find_all(terms, &mut buffers).first_substitutions().collect();
    matcher
        .find_all(terms, &mut buffers)
        .substitutions()
        .take(100)
        .for_each(|found| drop(accepted(found)));
    let (Some(decided), Some(listed)) = (accepted(decided), accepted(listed)) else {
        return Vec::new();
    };
    // Deciding takes short cuts that listing cannot.
    assert_eq!(decided.len(), listed.len());
    listed.iter().map(|found| format!("{} {found:?}", found.rule_id())).collect()
}

/// Rules in any format, and terms.
pub fn rules(bytes: &[u8]) {
    let (text, subjects) = parts(bytes);
    let Some(mut matcher) = accepted(small().read(RULE_FILE, text)) else { return };
    accepted(matcher.evaluations());
    let terms = accepted(matcher.parse_terms(&subjects)).unwrap_or_default();
    let found = matches(&matcher, &terms);
    for form in [Form::Lazy, Form::Split, Form::Simple] {
        if let Some(other) = accepted(small().tables(form).read(RULE_FILE, text)) {
            assert_eq!(matches(&other, &terms), found);
        }
    }
    let reopened = small().read("saved.tables", &matcher.to_bytes().unwrap()).unwrap();
    assert_eq!(matches(&reopened, &terms), found);
    accepted(matcher.emit(Language::C));
    accepted(matcher.emit(Language::Rust));
    let findings = Check::new().budget(2000).max_steps(10).rules(&matcher);
    Report::new(&matcher).set_findings(findings).add_terms(&terms).to_html("");
    for (rule, root) in matcher.rules().zip(terms.roots()) {
        accepted(explain(&matcher, rule.id(), &terms, root));
    }
    if accepted(matcher.extend(&subjects)).is_some() {
        accepted(matcher.undo());
    }
}

/// A grammar in any dialect, and trees.
pub fn grammar(bytes: &[u8]) {
    let (text, trees) = parts(bytes);
    let Some(grammar) = accepted(Grammar::read("grammar", text)) else { return };
    let terms = accepted(Terms::parse(&trees)).unwrap_or_default();
    let costs = |grammar: &Grammar| {
        let mut buffers = CoverBuffers::new();
        let covers = grammar.label_all(&terms, &mut buffers);
        Vec::from_iter(terms.roots().map(|root| covers.at(root).cost(grammar.start())))
    };
    assert_eq!(costs(&Grammar::read("saved", &grammar.to_bytes()).unwrap()), costs(&grammar));
    accepted(grammar.emit(Language::C));
    accepted(grammar.emit(Language::Rust));
    let findings = Check::new().budget(2000).grammar(&grammar);
    Report::for_grammar(&grammar).set_findings(findings).add_terms(&terms).to_html("");
}

/// CHR or Logical Algorithms, and a goal.
pub fn program(bytes: &[u8]) {
    let (text, goal) = parts(bytes);
    let Some(program) = accepted(Program::read("program", text)) else { return };
    accepted(program.to_logical_algorithms(&goal));
    accepted(Check::new().program(&program));
    let Some(mut store) = accepted(Store::new(&program)) else { return };
    store.set_max_steps(16).set_max_memory(1 << 22);
    accepted(store.post_own_goal());
    accepted(store.post(&goal));
    store.answer();
}

/// Equations, whose solved form must read back and be solvable.
pub fn formula(bytes: &[u8]) {
    let Some(mut equations) = accepted(Equations::read("formula", bytes)) else { return };
    let finite = equations.is_finite();
    let Some(solved) = equations.solved() else { return };
    let mut again = Equations::parse(&solved.to_string()).unwrap();
    assert!(again.solved().is_some() && (!finite || again.is_finite()));
}

/// A table of allowed tuples.
pub fn tuples(bytes: &[u8]) {
    let read = Constraint::builder().max_rules(200).read("tuples", bytes);
    let Some(constraint) = accepted(read) else { return };
    let mut network = Network::new();
    let variables =
        Vec::from_iter(constraint.columns().map(|(_, values)| network.variable(values)));
    network.constrain(&constraint, &variables).unwrap();
    network.solve(|_| false);
}

/// A table file without its checksum, which is added here as the fuzzer could never guess it.
pub fn table_file(bytes: &[u8]) {
    let sealed = [bytes, &crc32fast::hash(bytes).to_le_bytes()].concat();
    accepted(Grammar::read("x.tables", &sealed));
    let Some(mut matcher) = accepted(small().read("x.tables", &sealed)) else { return };
    let subjects = "add(0, mul(y, 1)) add(mul(x, 8), x) f(a, g(\"s\", 2))";
    let terms = accepted(matcher.parse_terms(subjects)).unwrap_or_default();
    matches(&matcher, &terms);
    for root in terms.roots() {
        matcher.find(&terms, root, &mut Buffers::new()).count();
    }
    accepted(matcher.add("f(a, _)"));
    accepted(matcher.to_bytes());
}

/// Rewrite rules and terms, on which the two engines must agree.
pub fn engines(bytes: &[u8]) {
    let (text, subjects) = parts(bytes);
    let Some(matcher) = accepted(small().read(RULE_FILE, text)) else { return };
    let Some(terms) = accepted(matcher.parse_terms(&subjects)) else { return };
    let Some(mut rewriter) = accepted(Rewriter::new(matcher)) else { return };
    // A result may double in size at each step, so only a few are allowed: it has to be printed.
    rewriter.set_max_steps(14).set_max_memory(1 << 24);
    for strategy in [Strategy::Innermost, Strategy::Outermost] {
        let [interpreted, native] = [Engine::Interpret, Engine::Native].map(|engine| {
            rewriter.set_strategy(strategy).set_engine(engine);
            let mut normal =
                |root| accepted(rewriter.rewrite(&terms, root)).map(|normal| normal.to_string());
            Vec::from_iter(terms.roots().take(8).map(&mut normal))
        });
        assert_eq!(interpreted, native);
    }
}
