//! The code of each rule as Rust functions, below the rule's own text.
//!
//! A rule has one function for its conditions and its right side, and one for each variant, which
//! binds the variables and calls the first. Invariant: they return `None` if the rule does not apply,
//! and also if the pass has stopped, which then says why.

use sapwood_syntax::ast;

use super::expression::{Context, float_literal};
use super::host::Host;
use super::rule_names::place;
use super::types::Type;
use crate::arithmetic::Types;
use crate::checks::Guard;
use crate::emit::symbols::Symbols;
use crate::emit::text::Text;
use crate::rule::{Condition, Pattern, Shape};
use crate::simplify::code::{Code, Compiler, Instruction, Register, root_of};
use crate::{CanonicalHead, Head, Key, Matcher, Rule, Symbol, SymbolTable, TableAccess};

/// Rules may well compare constants, or make needless tests. That is not for a user's lints to report.
const ALLOWED: &str = "#[allow(unused_variables, clippy::too_many_arguments, clippy::complexity, clippy::correctness, clippy::suspicious, clippy::bool_comparison)]";

pub(super) struct Routines<'r> {
    pub matcher: &'r Matcher,
    pub symbols: &'r Symbols<'r>,
    pub host: &'r Host<'r>,
    pub rule_names: &'r [String],
}

fn quote(rule: &Rule, text: &mut Text) {
    text.line("");
    text.comment(&place(rule));
    for line in rule.text().lines() {
        text.comment(line);
    }
}

/// The Rust name of a register. It ends in the name of the variable that it holds, if that is plain.
fn register_name(rule: &Rule, code: &Code, register: Register) -> String {
    let variable = code.variables.iter().position(|&other| other == register);
    match variable.map(|variable| &rule.body.variables[variable]) {
        Some(name) if name.bytes().all(|byte| byte.is_ascii_alphanumeric()) => {
            format!("r{register}_{}", name.to_lowercase())
        }
        _ => format!("r{register}"),
    }
}

