//! The released items for covering.

use std::fmt::{Debug, Display};
use std::hash::Hash;
use std::path::Path;

use sapwood::{
    Cover, CoverBuffers, Covers, Diagnostic, Error, Grammar, GrammarRule, Language, Nonterminal,
    Reduction, RuleId, Term, Terms, Tree, Uncovered,
};

fn cover_traits()
where
    Cover<'static, Term>: Clone + Debug + Copy + Send + Sync,
{
}

fn cover_derivation<'a, N>(
    this: &Cover<'a, N>,
    goal: Nonterminal,
) -> Result<impl Iterator<Item = Reduction<'a, N>> + use<'a, N>, Uncovered<N>>
where
    N: Copy,
{
    Cover::derivation(this, goal)
}

fn cover_cost<'a, N>(this: &Cover<'a, N>, goal: Nonterminal) -> Option<u64>
where
    N: Copy,
{
    Cover::cost(this, goal)
}

fn cover_reduce<'a, N, R>(
    this: &Cover<'a, N>,
    goal: Nonterminal,
    action: impl FnMut(Reduction<'a, N>, Vec<R>) -> R,
) -> Result<R, Uncovered<N>>
where
    N: Copy,
{
    Cover::reduce(this, goal, action)
}

fn cover_buffers_traits()
where
    CoverBuffers<Term>: Clone + Debug + Default + Send + Sync,
{
}

fn cover_buffers_new<N>() -> CoverBuffers<N> {
    CoverBuffers::new()
}

fn covers_traits()
where
    Covers<'static>: Clone + Debug + Copy + Send + Sync,
{
}

fn covers_at<'a>(this: &Covers<'a>, term: Term) -> Cover<'a, Term> {
    Covers::at(this, term)
}

fn grammar_traits()
where
    Grammar: Clone + Debug + Send + Sync,
{
}

fn grammar_label<'a, T>(
    this: &'a Grammar,
    tree: &T,
    root: <T as Tree>::Node,
    buffers: &'a mut CoverBuffers<<T as Tree>::Node>,
) -> Cover<'a, <T as Tree>::Node>
where
    T: Tree,
{
    Grammar::label(this, tree, root, buffers)
}

fn grammar_label_with<'a, T>(
    this: &'a Grammar,
    tree: &T,
    root: <T as Tree>::Node,
    buffers: &'a mut CoverBuffers<<T as Tree>::Node>,
    cost: impl FnMut(GrammarRule<'_>, <T as Tree>::Node) -> Option<u32>,
) -> Cover<'a, <T as Tree>::Node>
where
    T: Tree,
{
    Grammar::label_with(this, tree, root, buffers, cost)
}

fn grammar_label_all<'a>(
    this: &'a Grammar,
    terms: &'a Terms,
    buffers: &'a mut CoverBuffers<Term>,
) -> Covers<'a> {
    Grammar::label_all(this, terms, buffers)
}

fn grammar_new(text: &str) -> Result<Grammar, Error> {
    Grammar::new(text)
}

fn grammar_open(path: impl AsRef<Path>) -> Result<Grammar, Error> {
    Grammar::open(path)
}

fn grammar_read(name: &str, bytes: &[u8]) -> Result<Grammar, Error> {
    Grammar::read(name, bytes)
}

fn grammar_file<'this>(this: &'this Grammar) -> &'this str {
    Grammar::file(this)
}

fn grammar_start(this: &Grammar) -> Nonterminal {
    Grammar::start(this)
}

fn grammar_nonterminal(this: &Grammar, name: &str) -> Option<Nonterminal> {
    Grammar::nonterminal(this, name)
}

fn grammar_name<'this>(this: &'this Grammar, nonterminal: Nonterminal) -> Option<&'this str> {
    Grammar::name(this, nonterminal)
}

fn grammar_rule<'this>(this: &'this Grammar, id: RuleId) -> Option<GrammarRule<'this>> {
    Grammar::rule(this, id)
}

fn grammar_rules(this: &Grammar) -> impl ExactSizeIterator {
    Grammar::rules(this)
}

fn grammar_warnings<'this>(this: &'this Grammar) -> &'this [Diagnostic] {
    Grammar::warnings(this)
}

fn grammar_states(this: &Grammar) -> Option<usize> {
    Grammar::states(this)
}

fn grammar_divergence(this: &Grammar) -> Option<String> {
    Grammar::divergence(this)
}

fn grammar_add(this: &mut Grammar, rules: &str) -> Result<Vec<RuleId>, Error> {
    Grammar::add(this, rules)
}

fn grammar_remove(this: &mut Grammar, id: RuleId) -> Result<(), Error> {
    Grammar::remove(this, id)
}

fn grammar_to_text(this: &Grammar) -> String {
    Grammar::to_text(this)
}

fn grammar_save(this: &Grammar, path: impl AsRef<Path>) -> Result<(), Error> {
    Grammar::save(this, path)
}

fn grammar_to_bytes(this: &Grammar) -> Vec<u8> {
    Grammar::to_bytes(this)
}

fn grammar_emit(this: &Grammar, language: Language) -> Result<String, Error> {
    Grammar::emit(this, language)
}

fn grammar_rule_traits()
where
    GrammarRule<'static>: Clone + Debug + Display + Copy + Send + Sync,
{
}

fn grammar_rule_id<'g>(this: &GrammarRule<'g>) -> RuleId {
    GrammarRule::id(this)
}

fn grammar_rule_left<'g>(this: &GrammarRule<'g>) -> Nonterminal {
    GrammarRule::left(this)
}

fn grammar_rule_template<'g>(this: &GrammarRule<'g>) -> Option<&'g str> {
    GrammarRule::template(this)
}

fn grammar_rule_expression<'g>(this: &GrammarRule<'g>) -> Option<&'g str> {
    GrammarRule::expression(this)
}

fn grammar_rule_line<'g>(this: &GrammarRule<'g>) -> usize {
    GrammarRule::line(this)
}

fn nonterminal_traits()
where
    Nonterminal: Clone + Debug + Hash + Copy + Eq + Send + Sync,
{
}

fn reduction_traits()
where
    Reduction<'static, Term>: Clone + Debug + Copy + Send + Sync,
{
}

fn reduction_fields(this: &Reduction<'static, Term>) {
    let _: &GrammarRule<'_> = &this.rule;
    let _: &Term = &this.node;
    let _: &u64 = &this.cost;
    let _: &usize = &this.depth;
}

fn uncovered_traits()
where
    Uncovered<Term>: Clone + Debug + Display + std::error::Error + Eq + Send + Sync,
{
}

fn uncovered_fields(this: &Uncovered<Term>) {
    let _: &Term = &this.node;
    let _: &Vec<String> = &this.wanted;
}
