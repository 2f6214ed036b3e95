//! Writes a grammar, and its rules and patterns, as text.
//!
//! Invariant: what is written reads back as the same grammar.

use super::{Grammar, Piece, Rule};

impl Grammar {
    /// A pattern as it is written, without spaces.
    pub fn print(&self, pattern: &[Piece]) -> String {
        let mut text = String::new();
        // For each open bracket, this counts the operands that are not yet complete.
        let mut open = Vec::new();
        for &piece in pattern {
            text.push_str(match piece {
                Piece::Operator(index) => &self.operators[index as usize].name,
                Piece::Nonterminal(index) => &self.nonterminals[index as usize],
            });
            if self.arity(piece) > 0 {
                open.push(self.arity(piece));
                text.push('(');
                continue;
            }
            // A leaf completes every operator whose last operand it ends.
            while open.last() == Some(&1) {
                open.pop();
                text.push(')');
            }
            if let Some(remaining) = open.last_mut() {
                *remaining -= 1;
                text.push(',');
            }
        }
        text
    }

    /// A rule as `left: pattern`.
    pub fn describe(&self, rule: &Rule) -> String {
        format!("{}: {}", self.nonterminals[rule.left as usize], self.print(&rule.pattern))
    }

    /// A file that reads back as this grammar.
    pub fn to_text(&self) -> String {
        let mut text = String::new();
        if !self.prologue.is_empty() {
            text += &format!("%{{\n{}%}}\n", self.prologue);
        }
        text += &format!("%start {}\n", self.nonterminals[0]);
        for &index in &self.goals {
            text += &format!("%goal {}\n", self.nonterminals[index as usize]);
        }
        for &index in &self.gram {
            text += &format!("%gram {}\n", self.nonterminals[index as usize]);
        }
        for operator in &self.operators {
            text += &format!("%term {}={}\n", operator.name, operator.number);
        }
        text += "%%\n";
        for rule in &self.rules {
            self.write_rule(rule, &mut text);
        }
        if !self.epilogue.is_empty() {
            text += "%%";
            text += &self.epilogue;
        }
        text
    }

    /// Appends `left: pattern = number "template" cost;`.
    fn write_rule(&self, rule: &Rule, text: &mut String) {
        if !rule.allowed.is_empty() {
            *text += &format!("/* allow({}) */\n", rule.allowed.join(", "));
        }
        *text += &format!("{} = {}", self.describe(rule), rule.number);
        if let Some(template) = &rule.template {
            text.push(' ');
            write_template(template, text);
        }
        if let Some(expression) = &rule.expression {
            *text += &format!(" {{ {expression} }};\n");
        } else {
            let costs: Vec<String> = rule.costs.iter().map(u32::to_string).collect();
            *text += &format!(" ({});\n", costs.join(", "));
        }
    }
}

/// Appends a template in quotes. Escapes are octal, since even `\"` would end a template.
fn write_template(template: &str, text: &mut String) {
    text.push('"');
    for c in template.chars() {
        if c.is_ascii_control() || matches!(c, '"' | '\\') {
            *text += &format!("\\{:03o}", c as u32);
        } else {
            text.push(c);
        }
    }
    text.push('"');
}
