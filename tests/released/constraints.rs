//! The released items for constraints.

use std::fmt::{Debug, Display};
use std::hash::Hash;
use std::path::Path;

use sapwood::{
    Constraint, ConstraintBuilder, Diagnostic, Error, Int, MembershipRule, Network, Progress,
    RuleKind, Variable, chr, unify,
};

fn constraint_traits()
where
    Constraint: Clone + Debug + Send + Sync,
{
}

fn constraint_parse(table: &str) -> Result<Constraint, Error> {
    Constraint::parse(table)
}

fn constraint_open(path: impl AsRef<Path>) -> Result<Constraint, Error> {
    Constraint::open(path)
}

fn constraint_builder<'a>() -> ConstraintBuilder<'a> {
    Constraint::builder()
}

fn constraint_columns(this: &Constraint) -> impl ExactSizeIterator {
    Constraint::columns(this)
}

fn constraint_rules(this: &Constraint) -> impl ExactSizeIterator {
    Constraint::rules(this)
}

fn constraint_builder_traits()
where
    ConstraintBuilder<'static>: Debug + Sync,
{
}

fn constraint_builder_kind<'a>(
    this: ConstraintBuilder<'a>,
    kind: RuleKind,
) -> ConstraintBuilder<'a> {
    ConstraintBuilder::kind(this, kind)
}

fn constraint_builder_max_rules<'a>(
    this: ConstraintBuilder<'a>,
    max_rules: usize,
) -> ConstraintBuilder<'a> {
    ConstraintBuilder::max_rules(this, max_rules)
}

fn constraint_builder_threads<'a>(
    this: ConstraintBuilder<'a>,
    threads: usize,
) -> ConstraintBuilder<'a> {
    ConstraintBuilder::threads(this, threads)
}

fn constraint_builder_progress<'a>(
    this: ConstraintBuilder<'a>,
    progress: impl Fn(usize) + Sync + 'a,
) -> ConstraintBuilder<'a> {
    ConstraintBuilder::progress(this, progress)
}

fn constraint_builder_read<'a>(
    this: &ConstraintBuilder<'a>,
    name: &str,
    bytes: &[u8],
) -> Result<Constraint, Error> {
    ConstraintBuilder::read(this, name, bytes)
}

fn membership_rule_traits()
where
    MembershipRule<'static>: Clone + Debug + Display + Copy + Send + Sync,
{
}

fn membership_rule_premise<'a>(this: &MembershipRule<'a>) -> Vec<(&'a str, Vec<&'a str>)> {
    MembershipRule::premise(this)
}

fn membership_rule_conclusions<'a>(this: &MembershipRule<'a>) -> Vec<(&'a str, &'a str)> {
    MembershipRule::conclusions(this)
}

fn membership_rule_removed<'a>(this: &MembershipRule<'a>) -> usize {
    MembershipRule::removed(this)
}

fn membership_rule_is_solving<'a>(this: &MembershipRule<'a>) -> bool {
    MembershipRule::is_solving(this)
}

fn network_traits()
where
    Network<'static>: Clone + Debug + Default + Send + Sync,
{
}

fn network_new<'a>() -> Network<'a> {
    Network::new()
}

fn network_variable<'a>(
    this: &mut Network<'a>,
    values: impl IntoIterator<Item = impl AsRef<str>>,
) -> Variable {
    Network::variable(this, values)
}

fn network_constrain<'a>(
    this: &mut Network<'a>,
    constraint: &'a Constraint,
    variables: &[Variable],
) -> Result<(), Error> {
    Network::constrain(this, constraint, variables)
}

fn network_restrict<'a>(
    this: &mut Network<'a>,
    variable: Variable,
    values: impl IntoIterator<Item = impl AsRef<str>>,
) {
    Network::restrict(this, variable, values)
}

fn network_domain<'this, 'a>(this: &'this Network<'a>, variable: Variable) -> Vec<&'this str> {
    Network::domain(this, variable)
}

fn network_is_solved<'a>(this: &Network<'a>) -> bool {
    Network::is_solved(this)
}

fn network_propagate<'a>(this: &mut Network<'a>) -> bool {
    Network::propagate(this)
}

