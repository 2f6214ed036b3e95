//! The released items for rewriting.

use std::fmt::{Debug, Display};
use std::hash::Hash;
use std::io::Write;
use std::path::Path;

use sapwood::{
    Cell, Engine, Error, Handle, Int, Matcher, Normal, Progress, Reply, RewriteStats, Rewriter,
    Rule, RuleId, Step, Strategy, Terms, Tree,
};

fn cell_traits()
where
    Cell<'static>: Clone + Debug + Hash + Copy + Eq + Send + Sync,
{
}

fn engine_traits()
where
    Engine: Clone + Debug + Default + Copy + Eq + Send + Sync,
{
}

fn engine_cases() {
    let _ = Engine::Auto;
    let _ = Engine::Interpret;
    let _ = Engine::Native;
}

fn handle_traits()
where
    Handle: Clone + Debug + Send + Sync,
{
}

fn normal_traits()
where
    Normal<'static>: Debug + Display + Tree + Send,
{
}

fn normal_root<'a>(this: &Normal<'a>) -> Cell<'a> {
    Normal::root(this)
}

fn normal_name<'a>(this: &Normal<'a>) -> Option<&'a str> {
    Normal::name(this)
}

fn normal_arguments<'a>(this: &Normal<'a>) -> impl ExactSizeIterator + use<'a> {
    Normal::arguments(this)
}

fn normal_to_int<'a>(this: &Normal<'a>) -> Option<Int> {
    Normal::to_int(this)
}

fn normal_to_i64<'a>(this: &Normal<'a>) -> Option<i64> {
    Normal::to_i64(this)
}

fn normal_as_str<'a>(this: &Normal<'a>) -> Option<&'a str> {
    Normal::as_str(this)
}

fn normal_fold<'a, R>(this: &Normal<'a>, make: impl FnMut(&Normal<'a>, Vec<R>) -> R) -> R {
    Normal::fold(this, make)
}

fn normal_write_to<'a>(this: &Normal<'a>, out: &mut impl Write) -> std::io::Result<()> {
    Normal::write_to(this, out)
}

fn progress_traits()
where
    Progress: Clone + Debug + Copy + Send + Sync,
{
}

fn progress_fields(this: &Progress) {
    let _: &u64 = &this.steps;
    let _: &usize = &this.memory;
}

fn reply_traits()
where
    Reply: Debug + Send + Sync,
{
}

fn reply_cases() {
    let _: fn(Int) -> Reply = Reply::Int;
    let _: fn(String) -> Reply = Reply::Str;
    let _: fn(bool) -> Reply = Reply::Bool;
    let _: fn(usize) -> Reply = Reply::Argument;
    let _: fn(Box<Terms>) -> Reply = Reply::Term;
}

fn rewrite_stats_traits()
where
    RewriteStats: Clone + Debug + Default + Display + Eq + Send + Sync,
{
}

fn rewrite_stats_fields(this: &RewriteStats) {
    let _: &u64 = &this.steps;
    let _: &u64 = &this.tests_saved;
    let _: &usize = &this.functions;
    let _: &usize = &this.native_functions;
    let _: &u64 = &this.collections;
    let _: &usize = &this.peak_memory;
}

fn rewriter_traits()
where
    Rewriter: Debug + Send + Sync,
{
}

fn rewriter_rewrite_all<T, E>(
    this: &mut Rewriter,
    tree: &T,
    nodes: &[<T as Tree>::Node],
    threads: usize,
    visit: impl FnMut(&Normal<'_>) -> Result<(), E> + Send,
) -> Result<(), E>
where
    T: Tree + Sync,
    <T as Tree>::Node: Sync,
    E: From<Error> + Send,
{
    Rewriter::rewrite_all(this, tree, nodes, threads, visit)
}

fn rewriter_new(matcher: Matcher) -> Result<Rewriter, Error> {
    Rewriter::new(matcher)
}

fn rewriter_parse(rules: &str) -> Result<Rewriter, Error> {
    Rewriter::parse(rules)
}

fn rewriter_open(path: impl AsRef<Path>) -> Result<Rewriter, Error> {
    Rewriter::open(path)
}

fn rewriter_matcher<'this>(this: &'this Rewriter) -> &'this Matcher {
    Rewriter::matcher(this)
}

