//! The released items for checking and reports.

use std::fmt::{Debug, Display};
use std::hash::Hash;
use std::sync::Arc;

use sapwood::{Error, Grammar, Matcher, RuleId, Terms, Tree, check, chr, report};

fn check_check_traits()
where
    check::Check: Clone + Debug + Default + Send + Sync,
{
}

fn check_check_new() -> check::Check {
    check::Check::new()
}

fn check_check_deny(this: check::Check, kind: check::Kind) -> check::Check {
    check::Check::deny(this, kind)
}

fn check_check_allow(this: check::Check, kind: check::Kind) -> check::Check {
    check::Check::allow(this, kind)
}

fn check_check_max_steps(this: check::Check, steps: u64) -> check::Check {
    check::Check::max_steps(this, steps)
}

fn check_check_budget(this: check::Check, budget: usize) -> check::Check {
    check::Check::budget(this, budget)
}

fn check_check_rules(this: &check::Check, matcher: &Matcher) -> check::Findings {
    check::Check::rules(this, matcher)
}

fn check_check_grammar(this: &check::Check, grammar: &Grammar) -> check::Findings {
    check::Check::grammar(this, grammar)
}

fn check_check_program(
    this: &check::Check,
    program: &chr::Program,
) -> Result<check::Findings, Error> {
    check::Check::program(this, program)
}

fn check_check_shadowed(
    this: &check::Check,
    matcher: &Matcher,
    rule: RuleId,
) -> Option<check::Finding> {
    check::Check::shadowed(this, matcher, rule)
}

fn check_citation_traits()
where
    check::Citation: Clone + Debug + Eq + Send + Sync,
{
}

fn check_citation_fields(this: &check::Citation) {
    let _: &RuleId = &this.id;
    let _: &String = &this.name;
    let _: &Arc<str> = &this.file;
    let _: &usize = &this.line;
    let _: &String = &this.text;
}

fn check_explanation_traits()
where
    check::Explanation: Clone + Debug + Display + Eq + Send + Sync,
{
}

fn check_explanation_fields(this: &check::Explanation) {
    let _: &check::Verdict = &this.verdict;
    let _: &Option<Vec<usize>> = &this.position;
    let _: &Vec<(String, String)> = &this.bindings;
    let _: &Vec<String> = &this.lines;
}

fn check_finding_traits()
where
    check::Finding: Clone + Debug + Display + Eq + Send + Sync,
{
}

fn check_finding_fields(this: &check::Finding) {
    let _: &check::Kind = &this.kind;
    let _: &bool = &this.is_error;
    let _: &String = &this.message;
    let _: &Vec<check::Citation> = &this.rules;
    let _: &Option<String> = &this.example;
}

fn check_findings_traits()
where
    check::Findings: Clone + Debug + Default + Display + Eq + Send + Sync,
{
}

fn check_findings_fields(this: &check::Findings) {
    let _: &Vec<check::Finding> = &this.all;
    let _: &usize = &this.allowed;
    let _: &Vec<String> = &this.incomplete;
}

fn check_findings_has_errors(this: &check::Findings) -> bool {
    check::Findings::has_errors(this)
}

fn check_kind_traits()
where
    check::Kind: Clone + Debug + Hash + Ord + Copy + Eq + Send + Sync,
{
}

fn check_kind_cases() {
    let _ = check::Kind::Shadowed;
    let _ = check::Kind::Impossible;
    let _ = check::Kind::Loop;
    let _ = check::Kind::Sort;
    let _ = check::Kind::Preempted;
    let _ = check::Kind::Missing;
    let _ = check::Kind::Uncovered;
    let _ = check::Kind::Diverging;
    let _ = check::Kind::Unused;
    let _ = check::Kind::Duplicate;
    let _ = check::Kind::Unjoinable;
    let _ = check::Kind::Overlap;
    let _ = check::Kind::CriticalPair;
    let _ = check::Kind::Large;
}

const _: &'static [check::Kind] = check::Kind::ALL;

fn check_kind_name(this: check::Kind) -> &'static str {
    check::Kind::name(this)
}

fn check_kind_from_name(name: &str) -> Option<check::Kind> {
    check::Kind::from_name(name)
}

fn check_verdict_traits()
where
    check::Verdict: Clone + Debug + Copy + Eq + Send + Sync,
{
}

fn check_verdict_cases() {
    let _ = check::Verdict::Applies;
    let _ = check::Verdict::Departs;
    let _ = check::Verdict::Differs;
    let _ = check::Verdict::Fails;
    let _: fn(RuleId) -> check::Verdict = check::Verdict::Beaten;
    let _ = check::Verdict::Unknown;
}

fn call_explain<T>(
    matcher: &Matcher,
    rule: RuleId,
    tree: &T,
    node: <T as Tree>::Node,
) -> Result<check::Explanation, Error>
where
    T: Tree,
{
    sapwood::check::explain(matcher, rule, tree, node)
}

fn call_explain_cover<T>(
    grammar: &Grammar,
    rule: RuleId,
    tree: &T,
    node: <T as Tree>::Node,
) -> Result<check::Explanation, Error>
where
    T: Tree,
{
    sapwood::check::explain_cover(grammar, rule, tree, node)
}

fn report_diagram_traits()
where
    report::Diagram: Clone + Debug + Send + Sync,
{
}

fn report_diagram_to_dot(this: &report::Diagram) -> String {
    report::Diagram::to_dot(this)
}

fn report_diagram_to_svg(this: &report::Diagram) -> String {
    report::Diagram::to_svg(this)
}

fn report_report_traits()
where
    report::Report<'static>: Debug + Send + Sync,
{
}

fn report_report_new<'a>(matcher: &'a Matcher) -> report::Report<'a> {
    report::Report::new(matcher)
}

fn report_report_for_grammar<'a>(grammar: &'a Grammar) -> report::Report<'a> {
    report::Report::for_grammar(grammar)
}

fn report_report_set_findings<'this, 'a>(
    this: &'this mut report::Report<'a>,
    findings: check::Findings,
) -> &'this mut report::Report<'a> {
    report::Report::set_findings(this, findings)
}

fn report_report_add_terms<'this, 'a>(
    this: &'this mut report::Report<'a>,
    terms: &Terms,
) -> &'this mut report::Report<'a> {
    report::Report::add_terms(this, terms)
}

fn report_report_subsumption<'a>(
    this: &report::Report<'a>,
    around: Option<RuleId>,
) -> Result<report::Diagram, Error> {
    report::Report::subsumption(this, around)
}

fn report_report_trees<'a>(this: &report::Report<'a>) -> report::Diagram {
    report::Report::trees(this)
}

fn report_report_to_html<'a>(this: &report::Report<'a>, title: &str) -> String {
    report::Report::to_html(this, title)
}
