//! What is wrong with a grammar: trees with no cover, rules in no cheapest cover, costs that diverge.
//!
//! Invariant: a rule is called unused only if no outcome of the dynamic costs could use it.

use std::collections::BTreeSet;

use hashbrown::HashSet;
use sapwood_syntax::grammar::Piece;
use sapwood_tables::State;

use super::Grammar;
use super::eager::{Divergence, Eager, Maker, advance};
use super::normal::{Cost, Item, NEVER, NO_RULE, Normal, Production, add};
use super::recipes::{Recipes, size, unfold};
use super::trim::Trimmer;

/// The findings about a grammar. Rules are given by their place, and trees as text.
#[derive(Debug, Default)]
#[allow(missing_docs)]
pub struct Audit {
    /// A smallest tree with no cover, and the rules for its root's operator.
    pub uncovered: Option<(String, Vec<usize>)>,
    /// For each operator, a smallest tree that derives nothing although each operand would do.
    pub blocked: Vec<(String, Vec<usize>)>,
    /// Each with a smallest tree that it matches, if there is any.
    pub unused: Vec<(usize, Option<String>)>,
    pub diverging: Option<(Vec<usize>, Option<String>)>,
    pub incomplete: Vec<String>,
}

impl Eager {
    /// Shows each cell of θ: its operator, its coordinates and its state.
    fn cells(&self, mut visit: impl FnMut(u32, &[u32], u32)) {
        for (operator, (operands, theta)) in (0..).zip(&self.transitions) {
            let ends: Vec<u32> =
                operands.iter().map(|&at| self.projections[at].classes.len() as u32).collect();
            let mut tuple = vec![0; ends.len()];
            for &State(state) in theta {
                visit(operator, &tuple, state);
                advance(&mut tuple, &ends);
            }
        }
    }

    /// Shows each cell that some tree reaches, with the states of a smallest such tree's operands.
    fn smallest_cells(&self, recipes: &Recipes, mut visit: impl FnMut(u32, &[u32], Vec<u32>, u32)) {
        let least = self.projections.iter().map(|projection| {
            let mut least = vec![None; projection.classes.len()];
            for (state, (recipe, &at)) in (0..).zip(recipes.iter().zip(&projection.coordinates)) {
                let here = recipe.as_ref().map(|recipe| (recipe.0, state));
                least[at as usize] = least[at as usize].into_iter().chain(here).min();
            }
            least
        });
        let least: Vec<Vec<Option<(usize, u32)>>> = least.collect();
        self.cells(|operator, tuple, state| {
            let operands = self.transitions[operator as usize].0.iter().zip(tuple);
            if let Some(parts) = operands.map(|(&p, &at)| Some(least[p][at as usize]?.1)).collect()
            {
                visit(operator, tuple, parts, state);
            }
        });
    }

    /// A smallest tree in each state.
    fn smallest_trees(&self) -> Recipes {
        let mut recipes: Recipes = vec![None; self.states.count()];
        loop {
            let mut better = recipes.clone();
            self.smallest_cells(&recipes, |operator, _, parts, state| {
                let (size, best) =
                    (size(&recipes, &parts).unwrap_or(usize::MAX), &mut better[state as usize]);
                if best.as_ref().is_none_or(|best| size < best.0) {
                    *best = Some((size, operator, parts));
                }
            });
            if std::mem::replace(&mut recipes, better) == recipes {
                return recipes;
            }
        }
    }
}

impl Grammar {
    /// Tables in which every state is exact for every nonterminal.
    fn untrimmed(&self, normal: &Normal, widest: Cost) -> Result<Eager, Divergence> {
        Eager::build(normal, Maker::new(Trimmer::none(), self.syntax.gram.clone()), widest)
    }

    fn rules_for(&self, operator: u32) -> Vec<usize> {
        let rules =
            self.normal.by_operator[operator as usize].iter().map(|production| production.rule);
        rules.filter(|&rule| rule != NO_RULE).map(|rule| rule as usize).collect()
    }

