//! The fuzzer's targets on the inputs that once broke them, and on a sound input each.

#[path = "../support/exercise.rs"]
mod exercise;

#[test]
fn recursion_in_a_condition_meets_the_limit_on_memory_in_both_engines() {
    exercise::engines(b"g(?n) -> f(?r) if g(0) => ?r\x0cg(a)");
    exercise::engines(b"g(?n:int) -> ?r if h(true) => ?r, g({?n + 1}) == 0\x0cg(3)");
}

#[test]
fn numbers_that_square_at_each_step_do_not_stall_a_check() {
    exercise::rules(b"sq(?x:int) -> sq({?x * ?x + 2})\x0cf(a)");
}

#[test]
fn every_target_holds_on_the_examples() {
    exercise::rules(
        concat!(include_str!("../../examples/algebra.rules"), "\x0cadd(0, y)").as_bytes(),
    );
    exercise::rules(
        concat!(include_str!("../../examples/rustlint/src/lints.rules"), "\x0cand(a, and(b, a))")
            .as_bytes(),
    );
    exercise::grammar(
        concat!(include_str!("../../examples/x86/select.brg"), "\x0cNumber").as_bytes(),
    );
    exercise::program(concat!(include_str!("../../examples/chr/order.chr"), "\x0ctrue").as_bytes());
    exercise::formula(b"exists V: X = f(X, V), Y = X");
    exercise::tuples(include_bytes!("../../examples/and.csv"));
    let (unsealed, _checksum) =
        include_bytes!("../format-1/eager.tables").split_last_chunk::<4>().unwrap();
    exercise::table_file(unsealed);
}

#[test]
fn a_cost_with_braces_in_it_is_saved_whole_or_refused() {
    for (cost, is_sound) in
        [("f('}')", true), ("f(\"{\\\"\", '\"')", true), ("} b", false), ("f({", false)]
    {
        let text = format!("%term A\n%%\ns: A \"\" {cost}\n");
        exercise::grammar(text.as_bytes());
        assert_eq!(sapwood::Grammar::new(&text).is_ok(), is_sound, "{cost}");
    }
}
