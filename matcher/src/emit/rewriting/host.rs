//! The trait `Host`, with a method for each function that the rules call in braces.
//!
//! Rules declare no types, so a signature follows from the calls. Invariant: a parameter or a result
//! has a definite type only if all the calls agree on it.

use std::collections::BTreeMap;

use super::rule_names::place;
use super::types::Type;
use crate::arithmetic::{Expression, Function, Part, Step, Types};
use crate::emit::Language;
use crate::emit::symbols::distinguish;
use crate::emit::text::{Text, identifiers, identifiers_avoiding};
use crate::{Matcher, Rule};

/// The methods of the other traits, which `Host` must not hide.
const RESERVED: &[&str] =
    &["head", "child", "equal", "index", "position", "node", "literal", "rebuild", "focus"];

pub(super) struct Method<'m> {
    pub name: String,
    pub parameters: Vec<Type>,
    pub result: Type,
    /// Where it is first called.
    rule: &'m Rule,
    /// The variables that it is given there, to name its parameters after.
    hints: Vec<Option<&'m str>>,
}

pub(super) struct Host<'m> {
    pub methods: BTreeMap<&'m Function, Method<'m>>,
}

/// Calls `visit` with each expression of `rule`, and the type that is wanted of it.
fn each_expression<'m>(rule: &'m Rule, mut visit: impl FnMut(&'m Expression, Types)) {
    for (expression, is_guard) in rule.body.expressions() {
        visit(expression, if is_guard { Types::BOOL } else { Types::ANY });
    }
}

/// The type at which an argument is passed.
fn parameter_type(argument: &Part<'_>) -> Type {
    match (argument.step, Type::of(argument.possible)) {
        (Step::Argument(_), Type::Any) => Type::Node,
        (_, ty) => ty,
    }
}

impl<'m> Host<'m> {
    pub fn new(matcher: &'m Matcher) -> Self {
        let callers = matcher.rules().filter(|rule| !rule.body.calls.is_empty());
        let callers: Vec<_> = callers
            .map(|rule| (rule, rule.body.variable_types(&matcher.rules.signature)))
            .collect();
        // Results come first, from how they are used, since a result may be another call's argument.
        let mut results: BTreeMap<&Function, Type> = BTreeMap::new();
        for (rule, variables) in &callers {
            each_expression(rule, |expression, wanted| {
                let variable = |variable: u32| variables[variable as usize];
                for part in expression.parts(wanted, &variable, &|_| Types::ANY) {
                    let used_as = Type::of(part.types);
                    if let Step::Call(function) = part.step
                        && used_as != Type::Any
                    {
                        let result = results.entry(function).or_insert(used_as);
                        *result = result.join(used_as);
                    }
                }
            });
        }
        let result_of = |function: &Function| results.get(function).copied().unwrap_or(Type::Any);
        let mut methods: BTreeMap<&Function, Method<'m>> = BTreeMap::new();
        for &(rule, ref variables) in &callers {
            each_expression(rule, |expression, wanted| {
                let variable = |variable: u32| variables[variable as usize];
                let parts =
                    expression.parts(wanted, &variable, &|function| result_of(function).types());
                for part in &parts {
                    let Step::Call(function) = part.step else { continue };
                    let arguments = part.operands.iter().map(|&operand| &parts[operand]);
                    let hints = arguments.clone().map(|argument| match argument.step {
                        Step::Argument(variable) => Some(&*rule.body.variables[*variable as usize]),
                        _ => None,
                    });
                    let method = methods.entry(function).or_insert_with(|| Method {
                        name: String::new(),
                        parameters: arguments.clone().map(parameter_type).collect(),
                        result: result_of(function),
                        rule,
                        hints: hints.collect(),
                    });
                    for (parameter, argument) in method.parameters.iter_mut().zip(arguments) {
                        *parameter = parameter.join(parameter_type(argument));
                    }
                }
            });
        }
        let mut host = Host { methods };
        host.name_methods();
        host
    }

    fn name_methods(&mut self) {
        let names =
            distinguish(self.methods.keys().map(|function| (&*function.name, function.arity)));
        let names = identifiers_avoiding(Language::Rust, RESERVED, names);
        for (method, name) in self.methods.values_mut().zip(names) {
            method.name = name;
        }
    }

    pub fn write_trait(&self, text: &mut Text) {
        if self.methods.is_empty() {
            return;
        }
        text.line("/// The functions that the rules call in braces. Where one declines, with `None`, its rule does not apply.");
        text.line("#[allow(missing_docs, non_snake_case, clippy::too_many_arguments, clippy::wrong_self_convention)]\npub trait Host: Tree {");
        for Method { name, parameters, result, rule, hints } in self.methods.values() {
            let names = hints.iter().enumerate().map(|(index, hint)| {
                hint.map_or_else(|| format!("value{}", index + 1), str::to_owned)
            });
            let names = identifiers(Language::Rust, names);
            let parameters = names.iter().zip(parameters).map(|(name, ty)| {
                let ty = match ty {
                    Type::Int => "i128",
                    Type::Float => "f64",
                    Type::Str => "&str",
                    Type::Bool => "bool",
                    Type::Node => "Self::Node",
                    Type::Any => "Answer<Self::Node>",
                };
                format!(", {name}: {ty}")
            });
            let result = match result {
                Type::Int => "Option<i128>",
                Type::Float => "Option<f64>",
                Type::Str => "Option<String>",
                Type::Bool => "bool",
                Type::Node | Type::Any => "Option<Answer<Self::Node>>",
            };
            let remark = text.remark(&format!("It is first called at {}.", place(rule)));
            text.line(format!(
                "    {remark}\n    fn {name}(&self{}) -> {result};",
                parameters.collect::<String>()
            ));
        }
        text.line("}");
    }
}