    /// Costs play no part in this, so it works for those that diverge too.
    fn find_uncovered(&self, audit: &mut Audit) {
        let mut free = self.normal.clone();
        free.by_operator.iter_mut().chain(&mut free.chains).flatten().for_each(|it| it.cost = 0);
        let Ok(eager) = self.untrimmed(&free, 0) else {
            return audit
                .incomplete
                .push("there are too many states to search for a tree with no cover".into());
        };
        let recipes = eager.smallest_trees();
        let tree = |(_, operator, parts): &(usize, u32, Vec<u32>)| {
            Some((
                self.syntax.print(&unfold(&recipes, *operator, parts)?),
                self.rules_for(*operator),
            ))
        };
        let uncovered =
            (0..).zip(&recipes).filter(|&(state, _)| eager.states.item(state, 0).is_none());
        audit.uncovered = uncovered.filter_map(|(_, recipe)| recipe.as_ref()).min().and_then(tree);
        let mut blocked: Recipes = vec![None; self.normal.arities.len()];
        eager.smallest_cells(&recipes, |operator, tuple, parts, state| {
            let (size, best) =
                (size(&recipes, &parts).unwrap_or(usize::MAX), &mut blocked[operator as usize]);
            let dynamic =
                free.by_operator[operator as usize].iter().any(|production| production.dynamic);
            if state == 0
                && !dynamic
                && !tuple.is_empty()
                && !tuple.contains(&0)
                && best.as_ref().is_none_or(|it| size < it.0)
            {
                *best = Some((size, operator, parts));
            }
        });
        let blocked = blocked.iter().flatten().filter_map(tree);
        audit.blocked = blocked.filter(|found| Some(found) != audit.uncovered.as_ref()).collect();
    }

    /// The rules that are in some cheapest cover, ties included.
    fn used(&self, eager: &Eager) -> HashSet<u32> {
        let (normal, mut used) = (&self.normal, HashSet::new());
        let goals = BTreeSet::from_iter([0].into_iter().chain(self.syntax.goals.iter().copied()));
        // What a cheapest cover may ask of a node, by its state; and by its place in a projection.
        let mut wanted = vec![goals; eager.states.count()];
        let mut asked = HashSet::<(usize, u32, u32)>::new();
        loop {
            let known = asked.len();
            eager.cells(|operator, tuple, state| {
                let operands = || {
                    eager.transitions[operator as usize]
                        .0
                        .iter()
                        .copied()
                        .zip(tuple.iter().copied())
                };
                let classes: Vec<u32> =
                    operands().map(|(p, at)| eager.projections[p].classes[at as usize]).collect();
                let mut items = eager.classes.derive(normal, operator, &classes, |_| NEVER);
                normal.close(&mut items);
                let least = |left: u32| {
                    items.iter().find(|item| item.nonterminal == left).map(|item| item.cost)
                };
                let mut goals: Vec<u32> =
                    wanted[state as usize].iter().copied().filter(|_| state != 0).collect();
                let mut next = 0;
                while let Some(&goal) = goals.get(next) {
                    next += 1;
                    let is_best =
                        |it: &Production, cost| it.left == goal && least(goal) == Some(cost);
                    for item in &items {
                        for chain in normal.chains[item.nonterminal as usize]
                            .iter()
                            .filter(|it| is_best(it, add(item.cost, it.cost)))
                        {
                            used.insert(chain.rule);
                            goals.extend(
                                (!goals.contains(&item.nonterminal)).then_some(item.nonterminal),
                            );
                        }
                    }
                    for production in &normal.by_operator[operator as usize] {
                        if production.left == goal
                            && is_best(production, eager.classes.cost(production, &classes))
                        {
                            used.insert(production.rule);
                            asked.extend(
                                operands()
                                    .zip(&production.kids)
                                    .map(|((p, at), &kid)| (p, at, kid)),
                            );
                        }
                    }
                }
            });
            if asked.len() == known {
                return used;
            }
            for &(projection, at, kid) in &asked {
                let states = wanted.iter_mut().zip(&eager.projections[projection].coordinates);
                states.filter(|it| *it.1 == at).for_each(|it| _ = it.0.insert(kid));
            }
        }
    }

    /// Whether other rules derive a rule's left side from its own pattern for less.
    fn is_dominated(&self, index: usize) -> bool {
        let (rule, normal, mut stack) =
            (&self.syntax.rules[index], &self.normal, Vec::<Vec<Item>>::new());
        for &piece in rule.pattern.iter().rev() {
            let operands = stack.split_off(stack.len() - self.syntax.arity(piece));
            let mut items = match piece {
                Piece::Nonterminal(nonterminal) => {
                    vec![Item { nonterminal, cost: 0, rule: NO_RULE }]
                }
                Piece::Operator(operator) => {
                    let cost = |(kid, items): (&u32, &Vec<Item>)| {
                        items
                            .iter()
                            .filter(|item| item.nonterminal == *kid)
                            .map(|item| item.cost)
                            .min()
                            .unwrap_or(NEVER)
                    };
                    let productions =
                        normal.by_operator[operator as usize].iter().filter(|it| !it.dynamic);
                    let item = |it: &Production| {
                        let cost =
                            it.kids.iter().zip(operands.iter().rev()).map(cost).fold(it.cost, add);
                        Item { nonterminal: it.left, cost, rule: it.rule }
                    };
                    productions.map(item).filter(|item| item.cost < NEVER).collect()
                }
            };
            normal.close(&mut items);
            stack.push(items);
        }
        let own = Cost::from(rule.costs.first().copied().unwrap_or(0));
        stack.concat().iter().any(|item| item.nonterminal == rule.left && item.cost < own)
    }