fn network_solve<'a>(this: &mut Network<'a>, visit: impl FnMut(&Network<'a>) -> bool) -> u64 {
    Network::solve(this, visit)
}

fn rule_kind_traits()
where
    RuleKind: Clone + Debug + Default + Copy + Eq + Send + Sync,
{
}

fn rule_kind_cases() {
    let _ = RuleKind::Membership;
    let _ = RuleKind::Equality;
}

fn variable_traits()
where
    Variable: Clone + Debug + Hash + Ord + Copy + Eq + Send + Sync,
{
}

fn chr_answer_traits()
where
    chr::Answer: Clone + Debug + Default + Display + Send + Sync,
{
}

fn chr_answer_lines(this: &chr::Answer) -> impl ExactSizeIterator {
    chr::Answer::lines(this)
}

fn chr_answer_constraints<'this>(this: &'this chr::Answer) -> impl Iterator<Item = &'this str> {
    chr::Answer::constraints(this)
}

fn chr_answer_bindings<'this>(
    this: &'this chr::Answer,
) -> impl Iterator<Item = (&'this str, &'this str)> {
    chr::Answer::bindings(this)
}

fn chr_call_traits()
where
    chr::Call<'static>: Debug + Send + Sync,
{
}

fn chr_call_arguments<'this>(this: &'this chr::Call<'_>) -> Vec<unify::Term<'this>> {
    chr::Call::arguments(this)
}

fn chr_call_unify(
    this: &mut chr::Call<'_>,
    index: usize,
    constant: impl Into<unify::Constant>,
) -> bool {
    chr::Call::unify(this, index, constant)
}

fn chr_constraint_traits()
where
    chr::Constraint<'static>: Clone + Debug + Display + Copy + Send + Sync,
{
}

fn chr_constraint_name<'a>(this: chr::Constraint<'a>) -> &'a str {
    chr::Constraint::name(this)
}

fn chr_constraint_arguments<'a>(this: chr::Constraint<'a>) -> impl ExactSizeIterator {
    chr::Constraint::arguments(this)
}

fn chr_constraint_argument<'a>(this: chr::Constraint<'a>, index: usize) -> Option<unify::Term<'a>> {
    chr::Constraint::argument(this, index)
}

fn chr_firing_traits()
where
    chr::Firing<'static>: Debug + Send + Sync,
{
}

fn chr_firing_fields(this: &chr::Firing<'static>) {
    let _: &&'_ str = &this.rule;
    let _: &&'_ [chr::Constraint<'_>] = &this.kept;
    let _: &&'_ [chr::Constraint<'_>] = &this.removed;
}

fn chr_notation_traits()
where
    chr::Notation: Clone + Debug + Copy + Eq + Send + Sync,
{
}

fn chr_notation_cases() {
    let _ = chr::Notation::Chr;
    let _ = chr::Notation::LogicalAlgorithms;
}

fn chr_program_traits()
where
    chr::Program: Clone + Debug + Send + Sync,
{
}

fn chr_program_parse(text: &str) -> Result<chr::Program, Error> {
    chr::Program::parse(text)
}

fn chr_program_open(path: impl AsRef<Path>) -> Result<chr::Program, Error> {
    chr::Program::open(path)
}

fn chr_program_read(name: &str, bytes: &[u8]) -> Result<chr::Program, Error> {
    chr::Program::read(name, bytes)
}

fn chr_program_read_as(
    name: &str,
    bytes: &[u8],
    notation: chr::Notation,
) -> Result<chr::Program, Error> {
    chr::Program::read_as(name, bytes, notation)
}

fn chr_program_warnings<'this>(this: &'this chr::Program) -> &'this [Diagnostic] {
    chr::Program::warnings(this)
}

fn chr_program_notation(this: &chr::Program) -> chr::Notation {
    chr::Program::notation(this)
}

fn chr_program_has_goal(this: &chr::Program) -> bool {
    chr::Program::has_goal(this)
}

fn chr_program_define_guard<'this>(
    this: &'this mut chr::Program,
    name: &str,
    arity: usize,
    guard: impl Fn(&[unify::Term<'_>]) -> bool + Send + Sync + 'static,
) -> &'this mut chr::Program {
    chr::Program::define_guard(this, name, arity, guard)
}

