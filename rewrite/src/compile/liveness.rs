//! The last pass over a function: drops what is unreachable or unused, and makes its sites.
//!
//! A jump goes back only to what has been reached, so one sweep forwards finds what is reachable. One
//! backwards finds what is live, and is made again for as long as that grows at the start of a loop.
//!
//! Invariant: a site lists every register that is read after it, except the constants.

use std::collections::BTreeSet;

use hashbrown::HashMap;
use sapwood_base::Slab;

use crate::code::{FunctionId, Instr, Pc, Reg, Regs, Site};

/// Cleans up the code of `function`, and adds its sites to `sites`.
pub(super) fn finish(
    code: Vec<Instr>,
    is_constant: &[bool],
    function: FunctionId,
    sites: &mut Slab<Site>,
) -> Box<[Instr]> {
    let mut analysis = Analysis::of_reachable(&code);
    let reachable = analysis.kept.clone();
    let has_loops = code.iter().any(|instr| matches!(instr, Instr::Repeat { .. }));
    while analysis.drop_unused(&code, is_constant) && has_loops {
        analysis.kept.clone_from(&reachable);
    }
    // An instruction that is dropped hands its place on to the next one that is kept.
    let mut places = Vec::with_capacity(analysis.kept.len());
    let mut count = 0;
    for &kept in &analysis.kept {
        places.push(count);
        count += Pc::from(kept);
    }
    let mut finished = Vec::with_capacity(count as usize);
    for (at, mut instr) in code.into_iter().enumerate() {
        if !analysis.kept[at] {
            continue;
        }
        instr.retarget(&places);
        if let Some(live) = analysis.saved.remove(&at) {
            let site = if instr.resumes_after() {
                Site { function, pc: places[at] + 1, live, dst: instr.writes() }
            } else {
                Site { function, pc: places[at], live, dst: None }
            };
            instr.set_site(sites.insert(site));
        }
        finished.push(instr);
    }
    finished.into()
}

/// What is known of each instruction, by its place before any is dropped.
struct Analysis {
    kept: Vec<bool>,
    is_target: Vec<bool>,
    /// For each instruction that has a site, the registers that its frame saves.
    saved: HashMap<usize, Regs>,
    live_at_target: HashMap<Pc, BTreeSet<Reg>>,
}

impl Analysis {
    /// Keeps the instructions that can be reached.
    fn of_reachable(code: &[Instr]) -> Self {
        // The extra place spares the last instruction a special case.
        let mut kept = vec![false; code.len() + 1];
        let mut is_target = vec![false; code.len() + 1];
        kept[0] = true;
        for (at, instr) in code.iter().enumerate() {
            if !kept[at] {
                continue;
            }
            kept[at + 1] |= instr.falls_through();
            for &target in instr.targets() {
                kept[target as usize] = true;
                is_target[target as usize] = true;
            }
        }
        Analysis { kept, is_target, saved: HashMap::new(), live_at_target: HashMap::new() }
    }

    /// Drops the instructions that have no effect, and notes what is live at each site. Tells
    /// whether more is live at some target than the last call found.
    fn drop_unused(&mut self, code: &[Instr], is_constant: &[bool]) -> bool {
        let mut live = BTreeSet::<Reg>::new();
        let mut has_grown = false;
        let mut next_kept = code.len();
        for (at, instr) in code.iter().enumerate().rev() {
            if !self.kept[at] {
                continue;
            }
            if !instr.falls_through() {
                live.clear();
            }
            // Going backwards, a register is dead above the instruction that writes it, unless a
            // jump from there reaches code that reads it.
            let result_is_used = instr.writes().is_some_and(|dst| live.remove(&dst));
            // A switch names few targets, but each many times.
            let mut targets = instr.targets().to_vec();
            targets.sort_unstable();
            targets.dedup();
            for target in targets {
                live.extend(self.live_at_target.get(&target).into_iter().flatten());
            }
            self.kept[at] = match *instr {
                // A jump is needed only if it passes over something.
                Instr::Jump { to } => to as usize > next_kept,
                _ => result_is_used || !instr.is_pure(),
            };
            if self.kept[at] {
                self.pass_over(at, instr, &mut live, is_constant);
                next_kept = at;
            }
            if self.is_target[at] {
                let before = self.live_at_target.insert(at as Pc, live.clone());
                has_grown |= before.map_or(0, |before| before.len()) < live.len();
            }
        }
        has_grown
    }

    /// Makes the operands of `instr` live, and notes what its site must save if it has one.
    fn pass_over(
        &mut self,
        at: usize,
        instr: &Instr,
        live: &mut BTreeSet<Reg>,
        is_constant: &[bool],
    ) {
        if instr.resumes_after() {
            self.saved.insert(at, live.iter().copied().collect());
        }
        instr.reads(|reg| {
            if !is_constant[reg as usize] {
                live.insert(reg);
            }
        });
        // An instruction that is to run again needs its operands saved too.
        if instr.site().is_some() && !instr.resumes_after() {
            self.saved.insert(at, live.iter().copied().collect());
        }
    }
}
