//! Checks what the back ends take on trust, in debug builds, before a function first runs.
//!
//! Invariant: code that passes names only its own registers, instructions and sites, reads no
//! register that may not have been written, and passes each callee its number of arguments.

use fixedbitset::FixedBitSet;
use sapwood_base::Slab;

use super::brace::{Brace, MOST_SLOTS, Source};
use super::function::{Function, Site};
use super::instr::{Instr, Transition};
use super::table::Table;
use super::words::{FunctionId, Pc, Reg};

/// What a function's code refers to.
pub(crate) struct Surroundings<'a> {
    pub functions: &'a [Function],
    pub sites: &'a Slab<Site>,
    pub counters: usize,
    /// The most words that a function may allocate.
    pub slack: usize,
}

/// What is wrong with the code of the function `id`, if anything is.
pub(crate) fn verify(id: FunctionId, around: &Surroundings<'_>) -> Result<(), String> {
    let function = &around.functions[id as usize];
    let Function { code, regs, is_constant, arity, .. } = function;
    require(regs.len() == is_constant.len() && regs.len() >= *arity as usize, "too few registers")?;
    require(code.iter().map(Instr::allocates).sum::<usize>() <= around.slack, "too little slack")?;
    require(code.last().is_some_and(|last| !last.falls_through()), "it runs off its end")?;

    // For each instruction, these are the registers that are set on every path to it.
    let mut set_at: Vec<Option<FixedBitSet>> = vec![None; code.len()];
    let is_set = |&reg: &usize| reg < *arity as usize || is_constant[reg];
    let at_entry: FixedBitSet = (0..regs.len()).filter(is_set).collect();
    // A jump back may take registers away from the start of its loop, which is then checked again.
    loop {
        let before = set_at.clone();
        arrive(&mut set_at[0], &at_entry);
        follow_paths(id, &mut set_at, around)?;
        if set_at == before {
            return Ok(());
        }
    }
}

/// Checks each instruction once. Only the starts of loops keep their sets, as all would take quadratic memory.
fn follow_paths(
    id: FunctionId,
    set_at: &mut [Option<FixedBitSet>],
    around: &Surroundings<'_>,
) -> Result<(), String> {
    let Function { code, regs, is_constant, .. } = &around.functions[id as usize];
    let repeats = code.iter().filter(|instr| matches!(instr, Instr::Repeat { .. }));
    let loop_starts: FixedBitSet =
        repeats.flat_map(Instr::targets).map(|&pc| pc as usize).collect();
    for (pc, instr) in code.iter().enumerate() {
        let located = |what: String| format!("{what}, at {pc}: {instr:?}");
        let set = if loop_starts.contains(pc) { set_at[pc].clone() } else { set_at[pc].take() };
        let mut set = set.ok_or_else(|| located("it cannot be reached".into()))?;
        set.grow(regs.len());
        check_operands(instr, &set, around).map_err(located)?;
        for &target in instr.targets() {
            let may_go_back = matches!(instr, Instr::Repeat { .. });
            require(target as usize > pc || may_go_back, "a jump goes back").map_err(located)?;
            let state = set_at.get_mut(target as usize);
            arrive(state.ok_or_else(|| located("a jump goes too far".into()))?, &set);
        }
        if let Some(site) = instr.site() {
            let site = &around.sites[site];
            let resumes_at = pc as Pc + Pc::from(instr.resumes_after());
            let is_own = site.function == id && site.pc == resumes_at;
            require(is_own && are_set(&site.live, &set), "its site is wrong").map_err(located)?;
            // A frame restores only the registers that its site lists.
            set = (0..regs.len()).filter(|&reg| is_constant[reg]).collect();
            set.grow(regs.len());
            set.extend(site.live.iter().map(|&reg| reg as usize));
        }
        if let Some(dst) = instr.writes() {
            let is_variable = is_constant.get(dst as usize) == Some(&false);
            require(is_variable, "it writes a constant, or no register").map_err(located)?;
            set.insert(dst as usize);
        }
        if instr.falls_through() {
            arrive(&mut set_at[pc + 1], &set);
        }
    }
    Ok(())
}

fn require(holds: bool, otherwise: &str) -> Result<(), String> {
    if holds { Ok(()) } else { Err(otherwise.to_owned()) }
}

fn are_set(regs: &[Reg], set: &FixedBitSet) -> bool {
    regs.iter().all(|&reg| set.contains(reg as usize))
}

/// Adds one more path to an instruction.
fn arrive(state: &mut Option<FixedBitSet>, set: &FixedBitSet) {
    state.get_or_insert_with(|| set.clone()).intersect_with(set);
}

