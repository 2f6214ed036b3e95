//! Vectors and named fields in `#[derive(Tree)]`.

use std::rc::Rc;

use sapwood::derived::{Graph, signature};
use sapwood::{Buffers, Builder, Matcher, Rewriter, State, Substitution, Tree};

#[derive(Tree)]
#[tree(rename_all = "snake_case")]
enum Expr {
    #[tree(literal)]
    Number(i64),
    Call {
        function: &'static str,
        #[tree(skip)]
        _line: u32,
        arguments: Vec<Expr>,
    },
    Sum(#[tree(flatten)] Vec<Rc<Expr>>),
    Return(Option<Box<Expr>>),
    Block(bool, #[tree(flatten)] Box<[Expr]>),
}

fn describe<T: Tree>(found: Result<Substitution<'_, T>, sapwood::Error>) -> String {
    let found = found.unwrap();
    let bindings = found.rule().variables().map(|name| format!(" {}", found.print(name).unwrap()));
    format!("{}{}", found.rule().name(), String::from_iter(bindings))
}

#[test]
fn vectors_are_lists_or_arguments_and_fields_have_names() {
    use Expr::{Block, Call, Number, Return, Sum};
    let sum = |terms: Vec<Expr>| Sum(terms.into_iter().map(Rc::new).collect());
    let arguments = vec![
        sum(vec![Number(1), sum(vec![Number(2), Number(3)])]),
        sum(vec![Number(3), Number(2), Number(1)]),
    ];
    let call = Call { function: "max", _line: 1, arguments };
    let expr = &Block(true, [Return(None), Return(Some(call.into()))].into());
    let builder = Builder::new().fields(signature::<Expr>());
    let run = |matcher: &Matcher| {
        matcher.check_symbols(expr.signature()).unwrap();
        Vec::from_iter(
            matcher.find(&expr, expr.into(), &mut Buffers::new()).substitutions().map(describe),
        )
    };

    let rules = "associative sum\ncommutative sum\nsame: call(arguments=[?x, ?x])\ndead: block(?b, ..., return([]), _, ...)";
    let matcher = builder.parse(rules).unwrap();
    assert_eq!(run(&matcher), ["dead true", "same sum(1,sum(2,3))"]);
    // What is saved has the fields too.
    assert_eq!(run(&Matcher::new(&matcher.to_text()).unwrap()), run(&matcher));
    assert_eq!(
        run(&Builder::new().read("a.tables", &matcher.to_bytes().unwrap()).unwrap()),
        run(&matcher)
    );
    // Without theories, each length is a symbol of its own.
    let matcher =
        builder.parse("pair: sum(?a:int, ?b:int)\nsome: return([call(function=?f)])").unwrap();
    assert_eq!(run(&matcher), ["some \"max\"", "pair 2 3"]);
    let mut rewriter = Rewriter::parse("call(_, [_, ?y]) -> ?y").unwrap();
    let normal = rewriter.rewrite(&expr, expr.into()).unwrap().to_string();
    assert_eq!(normal, "block(true,return([]),return([sum(3,2,1)]))");
}

#[test]
fn a_graph_with_vectors_is_swept() {
    #[derive(Tree)]
    #[tree(index = usize, equal_by_index)]
    enum Value {
        Argument,
        Call(i8, Vec<usize>),
        Phi(#[tree(flatten)] Vec<usize>),
    }
    use Value::{Argument, Call, Phi};
    let graph = Graph::from(vec![
        Argument,
        Argument,
        Phi(vec![0, 1]),
        Phi(vec![1, 0, 1]),
        Call(7, vec![2, 3, 3]),
        Call(8, vec![]),
    ]);
    for (rules, expected) in [
        ("Phi(..., ?x, ..., ?x, ...)\nCall(_, [..., ?x, ?x])", [(1, 3), (2, 4)]),
        ("Phi(?x, _, ?x)\nCall(_, [])", [(1, 3), (2, 5)]),
    ] {
        let matcher = Matcher::new(rules).unwrap();
        let mut states = vec![State::default(); graph.state_count()];
        let mut buffers = Buffers::new();
        let found = matcher.sweep(&graph, graph.parts(), &mut states, &mut buffers).unwrap();
        let found = found.map(|found| (found.rule_id().number(), found.node().node().unwrap()));
        assert_eq!(Vec::from_iter(found), expected);
    }
}