impl Routines<'_> {
    fn bounds(&self) -> &'static str {
        if self.host.methods.is_empty() { "Build" } else { "Build + Host" }
    }

    /// `coded_guard`, for the guards of the matcher that its small stack machine cannot run.
    pub fn write_coded_guards(&self, guards: &[Guard], text: &mut Text) {
        let context = Context {
            host: self.host,
            name: &|place| format!("places[{place}]"),
            variable_type: &|_| Types::ANY,
        };
        text.line(format!("{ALLOWED}\nfn coded_guard<T: Tree>(tree: &T, guard: usize, places: &[T::Node]) -> Option<()> {{\n    match guard {{"));
        for number in 0..guards.len() {
            text.line(format!("        {number} => coded_guard_{number}(tree, places),"));
        }
        text.line("        _ => None,\n    }\n}");
        // In one function, the temporaries of all guards would add up in a build for debugging.
        for (number, guard) in guards.iter().enumerate() {
            text.line(format!("{ALLOWED}\nfn coded_guard_{number}<T: Tree>(tree: &T, places: &[T::Node]) -> Option<()> {{"));
            text.line(format!("    require({})\n}}", context.write_guard(guard)));
        }
    }

    /// `host_allows`, which the matcher asks about each match that it is about to report.
    pub fn write_host_guards(&self, text: &mut Text) {
        if self.host.methods.is_empty() {
            return;
        }
        let guarded =
            || self.matcher.rules().enumerate().filter(|(_, rule)| !rule.body.hosted.is_empty());
        text.line("/// Whether the guards that call the host hold.\n#[allow(unused_variables, clippy::match_single_binding)]");
        text.line("fn host_allows<T: Host>(tree: &T, found: Match<T::Node>) -> bool {\n    match found.rule {");
        for (index, _) in guarded() {
            text.line(format!("        {index} => guards_{index}(tree, found).is_some(),"));
        }
        text.line("        _ => true,\n    }\n}");
        for (index, rule) in guarded() {
            quote(rule, text);
            text.line(format!("{ALLOWED}\nfn guards_{index}<T: Host>(tree: &T, found: Match<T::Node>) -> Option<()> {{"));
            let types = rule.body.variable_types(&self.matcher.rules.signature);
            let context = Context {
                host: self.host,
                name: &|variable| format!("found.binding(tree, {variable})?"),
                variable_type: &|variable| types[variable as usize],
            };
            for guard in rule.body.host_guards() {
                text.line(format!("    require({})?;", context.write(guard, Type::Bool)));
            }
            text.line("    Some(())\n}");
        }
    }

    /// The functions of the rules that have right sides, and `attempt`, which chooses among them.
    pub fn write_rewrite_rules(&self, text: &mut Text) {
        const PARAMETERS: &str = "pass: &mut Pass<T::Node>, tree: &mut T";
        const REDEX: &str = "arguments: &[T::Node], root: &mut Root<T::Node>";
        let bounds = self.bounds();
        let compiler = Compiler::new(self.matcher);
        let mut arms = Vec::new();
        for (index, rule) in
            self.matcher.rules().enumerate().filter(|(_, rule)| rule.body.right.is_some())
        {
            let variables = rule.body.left.variables as Register;
            let bound = Code {
                registers: variables,
                variables: (0..variables).collect(),
                ..Code::default()
            };
            let code = compiler.finish(&rule.body, bound);
            let parameters: String = (0..variables)
                .map(|register| format!(", {}: T::Node", register_name(rule, &code, register)))
                .collect();
            quote(rule, text);
            text.line(format!("{ALLOWED}\n#[inline]\nfn rule_{index}<T: {bounds}>({PARAMETERS}{parameters}) -> Option<T::Node> {{"));
            Writer::new(self, rule, index, &code, None, text).write();
            text.line("}");
            for (variant, id) in
                rule.body.left.variants.iter().zip(self.matcher.candidates_of(rule.id))
            {
                let code = compiler.bind(variant);
                let root = root_of(variant, &self.matcher.rules.signature);
                text.line(format!("{ALLOWED}\n#[inline]\nfn variant_{id}<T: {bounds}>({PARAMETERS}, {REDEX}) -> Option<T::Node> {{"));
                let arguments = (0..root.map_or(0, |(_, _, arity)| arity))
                    .map(|register| register_name(rule, &code, register));
                text.line(format!(
                    "    let &[{}] = arguments else {{ return None }};",
                    arguments.collect::<Vec<_>>().join(", ")
                ));
                Writer::new(self, rule, index, &code, root.map(|(symbol, ..)| symbol), text)
                    .write();
                let bindings: String = code
                    .variables
                    .iter()
                    .map(|&register| format!(", {}", register_name(rule, &code, register)))
                    .collect();
                text.line(format!("    rule_{index}(pass, tree{bindings})\n}}"));
                arms.push(format!("        {id} => variant_{id}(pass, tree, arguments, root),"));
            }
        }
        text.line("\n/// The right side of a variant whose symbols match, if its rule applies.\n#[allow(unused_variables, clippy::match_single_binding)]\n#[inline]");
        text.line(format!("fn attempt<T: {bounds}>({PARAMETERS}, variant: usize, {REDEX}) -> Option<T::Node> {{\n    match variant {{"));
        for arm in arms {
            text.line(arm);
        }
        text.line("        _ => None,\n    }\n}");
    }
}

/// Writes the instructions of one function as statements.
struct Writer<'w> {
    routines: &'w Routines<'w>,
    rule: &'w Rule,
    /// The rule's variant of `Rule`.
    variant_name: &'w str,
    code: &'w Code,
    /// The symbol of the redex, in the function of a variant.
    root: Option<Symbol>,
    /// By variable.
    types: Vec<Types>,
    text: &'w mut Text,
    /// One more than the number of closures that are open.
    depth: usize,
    is_committed: bool,
}