fn chr_program_define_action<'this>(
    this: &'this mut chr::Program,
    name: &str,
    arity: usize,
    action: impl Fn(&mut chr::Call<'_>) -> bool + Send + Sync + 'static,
) -> &'this mut chr::Program {
    chr::Program::define_action(this, name, arity, action)
}

fn chr_program_to_chr<'this>(this: &'this chr::Program) -> &'this str {
    chr::Program::to_chr(this)
}

fn chr_program_to_logical_algorithms(this: &chr::Program, goal: &str) -> Result<String, Error> {
    chr::Program::to_logical_algorithms(this, goal)
}

fn chr_stats_traits()
where
    chr::Stats: Clone + Debug + Default + Display + Copy + Eq + Send + Sync,
{
}

fn chr_stats_fields(this: &chr::Stats) {
    let _: &usize = &this.constraints;
    let _: &u64 = &this.firings;
    let _: &u64 = &this.static_assertions;
    let _: &u64 = &this.dynamic_assertions;
    let _: &u64 = &this.static_prefix_firings;
    let _: &u64 = &this.dynamic_prefix_firings;
    let _: &u64 = &this.tells;
    let _: &u64 = &this.suspensions;
    let _: &u64 = &this.wakes;
    let _: &u64 = &this.rehashes;
    let _: &u64 = &this.merges;
    let _: &u64 = &this.collections;
    let _: &usize = &this.memory;
}

fn chr_store_traits()
where
    chr::Store: Clone + Debug + Send + Sync,
{
}

fn chr_store_new(program: &chr::Program) -> Result<chr::Store, Error> {
    chr::Store::new(program)
}

fn chr_store_set_max_steps<'this>(
    this: &'this mut chr::Store,
    steps: u64,
) -> &'this mut chr::Store {
    chr::Store::set_max_steps(this, steps)
}

fn chr_store_set_max_memory<'this>(
    this: &'this mut chr::Store,
    bytes: usize,
) -> &'this mut chr::Store {
    chr::Store::set_max_memory(this, bytes)
}

fn chr_store_set_tracer<'this>(
    this: &'this mut chr::Store,
    tracer: impl Fn(&chr::Firing<'_>) + Send + Sync + 'static,
) -> &'this mut chr::Store {
    chr::Store::set_tracer(this, tracer)
}

fn chr_store_set_watcher<'this>(
    this: &'this mut chr::Store,
    watcher: impl Fn(Progress) -> bool + Send + Sync + 'static,
) -> &'this mut chr::Store {
    chr::Store::set_watcher(this, watcher)
}

fn chr_store_post(this: &mut chr::Store, goal: &str) -> Result<bool, Error> {
    chr::Store::post(this, goal)
}

fn chr_store_post_file(this: &mut chr::Store, name: &str, bytes: &[u8]) -> Result<bool, Error> {
    chr::Store::post_file(this, name, bytes)
}

fn chr_store_post_own_goal(this: &mut chr::Store) -> Result<bool, Error> {
    chr::Store::post_own_goal(this)
}

fn chr_store_add(
    this: &mut chr::Store,
    name: &str,
    args: impl IntoIterator<Item = impl Into<unify::Constant>>,
) -> Result<bool, Error> {
    chr::Store::add(this, name, args)
}

fn chr_store_has_failed(this: &chr::Store) -> bool {
    chr::Store::has_failed(this)
}

fn chr_store_variable<'this>(this: &'this chr::Store, name: &str) -> Option<unify::Term<'this>> {
    chr::Store::variable(this, name)
}

fn chr_store_constraints<'this>(
    this: &'this chr::Store,
) -> impl Iterator<Item = chr::Constraint<'this>> {
    chr::Store::constraints(this)
}

fn chr_store_answer(this: &chr::Store) -> chr::Answer {
    chr::Store::answer(this)
}

fn chr_store_answer_with_deleted(this: &chr::Store) -> chr::Answer {
    chr::Store::answer_with_deleted(this)
}

fn chr_store_stats(this: &chr::Store) -> chr::Stats {
    chr::Store::stats(this)
}

