//! The released items for matching.

use std::fmt::{Debug, Display};
use std::hash::Hash;
use std::path::Path;
use std::path::PathBuf;
use std::str::FromStr;

use sapwood::{
    Buffers, Builder, Diagnostic, Error, Form, Format, Head, Int, Labels, Language, Limit, Match,
    Matcher, Matches, Rule, RuleId, Severity, Signature, Stats, Symbol, Term, Terms, Tree,
};

fn buffers_traits()
where
    Buffers<Term>: Clone + Debug + Default + Send + Sync,
{
}

fn buffers_new<N>() -> Buffers<N> {
    Buffers::new()
}

fn buffers_recycle<N, M>(this: Buffers<N>) -> Buffers<M> {
    Buffers::recycle(this)
}

fn buffers_cache_size<N>(this: &Buffers<N>) -> usize {
    Buffers::cache_size(this)
}

fn builder_traits()
where
    Builder: Clone + Debug + Default + Send + Sync,
{
}

fn builder_new() -> Builder {
    Builder::new()
}

fn builder_format(this: Builder, format: Format) -> Builder {
    Builder::format(this, format)
}

fn builder_tables(this: Builder, form: Form) -> Builder {
    Builder::tables(this, form)
}

fn builder_max_table_size(this: Builder, bytes: usize) -> Builder {
    Builder::max_table_size(this, bytes)
}

fn builder_max_cache_size(this: Builder, bytes: usize) -> Builder {
    Builder::max_cache_size(this, bytes)
}

fn builder_parts(this: Builder, parts: usize) -> Builder {
    Builder::parts(this, parts)
}

fn builder_max_variants(this: Builder, variants: usize) -> Builder {
    Builder::max_variants(this, variants)
}

fn builder_editable(this: Builder, editable: bool) -> Builder {
    Builder::editable(this, editable)
}

fn builder_history(this: Builder, edits: usize) -> Builder {
    Builder::history(this, edits)
}

fn builder_parse(this: &Builder, rules: &str) -> Result<Matcher, Error> {
    Builder::parse(this, rules)
}

fn builder_open(this: &Builder, path: impl AsRef<Path>) -> Result<Matcher, Error> {
    Builder::open(this, path)
}

fn builder_read(this: &Builder, name: &str, bytes: &[u8]) -> Result<Matcher, Error> {
    Builder::read(this, name, bytes)
}

fn diagnostic_traits()
where
    Diagnostic: Clone + Debug + Display + std::error::Error + Eq + Send + Sync,
{
}

fn diagnostic_severity(this: &Diagnostic) -> Severity {
    Diagnostic::severity(this)
}

fn diagnostic_message<'this>(this: &'this Diagnostic) -> &'this str {
    Diagnostic::message(this)
}

fn diagnostic_help<'this>(this: &'this Diagnostic) -> Option<&'this str> {
    Diagnostic::help(this)
}

fn diagnostic_file<'this>(this: &'this Diagnostic) -> &'this str {
    Diagnostic::file(this)
}

fn diagnostic_line(this: &Diagnostic) -> usize {
    Diagnostic::line(this)
}

fn diagnostic_column(this: &Diagnostic) -> usize {
    Diagnostic::column(this)
}

fn diagnostic_render(this: &Diagnostic, colour: bool) -> String {
    Diagnostic::render(this, colour)
}

fn error_traits()
where
    Error: Debug + Display + std::error::Error + Send + Sync,
{
}

fn error_cases() {
    let _: fn(Vec<Diagnostic>) -> Error = Error::Input;
    let _ = |this| matches!(this, Error::Io { path: _, source: _, .. });
    let _ = |this| matches!(this, Error::TableFile { name: _, reason: _, .. });
    let _ = |this| matches!(this, Error::Limit { limit: _, message: _, .. });
    let _ = |this| matches!(this, Error::NotSimple { patterns: _, simple: _, .. });
    let _: fn(RuleId) -> Error = Error::NoSuchRule;
    let _ = Error::Stale;
    let _ = Error::Interrupted;
    let _: fn(String) -> Error = Error::Unsupported;
}

fn form_traits()
where
    Form: Clone + Debug + Default + Hash + Copy + Eq + Send + Sync,
{
}

fn form_cases() {
    let _ = Form::Auto;
    let _ = Form::Eager;
    let _ = Form::Lazy;
    let _ = Form::Split;
    let _ = Form::Simple;
}

const _: &'static [Form] = Form::ALL;

fn form_name(this: Form) -> &'static str {
    Form::name(this)
}

fn format_traits()
where
    Format: Clone + Debug + Default + Hash + Copy + Eq + Send + Sync,
{
}

