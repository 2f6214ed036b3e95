//! `#[derive(Tree)]` and `#[derive(Build)]` with the library.

use std::rc::Rc;

use sapwood::derived::{Boxed, Graph, signature};
use sapwood::simplify::{Build, Simplifier};
use sapwood::{Buffers, Builder, Functions, Matcher, State, Tree};

const RULES: &str = include_str!("../../support/derived.rules");

macro_rules! derived {
    ($item:item) => {
        #[derive(Tree, Build)]
        $item
    };
}

macro_rules! with_pass {
    (|$pass:ident: $tree:ident<$node:ident>| $body:block) => {
        let simplifier = Simplifier::parse(RULES, signature::<$node>())
            .unwrap_or_else(|error| panic!("{error}"));
        let functions = Functions::new().define("next", |_, [n]| n.int().map(next));
        let mut $pass = simplifier.pass_with::<$tree<$node>>(functions).unwrap();
        $body
    };
}

include!("../../support/derived.rs.in");

#[test]
fn boxes() {
    boxes_are_simplified_in_place();
    boxes_are_whole_after_an_error_or_a_panic();
}

#[test]
fn graphs() {
    a_graph_has_smart_constructors();
}

#[test]
fn boxes_are_matched_where_they_are() {
    let matcher = Matcher::new("cast_to(?t, cast_to(?t, ?x))\ncmp(more, name(?text), 3)").unwrap();
    let compare = Expr::Compare(Test::Greater, [name("n").into(), Expr::Number(3, 0).into()]);
    let expr = &cast("a", cast("b", cast("b", compare)));
    let mut buffers = Buffers::new();
    let found: Vec<_> = matcher.find(&expr, expr.into(), &mut buffers).collect();
    let texts: Vec<_> = found.iter().map(|found| matcher.print(&expr, found.node())).collect();
    assert_eq!(
        texts,
        [
            r#"cast_to(`<Type>`,cast_to(`<Type>`,cmp(more,name("n"),3)))"#,
            r#"cmp(more,name("n"),3)"#
        ]
    );
    assert!(matches!(found[0].get("x").unwrap().node(), Some(Expr::Compare(..))));
    let text = found[1].get("text").unwrap();
    assert_eq!((text.node(), text.owner()), (None, &name("n")));
}

#[test]
fn shared_pointers_are_matched_once() {
    #[derive(Tree)]
    enum Shared<'a> {
        Leaf(&'a str),
        Both(Rc<Shared<'a>>, Rc<Shared<'a>>),
        Borrowed(&'a Shared<'a>),
    }
    let leaf = Shared::Leaf("x");
    let mut top = Rc::new(Shared::Borrowed(&leaf));
    for _ in 0..50 {
        top = Rc::new(Shared::Both(top.clone(), top));
    }
    let matcher = Matcher::new("Both(?x, ?x)\nBorrowed(Leaf(\"x\"))").unwrap();
    assert_eq!(matcher.find(&&*top, (&*top).into(), &mut Buffers::new()).count(), 51);
}

#[test]
fn a_graph_can_be_swept() {
    let matcher = Builder::new().host_functions(true).parse(RULES).unwrap();
    let graph = Graph::from(vec![
        Op::Mask(u64::MAX),
        Op::Neg(0),
        Op::Compare(Test::Equal, 1, 1),
        Op::CastTo(Type("t"), 2),
        Op::CastTo(Type("t"), 3),
    ]);
    let mut states = vec![State::default(); graph.state_count()];
    let mut buffers = Buffers::new();
    let found: Vec<_> =
        matcher.sweep(&graph, graph.parts(), &mut states, &mut buffers).unwrap().collect();
    let places: Vec<_> =
        found.iter().map(|found| (found.node().node().unwrap(), found.rule().name())).collect();
    assert_eq!(places, [(1, "5"), (1, "6"), (2, "same"), (4, "10")]);
    assert_eq!(graph.opaque(found[3].get("t").unwrap()), Some(&Type("t")));
}

#[test]
fn single_matches_are_applied_to_boxes() {
    let simplifier = Simplifier::parse("?all @ name(_) -> neg(?all)", signature::<Expr>()).unwrap();
    let mut tree = Boxed::new(pair(name("x"), name("y")));
    let redex =
        simplifier.matcher().find(&tree, tree.root(), &mut Buffers::new()).last().unwrap().redex();
    let result = simplifier.pass().unwrap().apply(&mut tree, redex).unwrap().unwrap();
    assert_eq!(tree.subtree(result), Some(neg(name("y"))));
    assert!(tree.replace(redex.node(), result));
    assert_eq!(tree.into_tree(), pair(name("x"), neg(name("y"))));
}