fn rewriter_matcher_mut<'this>(this: &'this mut Rewriter) -> &'this mut Matcher {
    Rewriter::matcher_mut(this)
}

fn rewriter_set_strategy<'this>(
    this: &'this mut Rewriter,
    strategy: Strategy,
) -> &'this mut Rewriter {
    Rewriter::set_strategy(this, strategy)
}

fn rewriter_set_engine<'this>(this: &'this mut Rewriter, engine: Engine) -> &'this mut Rewriter {
    Rewriter::set_engine(this, engine)
}

fn rewriter_set_max_steps<'this>(this: &'this mut Rewriter, steps: u64) -> &'this mut Rewriter {
    Rewriter::set_max_steps(this, steps)
}

fn rewriter_set_max_memory<'this>(this: &'this mut Rewriter, bytes: usize) -> &'this mut Rewriter {
    Rewriter::set_max_memory(this, bytes)
}

fn rewriter_set_profiling<'this>(this: &'this mut Rewriter, on: bool) -> &'this mut Rewriter {
    Rewriter::set_profiling(this, on)
}

fn rewriter_set_scheduling<'this>(this: &'this mut Rewriter, on: bool) -> &'this mut Rewriter {
    Rewriter::set_scheduling(this, on)
}

fn rewriter_set_tracer<'this>(
    this: &'this mut Rewriter,
    tracer: impl Fn(&Step<'_>) + Send + Sync + 'static,
) -> &'this mut Rewriter {
    Rewriter::set_tracer(this, tracer)
}

fn rewriter_set_watcher<'this>(
    this: &'this mut Rewriter,
    watcher: impl Fn(Progress) -> bool + Send + Sync + 'static,
) -> &'this mut Rewriter {
    Rewriter::set_watcher(this, watcher)
}

fn rewriter_register<'this>(
    this: &'this mut Rewriter,
    name: &str,
    arity: u32,
    function: impl Fn(&[Normal<'_>]) -> Option<Reply> + Send + Sync + 'static,
) -> &'this mut Rewriter {
    Rewriter::register(this, name, arity, function)
}

fn rewriter_rewrite<'this, T>(
    this: &'this mut Rewriter,
    tree: &T,
    node: <T as Tree>::Node,
) -> Result<Normal<'this>, Error>
where
    T: Tree,
{
    Rewriter::rewrite(this, tree, node)
}

fn rewriter_rewrite_text<'this>(
    this: &'this mut Rewriter,
    term: &str,
) -> Result<Normal<'this>, Error> {
    Rewriter::rewrite_text(this, term)
}

fn rewriter_hold<T>(this: &mut Rewriter, tree: &T, node: <T as Tree>::Node) -> Result<Handle, Error>
where
    T: Tree,
{
    Rewriter::hold(this, tree, node)
}

fn rewriter_apply(this: &mut Rewriter, name: &str, arguments: &[&Handle]) -> Result<Handle, Error> {
    Rewriter::apply(this, name, arguments)
}

fn rewriter_get<'this>(this: &'this mut Rewriter, handle: &Handle) -> Result<Normal<'this>, Error> {
    Rewriter::get(this, handle)
}

fn rewriter_profile(this: &Rewriter) -> Vec<(RuleId, u64)> {
    Rewriter::profile(this)
}

fn rewriter_stats(this: &Rewriter) -> RewriteStats {
    Rewriter::stats(this)
}

fn step_traits()
where
    Step<'static>: Debug + Send,
{
}

fn step_fields(this: &Step<'static>) {
    let _: &&'_ Rule = &this.rule;
    let _: &Normal<'_> = &this.redex;
    let _: &Normal<'_> = &this.result;
}

fn strategy_traits()
where
    Strategy: Clone + Debug + Default + Copy + Eq + Send + Sync,
{
}

fn strategy_cases() {
    let _ = Strategy::Innermost;
    let _ = Strategy::Outermost;
}