impl<'w> Writer<'w> {
    fn new(
        routines: &'w Routines<'w>,
        rule: &'w Rule,
        index: usize,
        code: &'w Code,
        root: Option<Symbol>,
        text: &'w mut Text,
    ) -> Self {
        let types = rule.body.variable_types(&routines.matcher.rules.signature);
        Writer {
            routines,
            rule,
            variant_name: &routines.rule_names[index],
            code,
            root,
            types,
            text,
            depth: 1,
            is_committed: false,
        }
    }

    fn write(mut self) {
        for instruction in &self.code.instructions {
            self.instruction(instruction);
        }
        while self.depth > 1 {
            self.depth -= 1;
            self.line("})");
        }
    }

    fn line(&mut self, line: impl AsRef<str>) {
        self.text.line("    ".repeat(self.depth) + line.as_ref());
    }

    fn name(&self, register: Register) -> String {
        register_name(self.rule, self.code, register)
    }

    fn with_context<R>(&self, write: impl FnOnce(&Context<'_>) -> R) -> R {
        let variable_type = |register| {
            let variable = self.code.variables.iter().position(|&other| other == register);
            variable.map_or(Types::ANY, |variable| self.types[variable])
        };
        write(&Context {
            host: self.routines.host,
            name: &|register| self.name(register),
            variable_type: &variable_type,
        })
    }

    fn symbol(&self, symbol: Symbol) -> String {
        format!("Symbol::{}", self.routines.symbols.identifier(symbol))
    }

    fn literal(&self, literal: Symbol) -> String {
        match self.routines.matcher.rules.signature.head(literal).normalised() {
            Head::Int(value) => format!("Head::Int({value})"),
            Head::UInt(value) => format!("Head::UInt({value})"),
            Head::Float(value) => {
                format!("Head::Float(Float::new({}))", float_literal(value.get()))
            }
            Head::Str(text) => format!("Head::Str({text:?})"),
            _ => unreachable!("wider integers have been refused"),
        }
    }

    fn build(&self, symbol: Symbol, arguments: &[Register]) -> String {
        let arguments: Vec<_> = arguments.iter().map(|&argument| self.name(argument)).collect();
        format!("pass.build(tree, {}, &[{}])", self.symbol(symbol), arguments.join(", "))
    }

    fn instruction(&mut self, instruction: &Instruction) {
        let rule = format!("Rule::{}", self.variant_name);
        let line = match instruction {
            Instruction::Root { target } => {
                let symbol = self
                    .root
                    .map_or("None".into(), |symbol| format!("Some({})", self.symbol(symbol)));
                format!("let {} = pass.root(tree, {symbol}, arguments, root)?;", self.name(*target))
            }
            Instruction::Child { target, parent, index } => {
                format!("let {} = tree.child({}, {index});", self.name(*target), self.name(*parent))
            }
            Instruction::Compare { left, right, equal } => {
                let not = if *equal { "" } else { "!" };
                format!(
                    "require({not}are_equal(tree, {}, {}, &mut pass.pairs))?;",
                    self.name(*left),
                    self.name(*right)
                )
            }
            Instruction::Guard(guard) => {
                format!("require({})?;", self.with_context(|context| context.write_guard(guard)))
            }
            Instruction::Compute { target, expression } => {
                let answer = self.with_context(|context| context.write_answer(expression));
                self.line(format!("let answer = {answer};"));
                format!("let {} = pass.node_for(tree, answer, {rule})?;", self.name(*target))
            }
            Instruction::Literal { target, literal } => format!(
                "let {} = pass.literal(tree, {}, {rule})?;",
                self.name(*target),
                self.literal(*literal)
            ),
            Instruction::Normalise(register) => {
                format!("let {0} = pass.force(tree, {0}, {rule})?;", self.name(*register))
            }
            Instruction::Make { target, symbol, arguments } => {
                let target = self.name(*target);
                self.line(format!("let {target} = {}?;", self.build(*symbol, arguments)));
                // A right side may leave work for later, but a condition needs its answer now.
                if self.is_committed {
                    return;
                }
                format!("let {target} = pass.force(tree, {target}, {rule})?;")
            }
            Instruction::Match { subject, condition } => {
                if let Condition::Reduces(_, pattern) = &self.rule.body.conditions[*condition] {
                    self.choose(*subject, pattern);
                }
                return;
            }
            Instruction::Commit => {
                self.is_committed = true;
                format!("pass.spend({rule})?;")
            }
            Instruction::Return(register) => format!("Some({})", self.name(*register)),
            Instruction::TailMake { symbol, arguments } => self.build(*symbol, arguments),
        };
        self.line(line);
    }

    /// Opens a closure that runs all that follows for each variant of `pattern`, until one gets through.
    fn choose(&mut self, subject: Register, pattern: &Pattern) {
        let fresh = pattern.variants.first().map_or(0, |variant| variant.bindings.len());
        let first = pattern.variables - fresh;
        let bound: String = self.code.variables[first..pattern.variables]
            .iter()
            .map(|&register| self.name(register) + ", ")
            .collect();
        self.line(format!("(0..{}).find_map(|variant| {{", pattern.variants.len()));
        self.depth += 1;
        self.line("require(pass.stop.is_none())?;");
        self.line(format!("let ({bound}) = match variant {{"));
        for (number, variant) in pattern.variants.iter().enumerate() {
            self.line(format!("    {number} => {{"));
            self.depth += 2;
            let shape = Shape::new(variant, &self.routines.matcher.rules.signature);
            self.line(format!("let p{} = {};", shape.item_at(0), self.name(subject)));
            self.test_shape(&shape);
            for &(variable, place) in &variant.repeats {
                let earlier = match (variable as usize).checked_sub(first) {
                    Some(index) => format!("p{}", shape.item_at(variant.bindings[index])),
                    None => self.name(self.code.variables[variable as usize]),
                };
                self.line(format!(
                    "require(are_equal(tree, {earlier}, p{}, &mut pass.pairs))?;",
                    shape.item_at(place)
                ));
            }
            let nodes: String = variant
                .bindings
                .iter()
                .map(|&place| format!("p{}, ", shape.item_at(place)))
                .collect();
            self.line(format!("({nodes})"));
            self.depth -= 2;
            self.line("    }");
        }
        self.line("    _ => return None,");
        self.line("};");
    }

    /// Tests the heads of a linear pattern from the top. The node for item `n` is `pn`.
    fn test_shape(&mut self, shape: &Shape<'_>) {
        for (item, children) in shape.children.iter().enumerate() {
            match (shape.key(item), shape.symbol(item)) {
                (Some(Key::Name(..)), Some(symbol)) => {
                    self.line(format!(
                        "require(tree.head(p{item}) == Head::Symbol({}))?;",
                        self.symbol(symbol)
                    ));
                    for (index, child) in children.iter().enumerate() {
                        self.line(format!("let p{child} = tree.child(p{item}, {index});"));
                    }
                }
                // A literal is two items, its type and its value, and both are for the same node.
                (Some(Key::Type(ty)), _) => self.line(match (shape.symbol(children[0]), ty) {
                    (Some(value), _) => format!(
                        "require(tree.head(p{item}).narrowed() == {})?;",
                        self.literal(value)
                    ),
                    (None, ast::Type::Int) => format!("int_at(tree, p{item})?;"),
                    (None, ast::Type::Float) => format!("literal_at(tree, p{item})?.float()?;"),
                    (None, ast::Type::Str) => format!("literal_at(tree, p{item})?.text()?;"),
                }),
                _ => {}
            }
        }
    }
}