fn check_operands(
    instr: &Instr,
    set: &FixedBitSet,
    around: &Surroundings<'_>,
) -> Result<(), String> {
    let mut reads = Vec::new();
    instr.reads(|reg| reads.push(reg));
    require(are_set(&reads, set), "it reads a register that may not be set")?;
    let is_counter = |&counter: &u32| (counter as usize) < around.counters;
    match instr {
        Instr::Call { function, args, .. } | Instr::TailCall { function, args } => {
            let callee = around.functions.get(*function as usize);
            let fits = callee.is_some_and(|callee| callee.arity as usize == args.len());
            require(fits, "the callee has another arity")
        }
        Instr::Fire { counter, .. }
        | Instr::Attempt { counter }
        | Instr::Repeat { counter, .. } => require(is_counter(counter), "there is no such counter"),
        Instr::Switch { cases, .. } => {
            let ends = cases.likely.map(|range| (range.first + range.len) as usize);
            require(ends.iter().all(|&end| end < cases.targets.len()), "a range has no target")
        }
        Instr::BuildByTable { table, args, .. } => check_table(table, args),
        Instr::Lookup { results, args, .. } => {
            require(
                results.counters.values().all(|counter| is_counter(&counter)),
                "a counter is lacking",
            )?;
            check_table(&results.table, args).and(check_table(&results.counters, args))
        }
        Instr::Select { transition, args, .. } => match &**transition {
            Transition::Table(table) => check_table(table, args),
            Transition::Step(_) | Transition::Collection(..) | Transition::Pair(_) => Ok(()),
        },
        Instr::Compute { brace, args, .. } | Instr::Guard { brace, args, .. } => {
            check_brace(brace, args)
        }
        _ => Ok(()),
    }
}

fn check_table(table: &Table, args: &[Reg]) -> Result<(), String> {
    let mut greatest_sum = 0;
    for column in &table.columns {
        require(column.argument < args.len() && !column.offsets.is_empty(), "a column is wrong")?;
        greatest_sum += column.values().max().unwrap_or(0) as usize;
    }
    require(table.cells.is_empty() || greatest_sum < table.cells.len(), "a cell is lacking")
}

fn check_brace(brace: &Brace, args: &[Reg]) -> Result<(), String> {
    let is_argument = |variable: u32| (variable as usize) < args.len();
    require(brace.expression.variables().all(is_argument), "a variable has no argument")?;
    for formula in &brace.formulas {
        require(formula.inputs.len() == args.len(), "a formula has another arity")?;
        let slots = args.len() + formula.operations.len();
        let is_filled = |source: &Source, filled: usize| match *source {
            Source::Slot(slot) => usize::from(slot) < filled,
            Source::Constant(_) => true,
        };
        let are_filled = (args.len()..).zip(&formula.operations).all(|(filled, operation)| {
            operation.sources.iter().all(|source| is_filled(source, filled))
        });
        let is_right = slots <= MOST_SLOTS && are_filled && is_filled(&formula.result, slots);
        require(is_right, "a formula reads an empty slot")?;
    }
    Ok(())
}

#[cfg(test)]
mod tests {
    use sapwood_matcher::Symbol;

    use super::*;
    use crate::code::Task;

    /// The verdict on a function with one parameter, one more register, and one constant.
    fn verdict(code: Vec<Instr>) -> Result<(), String> {
        let mut function = Function::new(Task::Walk(Symbol::new(0)), 1, 0);
        function.code = code.into();
        function.regs = vec![0; 3];
        function.is_constant = [false, false, true].into();
        let sites = Slab::default();
        verify(0, &Surroundings { functions: &[function], sites: &sites, counters: 1, slack: 2 })
    }

    #[test]
    fn each_kind_of_bad_code_is_refused() {
        let end = Instr::Return { src: 0 };
        let build = |args: &[Reg]| Instr::Build { dst: 1, header: 0, args: args.into() };
        assert_eq!(verdict(vec![build(&[2]), Instr::Return { src: 1 }]), Ok(()));
        let skip = Instr::BranchIfHeadersDiffer { a: 0, b: 2, to: 2 };
        for (code, complaint) in [
            (vec![Instr::Return { src: 3 }], "may not be set"),
            (vec![skip, build(&[0]), Instr::Return { src: 1 }], "may not be set"),
            (vec![Instr::Move { dst: 2, src: 0 }, end.clone()], "writes a constant"),
            (vec![Instr::Move { dst: 3, src: 0 }, end.clone()], "no register"),
            (vec![Instr::Jump { to: 0 }], "goes back"),
            (vec![Instr::Jump { to: 1 }], "too far"),
            (vec![build(&[0])], "off its end"),
            (vec![build(&[0, 0]), end.clone()], "slack"),
            (vec![Instr::Fire { counter: 1, steps: 1 }, end], "counter"),
            (vec![Instr::TailCall { function: 0, args: [0, 0].into() }], "arity"),
        ] {
            let error = verdict(code).unwrap_err();
            assert!(error.contains(complaint), "{error}");
        }
    }
}
