//! The last pass over a function: drops what is unreachable or unused, and makes its sites.
//!
//! Jumps go only forwards, so one sweep each way is enough.

use std::collections::BTreeSet;

use hashbrown::HashMap;
use sapwood_base::Slab;

use crate::code::{FunctionId, Instr, Pc, Reg, Service, Site};

pub(super) fn finish(
    mut code: Vec<Instr>,
    constant: &[bool],
    function: FunctionId,
    sites: &mut Slab<Site>,
) -> Box<[Instr]> {
    let (mut kept, mut jumped_to) = (vec![false; code.len() + 1], vec![false; code.len() + 1]);
    kept[0] = true;
    for (at, instr) in code.iter_mut().enumerate() {
        if kept[at] {
            kept[at + 1] |= instr.falls_through();
            instr
                .targets()
                .iter()
                .for_each(|&to| (kept[to as usize], jumped_to[to as usize]) = (true, true));
        }
    }
    let (mut live, mut at_label) = (BTreeSet::<Reg>::new(), HashMap::<Pc, BTreeSet<Reg>>::new());
    let (mut frames, mut next_kept) = (HashMap::new(), code.len());
    for (at, instr) in code.iter_mut().enumerate().rev() {
        if !kept[at] {
            continue;
        }
        if !instr.falls_through() {
            live.clear();
        }
        let wanted = instr.writes().is_none_or(|dst| live.remove(&dst));
        let mut targets = instr.targets().to_vec();
        targets.sort_unstable();
        targets.dedup();
        targets.iter().for_each(|to| live.extend(&at_label[to]));
        kept[at] = match instr {
            Instr::Move { .. }
            | Instr::Load { .. }
            | Instr::Build { .. }
            | Instr::Form { .. }
            | Instr::Finish { .. } => wanted,
            Instr::Serve { service, .. } if matches!(**service, Service::Step(_)) => wanted,
            Instr::Jump { to } => *to as usize > next_kept,
            _ => true,
        };
        if kept[at] {
            let returns = matches!(instr, Instr::Call { .. } | Instr::Ask { .. });
            let after = returns.then(|| live.iter().copied().collect());
            instr.reads(|reg| live.extend((!constant[reg as usize]).then_some(reg)));
            if instr.site().is_some() {
                let dst = instr.writes().filter(|_| returns);
                frames.insert(at, (after.unwrap_or_else(|| live.iter().copied().collect()), dst));
            }
            next_kept = at;
        }
        if jumped_to[at] {
            at_label.insert(at as Pc, live.clone());
        }
    }
    let places: Vec<Pc> = kept
        .iter()
        .scan(0, |count, &kept| Some(std::mem::replace(count, *count + Pc::from(kept))))
        .collect();
    let finished =
        code.into_iter().enumerate().filter(|&(at, _)| kept[at]).map(|(at, mut instr)| {
            instr.targets().iter_mut().for_each(|to| *to = places[*to as usize]);
            if let Some((site, (live, dst))) = instr.site().zip(frames.remove(&at)) {
                *site = sites.insert(Site {
                    function,
                    pc: places[at] + Pc::from(dst.is_some()),
                    live,
                    dst,
                });
            }
            instr
        });
    finished.collect()
}
