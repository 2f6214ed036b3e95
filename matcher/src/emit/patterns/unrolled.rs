//! Small blocks of checks as Rust functions.
//!
//! With each child's index a constant, the compiler can inline the user's accessors down to a load.
//! Code for every block would take minutes to compile, so only the smallest get it; those belong
//! to the most general states, which subjects reach most often.
//!
//! Invariant: a function makes the same walks and tests as the loop over its block's data would.

use std::fmt::Write;

use sapwood_schedule::bits::ones;

use crate::checks::{Block, Checks, Comparisons, Question, Walk};

/// The most walks and tests in one function, over all its branches.
const MOST_STEPS: usize = 64;

/// The body of a function that returns the candidates that fail.
#[derive(Clone, PartialEq, Eq, PartialOrd, Ord)]
pub(super) struct Unrolled {
    /// Its walks and tests.
    pub steps: usize,
    pub body: String,
}

/// What is known on one branch of the function.
#[derive(Clone, Copy)]
struct Branch {
    pending: u64,
    walked: u64,
    failed: u64,
    compared: Comparisons,
    depth: usize,
}

impl Unrolled {
    /// `None` if the block is too large, or has a guard.
    pub fn new(checks: &Checks, block: &Block) -> Option<Self> {
        let mut unrolled = Unrolled { steps: 0, body: String::new() };
        if block.rest != 0 || block.tests.count_ones() as usize > MOST_STEPS {
            return None;
        }
        let compared = Comparisons::default();
        let start = Branch { pending: block.tests, walked: 0, failed: 0, compared, depth: 1 };
        unrolled.branch(checks, block, start)?;
        Some(unrolled)
    }

    /// Writes the rest of a branch. It recurses once for each test, of which there are few.
    fn branch(&mut self, checks: &Checks, block: &Block, mut branch: Branch) -> Option<()> {
        let Some(number) = ones(branch.pending).next() else {
            self.line(branch.depth, format_args!("{:#x}", branch.failed));
            return Some(());
        };
        let this = 1 << number;
        let test = checks.tests[block.first_test as usize + number];
        branch.pending -= this;
        if test.candidates & !branch.failed == 0 {
            return self.branch(checks, block, branch);
        }
        let (wants_equal, implied) = match test.question {
            Question::Equal => (true, None),
            Question::Related { wants_equal, first_chain, chains } => {
                (wants_equal, branch.compared.imply(checks.chains(first_chain, chains)))
            }
            Question::Guard(_) | Question::Nothing => return None,
        };
        let after = |mut branch: Branch, equal: bool| {
            branch.compared.note(this, equal);
            if equal != wants_equal {
                branch.failed |= test.candidates;
                branch.pending &= !test.obviated;
            }
            branch
        };
        if let Some(equal) = implied {
            return self.branch(checks, block, after(branch, equal));
        }

        let depth = branch.depth;
        for number in ones(test.path & !branch.walked) {
            let Walk { parent, index } = checks.walks[block.first_walk as usize + number];
            let place = number + 1;
            self.line(depth, format_args!("let p{place} = tree.child(p{parent}, {index});"));
            self.steps += 1;
        }
        self.steps += 1;
        if self.steps > MOST_STEPS {
            return None;
        }
        branch.walked |= test.path;
        branch.depth += 1;
        self.line(
            depth,
            format_args!("if are_equal(tree, p{}, p{}, pairs) {{", test.left, test.right),
        );
        self.branch(checks, block, after(branch, true))?;
        self.line(depth, format_args!("}} else {{"));
        self.branch(checks, block, after(branch, false))?;
        self.line(depth, format_args!("}}"));
        Some(())
    }

    fn line(&mut self, depth: usize, text: std::fmt::Arguments<'_>) {
        // Writing to a string cannot fail.
        let _ = writeln!(self.body, "{:1$}{text}", "", 4 * depth);
    }
}

/// The functions with these bodies, and one that chooses among them by their numbers, from 1.
pub(super) fn functions(bodies: &[String]) -> String {
    const PARAMETERS: &str = "tree: &T, p0: T::Node, pairs: &mut Vec<(T::Node, T::Node)>";
    let mut code = format!(
        "/// The candidates that fail the checks of a small block.\n#[inline]\n\
         #[allow(unused_variables, clippy::ptr_arg, clippy::match_single_binding)]\n\
         fn check_unrolled<T: Tree>(block: usize, {PARAMETERS}) -> u64 {{\n    match block {{\n"
    );
    for number in 1..=bodies.len() {
        code += &format!("        {number} => check_{number}(tree, p0, pairs),\n");
    }
    code += "        _ => 0,\n    }\n}\n";
    // Separate functions keep the stack frames small in a debug build.
    for (number, body) in (1..).zip(bodies) {
        code += &format!(
            "#[allow(unused_variables, clippy::ptr_arg)]\nfn check_{number}<T: Tree>({PARAMETERS}) -> u64 {{\n{body}}}\n"
        );
    }
    code
}