fn format_cases() {
    let _ = Format::Rules;
    let _ = Format::Ari;
    let _ = Format::Rec;
    let _ = Format::Trs;
}

const _: &'static [Format] = Format::ALL;

fn format_name(this: Format) -> &'static str {
    Format::name(this)
}

fn format_from_name(name: &str) -> Option<Format> {
    Format::from_name(name)
}

fn format_from_path(path: &Path) -> Option<Format> {
    Format::from_path(path)
}

fn format_detect(text: &str) -> Format {
    Format::detect(text)
}

fn head_traits()
where
    Head<'static>: Clone + Debug + Hash + Copy + Eq + Send + Sync,
{
}

fn head_cases() {
    let _: fn(Symbol) -> Head<'static> = Head::Symbol;
    let _: fn(i64) -> Head<'static> = Head::Int;
    let _: fn(&'static Int) -> Head<'static> = Head::BigInt;
    let _: fn(&'static str) -> Head<'static> = Head::Str;
}

fn int_traits()
where
    Int: Clone + Debug + Default + Display + FromStr + Hash + Ord + Eq + Send + Sync,
{
}

const _: usize = Int::MAX_BITS;

fn int_to_i64(this: &Int) -> Option<i64> {
    Int::to_i64(this)
}

fn int_to_i128(this: &Int) -> Option<i128> {
    Int::to_i128(this)
}

fn labels_traits()
where
    Labels<Term>: Clone + Debug + Send + Sync,
{
}

fn labels_new<N>(matcher: &Matcher) -> Labels<N>
where
    N: Copy + Eq + Hash,
{
    Labels::new(matcher)
}

fn labels_set_guarded<N>(this: &mut Labels<N>, rule: RuleId)
where
    N: Copy + Eq + Hash,
{
    Labels::set_guarded(this, rule)
}

fn labels_insert<'this, N, T>(
    this: &'this mut Labels<N>,
    matcher: &Matcher,
    tree: &T,
    root: N,
) -> Result<&'this [N], Error>
where
    N: Copy + Eq + Hash,
    T: Tree<Node = N>,
{
    Labels::insert(this, matcher, tree, root)
}

fn labels_remove<N>(this: &mut Labels<N>, root: N)
where
    N: Copy + Eq + Hash,
{
    Labels::remove(this, root)
}

fn labels_contains<N>(this: &Labels<N>, node: N) -> bool
where
    N: Copy + Eq + Hash,
{
    Labels::contains(this, node)
}

fn labels_parents<N>(this: &Labels<N>, node: N) -> impl Iterator<Item = N>
where
    N: Copy + Eq + Hash,
{
    Labels::parents(this, node)
}

fn labels_update<'this, N, T>(
    this: &'this mut Labels<N>,
    matcher: &Matcher,
    tree: &T,
    changed: &[N],
) -> Result<&'this [N], Error>
where
    N: Copy + Eq + Hash,
    T: Tree<Node = N>,
{
    Labels::update(this, matcher, tree, changed)
}

fn labels_matches<'a, 'b, N, T>(
    this: &'b mut Labels<N>,
    matcher: &'a Matcher,
    tree: &'a T,
    node: N,
) -> Result<Matches<'a, 'b, T>, Error>
where
    N: Copy + Eq + Hash,
    T: Tree<Node = N>,
{
    Labels::matches(this, matcher, tree, node)
}

fn language_traits()
where
    Language: Clone + Debug + Copy + Eq + Send + Sync,
{
}

fn language_cases() {
    let _ = Language::Rust;
    let _ = Language::C;
}

fn limit_traits()
where
    Limit: Clone + Debug + Copy + Eq + Send + Sync,
{
}

fn limit_cases() {
    let _ = Limit::TableSize;
    let _ = Limit::Variants;
    let _ = Limit::Steps;
    let _ = Limit::Memory;
    let _ = Limit::IntegerSize;
    let _ = Limit::RelativeCost;
    let _ = Limit::Rules;
}

fn match_traits()
where
    Match<'static, Terms>: Clone + Debug + Copy + Send + Sync,
{
}

fn match_node<'a, T>(this: &Match<'a, T>) -> <T as Tree>::Node
where
    T: Tree,
{
    Match::node(this)
}

fn match_rule<'a, T>(this: &Match<'a, T>) -> &'a Rule
where
    T: Tree,
{
    Match::rule(this)
}

fn match_get<'a, T>(this: &Match<'a, T>, variable: &str) -> Option<<T as Tree>::Node>
where
    T: Tree,
{
    Match::get(this, variable)
}