    /// A smallest tree that derives each nonterminal.
    fn smallest_derivations(&self) -> Recipes {
        let mut recipes: Recipes = vec![None; self.normal.nonterminals];
        let direct = (0..)
            .zip(&self.normal.by_operator)
            .flat_map(|(at, all)| all.iter().map(move |it| (Some(at), it)));
        let productions: Vec<_> =
            direct.chain(self.normal.chains.iter().flatten().map(|it| (None, it))).collect();
        let mut changed = true;
        while std::mem::take(&mut changed) {
            for &(operator, Production { left, kids, .. }) in &productions {
                let recipe = match operator {
                    Some(operator) => {
                        size(&recipes, kids).map(|size| (size, operator, kids.clone()))
                    }
                    None => recipes[kids[0] as usize].clone(),
                };
                let best = &mut recipes[*left as usize];
                if recipe.as_ref().is_some_and(|new| best.as_ref().is_none_or(|old| new.0 < old.0))
                {
                    (*best, changed) = (recipe, true);
                }
            }
        }
        recipes
    }

    /// The rules at fault, and a low tree in which the gap is more than any one rule costs.
    fn show_divergence(&self, found: &Divergence) -> (Vec<usize>, Option<String>) {
        let mut rules = self.rules_for(found.operator);
        let at_fault =
            |&rule: &usize| [found.cheap, found.dear].contains(&self.syntax.rules[rule].left);
        if rules.iter().any(at_fault) {
            rules.retain(at_fault);
        }
        let maker = || Maker::new(self.trimmer.clone(), self.syntax.gram.clone());
        let gaps =
            std::iter::successors(Some(self.normal.dearest().max(1)), |gap| gap.checked_mul(2));
        let mut earlier = gaps
            .take_while(|&gap| gap < found.gap)
            .filter_map(|gap| Eager::build(&self.normal, maker(), gap).err());
        let earlier = earlier.find(|it| (it.cheap, it.dear) == (found.cheap, found.dear));
        (rules, earlier.as_ref().unwrap_or(found).tree.as_ref().map(|tree| self.syntax.print(tree)))
    }
}

/// Finds what is wrong with a grammar.
pub fn audit_grammar(grammar: &Grammar) -> Audit {
    let mut audit = Audit::default();
    grammar.find_uncovered(&mut audit);
    let dynamic = grammar.syntax.rules.iter().any(|rule| rule.expression.is_some());
    let exact = (!dynamic && grammar.eager.is_ok())
        .then(|| grammar.untrimmed(&grammar.normal, grammar.widest).ok());
    let used = exact.flatten().map(|eager| grammar.used(&eager));
    if used.is_none() {
        let why = if dynamic { "some costs are dynamic" } else { "the exact tables are too large" };
        audit.incomplete.push(format!(
            "{why}, so a rule is called unused only if others derive its own pattern more cheaply"
        ));
    }
    let recipes = grammar.smallest_derivations();
    for (index, rule) in grammar.syntax.rules.iter().enumerate() {
        if used
            .as_ref()
            .map_or_else(|| grammar.is_dominated(index), |used| !used.contains(&(index as u32)))
        {
            let piece = |&piece: &Piece| match piece {
                Piece::Operator(_) => Some(vec![piece]),
                Piece::Nonterminal(kid) => {
                    recipes[kid as usize].as_ref().and_then(|it| unfold(&recipes, it.1, &it.2))
                }
            };
            let tree = rule.pattern.iter().map(piece).collect::<Option<Vec<_>>>();
            audit.unused.push((index, tree.map(|parts| grammar.syntax.print(&parts.concat()))));
        }
    }
    audit.diverging =
        grammar.eager.as_ref().err().map(|divergence| grammar.show_divergence(divergence));
    audit
}