fn unify_constant_traits()
where
    unify::Constant: Clone + Debug + Send + Sync,
{
}

fn unify_constant_cases() {
    let _: fn(Int) -> unify::Constant = unify::Constant::Int;
    let _: fn(f64) -> unify::Constant = unify::Constant::Float;
    let _: fn(String) -> unify::Constant = unify::Constant::Atom;
    let _: fn(String) -> unify::Constant = unify::Constant::Str;
}

fn unify_equations_traits()
where
    unify::Equations: Clone + Debug + Default + Send + Sync,
{
}

fn unify_equations_new() -> unify::Equations {
    unify::Equations::new()
}

fn unify_equations_parse(formula: &str) -> Result<unify::Equations, Error> {
    unify::Equations::parse(formula)
}

fn unify_equations_read(name: &str, bytes: &[u8]) -> Result<unify::Equations, Error> {
    unify::Equations::read(name, bytes)
}

fn unify_equations_variable(this: &mut unify::Equations, name: &str) -> unify::TermId {
    unify::Equations::variable(this, name)
}

fn unify_equations_exists(this: &mut unify::Equations, name: &str) -> unify::TermId {
    unify::Equations::exists(this, name)
}

fn unify_equations_fresh(this: &mut unify::Equations) -> unify::TermId {
    unify::Equations::fresh(this)
}

fn unify_equations_constant(
    this: &mut unify::Equations,
    constant: impl Into<unify::Constant>,
) -> unify::TermId {
    unify::Equations::constant(this, constant)
}

fn unify_equations_compound(
    this: &mut unify::Equations,
    name: &str,
    args: &[unify::TermId],
) -> unify::TermId {
    unify::Equations::compound(this, name, args)
}

fn unify_equations_unify(this: &mut unify::Equations, a: unify::TermId, b: unify::TermId) -> bool {
    unify::Equations::unify(this, a, b)
}

fn unify_equations_is_finite(this: &mut unify::Equations) -> bool {
    unify::Equations::is_finite(this)
}

fn unify_equations_term<'this>(
    this: &'this unify::Equations,
    term: unify::TermId,
) -> Option<unify::Term<'this>> {
    unify::Equations::term(this, term)
}

fn unify_equations_solved(this: &unify::Equations) -> Option<unify::Solved> {
    unify::Equations::solved(this)
}

fn unify_equations_steps(this: &unify::Equations) -> u64 {
    unify::Equations::steps(this)
}

fn unify_solved_traits()
where
    unify::Solved: Clone + Debug + Display + Eq + Send + Sync,
{
}

fn unify_solved_fields(this: &unify::Solved) {
    let _: &Vec<String> = &this.exists;
    let _: &Vec<(String, String)> = &this.equations;
}

fn unify_term_traits()
where
    unify::Term<'static>: Clone + Debug + Display + Copy + Send + Sync,
{
}

fn unify_term_is_variable<'a>(this: unify::Term<'a>) -> bool {
    unify::Term::is_variable(this)
}

fn unify_term_to_int<'a>(this: unify::Term<'a>) -> Option<Int> {
    unify::Term::to_int(this)
}

fn unify_term_to_i64<'a>(this: unify::Term<'a>) -> Option<i64> {
    unify::Term::to_i64(this)
}

fn unify_term_to_f64<'a>(this: unify::Term<'a>) -> Option<f64> {
    unify::Term::to_f64(this)
}

fn unify_term_as_str<'a>(this: unify::Term<'a>) -> Option<&'a str> {
    unify::Term::as_str(this)
}

fn unify_term_name<'a>(this: unify::Term<'a>) -> Option<&'a str> {
    unify::Term::name(this)
}

fn unify_term_arguments<'a>(this: unify::Term<'a>) -> impl ExactSizeIterator {
    unify::Term::arguments(this)
}

fn unify_term_items<'a>(this: unify::Term<'a>) -> Option<Vec<unify::Term<'a>>> {
    unify::Term::items(this)
}

fn unify_term_id_traits()
where
    unify::TermId: Clone + Debug + Hash + Copy + Eq + Send + Sync,
{
}