fn match_bindings<'a, T>(
    this: &Match<'a, T>,
) -> impl Iterator<Item = (&'a str, <T as Tree>::Node)> + use<'a, T>
where
    T: Tree,
{
    Match::bindings(this)
}

fn matcher_traits()
where
    Matcher: Clone + Debug + Send + Sync,
{
}

fn matcher_emit(this: &Matcher, language: Language) -> Result<String, Error> {
    Matcher::emit(this, language)
}

fn matcher_find<'a, 'b, T>(
    this: &'a Matcher,
    tree: &'a T,
    root: <T as Tree>::Node,
    buffers: &'b mut Buffers<<T as Tree>::Node>,
) -> Matches<'a, 'b, T>
where
    T: Tree,
{
    Matcher::find(this, tree, root, buffers)
}

fn matcher_find_all<'a, 'b>(
    this: &'a Matcher,
    terms: &'a Terms,
    buffers: &'b mut Buffers<Term>,
) -> Matches<'a, 'b, Terms> {
    Matcher::find_all(this, terms, buffers)
}

fn matcher_add(this: &mut Matcher, rule: &str) -> Result<RuleId, Error> {
    Matcher::add(this, rule)
}

fn matcher_extend(this: &mut Matcher, rules: &str) -> Result<Vec<RuleId>, Error> {
    Matcher::extend(this, rules)
}

fn matcher_remove(this: &mut Matcher, id: RuleId) -> Result<(), Error> {
    Matcher::remove(this, id)
}

fn matcher_replace(this: &mut Matcher, id: RuleId, rule: &str) -> Result<(), Error> {
    Matcher::replace(this, id, rule)
}

fn matcher_undo(this: &mut Matcher) -> Result<bool, Error> {
    Matcher::undo(this)
}

fn matcher_reload(this: &mut Matcher, path: impl AsRef<Path>) -> Result<(), Error> {
    Matcher::reload(this, path)
}

fn matcher_new(rules: &str) -> Result<Matcher, Error> {
    Matcher::new(rules)
}

fn matcher_open(path: impl AsRef<Path>) -> Result<Matcher, Error> {
    Matcher::open(path)
}

fn matcher_rules(this: &Matcher) -> impl ExactSizeIterator + DoubleEndedIterator {
    Matcher::rules(this)
}

fn matcher_rule<'this>(this: &'this Matcher, id: RuleId) -> Option<&'this Rule> {
    Matcher::rule(this, id)
}

fn matcher_rule_named<'this>(this: &'this Matcher, name: &str) -> Option<&'this Rule> {
    Matcher::rule_named(this, name)
}

fn matcher_format(this: &Matcher) -> Format {
    Matcher::format(this)
}

fn matcher_warnings<'this>(this: &'this Matcher) -> &'this [Diagnostic] {
    Matcher::warnings(this)
}

fn matcher_stats(this: &Matcher) -> Stats {
    Matcher::stats(this)
}

fn matcher_parse_terms(this: &Matcher, text: &str) -> Result<Terms, Error> {
    Matcher::parse_terms(this, text)
}

fn matcher_evaluations(this: &Matcher) -> Result<Option<Terms>, Error> {
    Matcher::evaluations(this)
}

fn matcher_print<T>(this: &Matcher, tree: &T, node: <T as Tree>::Node) -> String
where
    T: Tree,
{
    Matcher::print(this, tree, node)
}

fn matcher_to_text(this: &Matcher) -> String {
    Matcher::to_text(this)
}

fn matcher_save(this: &Matcher, path: impl AsRef<Path>) -> Result<(), Error> {
    Matcher::save(this, path)
}

fn matcher_snapshot(this: &Matcher) -> Matcher {
    Matcher::snapshot(this)
}

fn matcher_to_bytes(this: &Matcher) -> Result<Vec<u8>, Error> {
    Matcher::to_bytes(this)
}

fn matches_traits()
where
    Matches<'static, 'static, Terms, fn(&Match<'_, Terms>) -> bool>: Iterator + Send + Sync,
{
}

fn matches_guard<'a, 'b, T, G>(this: Matches<'a, 'b, T>, guard: G) -> Matches<'a, 'b, T, G>
where
    T: Tree,
    G: FnMut(&Match<'a, T>) -> bool,
{
    Matches::guard(this, guard)
}

fn rule_traits()
where
    Rule: Clone + Debug + Send + Sync,
{
}

fn rule_id(this: &Rule) -> RuleId {
    Rule::id(this)
}

fn rule_name<'this>(this: &'this Rule) -> &'this str {
    Rule::name(this)
}

fn rule_is_named(this: &Rule) -> bool {
    Rule::is_named(this)
}

