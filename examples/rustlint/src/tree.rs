//! The syntax trees of `syn` as a [`Tree`], read where they are.
//!
//! Invariant: every expression and block of a file is a node, also below syntax that has no symbol here.

use std::collections::HashMap;

use sapwood_matcher::{Head, Signature, Symbol, Tree};
use syn::punctuated::Punctuated;
use syn::visit::{self, Visit};
use syn::{BinOp, Block, Expr, Ident, Lit, Pat, Stmt, Token, UnOp};

#[derive(Clone, Copy, PartialEq)]
pub enum Node<'f> {
    File(&'f syn::File),
    Block(&'f Block),
    Statement(&'f Stmt),
    Expression(&'f Expr),
    Arguments(&'f Punctuated<Expr, Token![,]>),
    /// A variable that `let` binds. To the rules it is a path of one name.
    Variable(&'f Ident),
    Name(&'f Ident),
    /// Leaves for syntax that has no symbol. They make two such pieces equal only if their text is.
    OtherStatement(&'f Stmt),
    OtherExpression(&'f Expr),
}

/// One parsed file.
pub struct Source<'f> {
    signature: Signature,
    /// The text of each identifier, which `syn` does not lend.
    names: HashMap<&'f Ident, String>,
}

const SYMBOLS: [(&str, u32); 11] = [
    ("let", 2),
    ("assign", 2),
    ("result", 1),
    ("call", 2),
    ("method", 3),
    ("and", 2),
    ("or", 2),
    ("equal", 2),
    ("not", 1),
    ("reference", 1),
    ("text", 0),
];
/// The symbols whose nodes have any number of children. `[]` is that of lists.
const VARIADIC_SYMBOLS: [&str; 5] = ["block", "path", "return", "[]", "other"];

impl<'f> Source<'f> {
    pub fn new(file: &'f syn::File) -> Self {
        let mut source = Source { signature: Signature::from_iter(SYMBOLS), names: HashMap::new() };
        for name in VARIADIC_SYMBOLS {
            source.signature.add_variadic(name);
        }
        source.visit_file(file);
        source
    }
}

impl<'f> Visit<'f> for Source<'f> {
    fn visit_ident(&mut self, ident: &'f Ident) {
        self.names.entry(ident).or_insert_with(|| ident.to_string());
    }
}

/// Gathers the outermost expressions and blocks in some syntax.
struct Outermost<'f>(Vec<Node<'f>>);

impl<'f> Visit<'f> for Outermost<'f> {
    fn visit_expr(&mut self, expr: &'f Expr) {
        self.0.push(expression(expr));
    }

    fn visit_block(&mut self, block: &'f Block) {
        self.0.push(Node::Block(block));
    }
}

/// The symbol and the children of syntax that the lints do not look into.
fn other<'f>(
    text: Option<Node<'f>>,
    walk: impl FnOnce(&mut Outermost<'f>),
) -> (&'static str, Vec<Node<'f>>) {
    let mut children = Outermost(Vec::from_iter(text));
    walk(&mut children);
    ("other", children.0)
}

/// Round brackets are no node.
fn expression(mut expr: &Expr) -> Node<'_> {
    while let Expr::Paren(bracketed) = expr {
        expr = &bracketed.expr;
    }
    Node::Expression(expr)
}

/// An expression with a semicolon is a statement by itself.
fn statement(stmt: &Stmt) -> Node<'_> {
    if let Stmt::Expr(expr, Some(_)) = stmt { expression(expr) } else { Node::Statement(stmt) }
}

fn integer(expr: &Expr) -> Option<i64> {
    let Expr::Lit(syn::ExprLit { lit: Lit::Int(literal), .. }) = expr else { return None };
    literal.base10_parse().ok()
}

/// The name of a node's symbol, and its children. A literal has no name.
fn describe(node: Node<'_>) -> (&'static str, Vec<Node<'_>>) {
    match node {
        Node::File(file) => other(None, |children| children.visit_file(file)),
        Node::Block(block) => ("block", block.stmts.iter().map(statement).collect()),
        Node::Statement(Stmt::Expr(expr, _)) => ("result", vec![expression(expr)]),
        Node::Statement(Stmt::Local(syn::Local {
            pat: Pat::Ident(name),
            init: Some(init),
            ..
        })) if init.diverge.is_none() => {
            ("let", vec![Node::Variable(&name.ident), expression(&init.expr)])
        }
        Node::Statement(stmt) => {
            other(Some(Node::OtherStatement(stmt)), |children| children.visit_stmt(stmt))
        }
        Node::Expression(expr) => describe_expression(expr),
        Node::Arguments(arguments) => ("[]", arguments.iter().map(expression).collect()),
        Node::Variable(name) => ("path", vec![Node::Name(name)]),
        Node::Name(_) => ("", Vec::new()),
        Node::OtherStatement(_) | Node::OtherExpression(_) => ("text", Vec::new()),
    }
}

fn describe_expression(expr: &Expr) -> (&'static str, Vec<Node<'_>>) {
    let is_plain = |path: &syn::ExprPath| {
        path.qself.is_none() && path.path.segments.iter().all(|part| part.arguments.is_none())
    };
    match expr {
        Expr::Assign(assign) => {
            ("assign", vec![expression(&assign.left), expression(&assign.right)])
        }
        Expr::Binary(syn::ExprBinary {
            left,
            op: op @ (BinOp::And(_) | BinOp::Or(_) | BinOp::Eq(_)),
            right,
            ..
        }) => {
            let name = match op {
                BinOp::And(_) => "and",
                BinOp::Or(_) => "or",
                _ => "equal",
            };
            (name, vec![expression(left), expression(right)])
        }
        Expr::Call(call) => ("call", vec![expression(&call.func), Node::Arguments(&call.args)]),
        Expr::MethodCall(call) if call.turbofish.is_none() => (
            "method",
            vec![expression(&call.receiver), Node::Name(&call.method), Node::Arguments(&call.args)],
        ),
        Expr::Path(path) if is_plain(path) => {
            ("path", path.path.segments.iter().map(|part| Node::Name(&part.ident)).collect())
        }
        Expr::Reference(reference) => ("reference", vec![expression(&reference.expr)]),
        Expr::Return(exit) => {
            ("return", exit.expr.as_deref().map(expression).into_iter().collect())
        }
        Expr::Unary(syn::ExprUnary { op: UnOp::Not(_), expr, .. }) => {
            ("not", vec![expression(expr)])
        }
        _ if integer(expr).is_some() => ("", Vec::new()),
        _ => other(Some(Node::OtherExpression(expr)), |children| visit::visit_expr(children, expr)),
    }
}

impl<'f> Tree for Source<'f> {
    type Node = Node<'f>;

    fn signature(&self) -> &Signature {
        &self.signature
    }

    fn head(&self, node: Node<'f>) -> Head<'_> {
        match node {
            Node::Name(name) => Head::Str(&self.names[name]),
            Node::Expression(expr) if let Some(value) = integer(expr) => Head::Int(value),
            _ => {
                // The symbols are numbered in the order in which they were added.
                let mut names = SYMBOLS.iter().map(|&(name, _)| name).chain(VARIADIC_SYMBOLS);
                let (name, _) = describe(node);
                let number = names.position(|other| other == name).expect("every name is listed");
                Head::Symbol(Symbol::new(number as u32))
            }
        }
    }

    fn arity(&self, node: Node<'f>) -> usize {
        self.children(node).count()
    }

    fn child(&self, node: Node<'f>, index: usize) -> Node<'f> {
        describe(node).1[index]
    }

    fn children(&self, node: Node<'f>) -> impl Iterator<Item = Node<'f>> {
        describe(node).1.into_iter()
    }

    fn equal(&self, a: Node<'f>, b: Node<'f>) -> Option<bool> {
        matches!(a, Node::OtherStatement(_) | Node::OtherExpression(_)).then(|| a == b)
    }
}
