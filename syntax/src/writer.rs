//! Writes a rule file in any format: its declarations, around the text of its rules.
//!
//! Invariant: what is written reads back with equal declarations.

use crate::trs::CONDITION_TYPES;
use crate::{Declarations, Format, Law, SymbolDeclaration};

impl Declarations {
    /// A whole file with these declarations and rules.
    pub fn file<'r>(&self, rules: impl Iterator<Item = &'r str>) -> String {
        let mut text = match self.format() {
            Format::Rules => self.preamble.clone(),
            Format::Rec => rec_header(self),
            Format::Trs => trs_header(self),
            Format::Ari => ari_header(self),
        };
        for rule in rules {
            text += rule;
            text += "\n";
        }
        match self.format() {
            Format::Rules => text += &self.postamble,
            Format::Rec => text += &format!("EVAL\n{}END-SPEC\n", self.evaluations),
            Format::Trs => text += ")\n",
            Format::Ari => {}
        }
        text
    }
}

/// The text before the rules of an ARI file.
fn ari_header(declarations: &Declarations) -> String {
    let kind = if declarations.heading.is_empty() { "TRS" } else { &declarations.heading };
    let mut text = format!("(format {kind})\n");
    for symbol in declarations.symbols() {
        text += &format!("(fun {} {}", declarations.spell(&symbol.name), symbol.arity);
        if let Some(theory) = declarations.law(&symbol.name).and_then(Law::abbreviation) {
            text += &format!(" :theory {theory}");
        }
        if let Some(map) = &symbol.replacement_map {
            text += &format!(" :replacement-map ({})", argument_numbers(map).join(" "));
        }
        text += ")\n";
    }
    text
}

/// The arguments in a replacement map, counted from 1 as files do.
fn argument_numbers(map: &[u32]) -> Vec<String> {
    map.iter().map(|index| (index + 1).to_string()).collect()
}

/// The text before the rules of a REC specification.
fn rec_header(declarations: &Declarations) -> String {
    let title = if declarations.heading.is_empty() { "Untitled" } else { &declarations.heading };
    let mut text = format!("REC-SPEC {title}\nSORTS\n{}\n", declarations.sorts.join(" "));
    text += "CONS\n";
    for symbol in declarations.symbols().iter().filter(|symbol| symbol.constructor) {
        write_rec_symbol(symbol, &mut text);
    }
    text += "OPNS\n";
    for symbol in declarations.symbols().iter().filter(|symbol| !symbol.constructor) {
        write_rec_symbol(symbol, &mut text);
    }
    text += "VARS\n";
    for (name, sorts) in &declarations.variables {
        for sort in sorts {
            text += &format!("{name} : {sort}\n");
        }
    }
    text + "RULES\n"
}

fn write_rec_symbol(symbol: &SymbolDeclaration, text: &mut String) {
    if let Some((result, arguments)) = symbol.sorts.split_last() {
        *text += &format!("{} : {} -> {result}\n", symbol.name, arguments.join(" "));
    }
}

/// The text before the rules of a `.trs` file. It leaves the block of rules open.
fn trs_header(declarations: &Declarations) -> String {
    let mut signature = Vec::new();
    let mut replacement_maps = Vec::new();
    for symbol in declarations.symbols() {
        signature.push(format!("({} {})", symbol.name, symbol.arity));
        if let Some(map) = &symbol.replacement_map {
            let mut words = vec![symbol.name.clone()];
            words.extend(argument_numbers(map));
            replacement_maps.push(format!("({})", words.join(" ")));
        }
    }
    let variables: Vec<_> = declarations.variables.keys().cloned().collect();
    let theories: Vec<_> = declarations
        .laws()
        .filter_map(|(name, law)| Some(format!("({} {name})", law.abbreviation()?)))
        .collect();

    let mut text = String::new();
    for (keyword, relation) in CONDITION_TYPES {
        if declarations.relation == Some(relation) {
            text += &format!("(CONDITIONTYPE {keyword})\n");
        }
    }
    write_trs_block("VAR", &variables, &mut text);
    write_trs_block("SIG", &signature, &mut text);
    write_trs_block("THEORY", &theories, &mut text);
    if declarations.outermost {
        text += "(STRATEGY OUTERMOST)\n";
    }
    write_trs_block("STRATEGY CONTEXTSENSITIVE", &replacement_maps, &mut text);
    text + "(RULES\n"
}

/// Appends `(KEYWORD items...)`, unless there are no items.
fn write_trs_block(keyword: &str, items: &[String], text: &mut String) {
    if !items.is_empty() {
        *text += &format!("({keyword} {})\n", items.join(" "));
    }
}