fn rule_text<'this>(this: &'this Rule) -> &'this str {
    Rule::text(this)
}

fn rule_file<'this>(this: &'this Rule) -> &'this str {
    Rule::file(this)
}

fn rule_line(this: &Rule) -> usize {
    Rule::line(this)
}

fn rule_variables(this: &Rule) -> impl ExactSizeIterator {
    Rule::variables(this)
}

fn rule_id_traits()
where
    RuleId: Clone + Debug + Display + Hash + Ord + Copy + Eq + Send + Sync,
{
}

fn rule_id_new(number: u32) -> RuleId {
    RuleId::new(number)
}

fn rule_id_number(this: RuleId) -> u32 {
    RuleId::number(this)
}

fn severity_traits()
where
    Severity: Clone + Debug + Copy + Eq + Send + Sync,
{
}

fn severity_cases() {
    let _ = Severity::Error;
    let _ = Severity::Warning;
}

fn signature_traits()
where
    Signature: Clone + Debug + Default + Send + Sync,
{
}

fn signature_new() -> Signature {
    Signature::new()
}

fn signature_add(this: &mut Signature, name: &str, arity: u32) -> Symbol {
    Signature::add(this, name, arity)
}

fn signature_get(this: &Signature, name: &str, arity: u32) -> Option<Symbol> {
    Signature::get(this, name, arity)
}

fn signature_name<'this>(this: &'this Signature, symbol: Symbol) -> &'this str {
    Signature::name(this, symbol)
}

fn signature_arity(this: &Signature, symbol: Symbol) -> u32 {
    Signature::arity(this, symbol)
}

fn stats_traits()
where
    Stats: Clone + Debug + Display + Eq + Send + Sync,
{
}

fn stats_fields(this: &Stats) {
    let _: &usize = &this.rules;
    let _: &usize = &this.patterns;
    let _: &usize = &this.subpatterns;
    let _: &Form = &this.form;
    let _: &String = &this.reason;
    let _: &Option<usize> = &this.parts;
    let _: &usize = &this.states;
    let _: &usize = &this.conversions;
    let _: &usize = &this.transitions;
    let _: &usize = &this.bytes;
}

fn symbol_traits()
where
    Symbol: Clone + Debug + Hash + Ord + Copy + Eq + Send + Sync,
{
}

fn symbol_new(index: u32) -> Symbol {
    Symbol::new(index)
}

fn symbol_index(this: Symbol) -> u32 {
    Symbol::index(this)
}

fn term_traits()
where
    Term: Clone + Debug + Hash + Ord + Copy + Eq + Send + Sync,
{
}

fn term_index(this: Term) -> usize {
    Term::index(this)
}

fn terms_traits()
where
    Terms: Clone + Debug + Default + Tree + Send + Sync,
{
}

fn terms_new() -> Terms {
    Terms::new()
}

fn terms_parse(text: &str) -> Result<Terms, Error> {
    Terms::parse(text)
}

fn terms_open(path: impl AsRef<Path>) -> Result<Terms, Error> {
    Terms::open(path)
}

fn terms_push<T>(this: &mut Terms, tree: &T, node: <T as Tree>::Node) -> Term
where
    T: Tree,
{
    Terms::push(this, tree, node)
}

fn terms_roots(this: &Terms) -> impl ExactSizeIterator + DoubleEndedIterator {
    Terms::roots(this)
}

fn terms_nodes(this: &Terms) -> impl ExactSizeIterator + DoubleEndedIterator + use<> {
    Terms::nodes(this)
}

fn terms_parent(this: &Terms, term: Term) -> Option<Term> {
    Terms::parent(this, term)
}

fn terms_offset(this: &Terms, term: Term) -> Option<usize> {
    Terms::offset(this, term)
}

fn terms_print(this: &Terms, term: Term) -> String {
    Terms::print(this, term)
}

fn call_generate(input: impl AsRef<Path>, out_dir: impl AsRef<Path>) -> Result<PathBuf, Error> {
    sapwood::generate(input, out_dir)
}

/// A tree with only the methods that the release required.
struct Plain(Terms);

impl Tree for Plain {
    type Node = Term;

    fn signature(&self) -> &Signature {
        Tree::signature(&self.0)
    }

    fn head(&self, node: Term) -> Head<'_> {
        Tree::head(&self.0, node)
    }

    fn child(&self, node: Term, index: usize) -> Term {
        Tree::child(&self.0, node, index)
    }
}

fn tree_provided(tree: &Plain, node: Term) -> (Vec<Term>, Option<usize>, Option<bool>) {
    (tree.children(node).collect(), tree.identity(node), tree.equal(node, node))
}
