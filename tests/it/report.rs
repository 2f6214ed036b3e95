//! The report, in a browser and as graphs.

use std::process::Command;

use sapwood::check::Check;
use sapwood::report::Report;
use sapwood::{Grammar, Matcher, RuleId, Terms};

use crate::support::{corpus, read, skip, tower};

/// What `support/browser.js` sees in a page; `None` where there is no Chromium.
fn browse(page: &str, steps: &[&str]) -> Option<Vec<String>> {
    let folder = tempfile::tempdir().unwrap();
    let script = format!(
        "<script>const STEPS = {steps:?};{}</script></body>",
        include_str!("../support/browser.js")
    );
    std::fs::write(folder.path().join("page.html"), page.replace("</body>", &script)).unwrap();
    let mut command = Command::new("chromium");
    command.args([
        "--headless",
        "--no-sandbox",
        "--disable-gpu",
        "--disable-background-networking",
        "--window-size=1280,800",
        "--dump-dom",
    ]);
    command.arg(format!("--user-data-dir={}", folder.path().display()));
    let Ok(output) = command.arg(format!("file://{}/page.html", folder.path().display())).output()
    else {
        return skip("there is no `chromium`");
    };
    let document = String::from_utf8(output.stdout).unwrap();
    // The script leaves what it saw between two marks, with percent escapes.
    let seen = document.rsplit("SEEN").nth(1).unwrap_or_else(|| panic!("{document:.500}"));
    Some(percent_decode(seen).split('\n').map(str::to_owned).collect())
}

fn percent_decode(text: &str) -> String {
    let mut parts = text.split('%');
    let mut bytes = parts.next().unwrap().as_bytes().to_vec();
    for part in parts {
        let (digits, rest) = part.split_at(2);
        bytes.push(u8::from_str_radix(digits, 16).unwrap());
        bytes.extend(rest.as_bytes());
    }
    String::from_utf8(bytes).unwrap()
}

fn page(rules: &str, terms: &str) -> String {
    let matcher = Matcher::new(rules).unwrap();
    let mut report = Report::new(&matcher);
    report
        .set_findings(Check::new().rules(&matcher))
        .add_terms(&Terms::parse(terms).unwrap())
        .to_html("rules")
}

#[test]
fn the_page_works_by_keyboard() {
    let page = page(
        "any: f(?x, ?y) -> ?x\nsame: f(?x, ?x) -> a\nzero: f(0, 0)\nidle: g(_)",
        "f(f(0, 0), h(1)) k",
    );
    assert!(!page.contains("src=") && !page.contains("href="));
    let steps = [
        "press ArrowDown",
        "read #detail h2, #detail > .faint:nth-child(2)",
        "read svg g > text",
        "press Enter Tab",
        "press Escape /",
        "type ZER",
        "read .row :first-child",
        "type ",
        "show never matched",
        "read .row :first-child",
        "press Escape 2",
        "read #detail h2, #detail > pre",
        "press 3 Enter ArrowDown",
        "read #node pre, #node .bound",
        "count #node .link",
        "press ArrowRight ArrowDown",
        "read #node pre",
        "press Escape End",
        "read #detail h2",
        "press 4",
        "read tr:first-child *",
        "colours body",
        "press t",
        "colours body",
    ];
    let Some(seen) = browse(&page, &steps) else { return };
    let expected = [
        "same|<rules>:2 · matched 1 time",
        "any: f(?x, ?y) -> ?x|same: f(?x, ?x) -> a|zero: f(0, 0)",
        "zero",
        "idle",
        "Error: shadowed|f(x,x)",
        "f(0,0)|?x = 0|?y = 0|?x = 0",
        "3",
        "1",
        "Term 2",
        "rules|4",
        "rgb(253, 252, 249)",
        "rgb(24, 27, 25)",
    ];
    assert_eq!(seen, expected);
}

#[test]
fn a_cover_is_coloured_by_tile() {
    let grammar =
        Grammar::new("%term L G F\n%%\ns: L (1); s: F(s, s) (1); s: F(G(s), s) (1);").unwrap();
    let mut report = Report::for_grammar(&grammar);
    report.add_terms(&Terms::parse("F(G(L), L) G(L)").unwrap());
    assert_eq!(report.trees().to_dot().matches("#bfe0c4").count(), 2);
    assert!(report.subsumption(None).is_err());
    let steps = [
        "press 3 Enter ArrowDown",
        "colours svg rect",
        "count path.tile",
        "read #node p",
        "press Escape End",
        "read #detail > .faint",
    ];
    let Some(seen) = browse(&report.to_html("grammar"), &steps) else { return };
    assert_eq!(seen[0].split('|').count(), 3);
    assert_eq!(
        seen[1..],
        ["1", "s: F(G(s),s) costs 1", "2 nodes · no cover: at `G`, no rule derives `s` here"]
    );
}

#[test]
fn thousands_of_rules_draw_only_a_screenful() {
    let Some(folder) = corpus("patterns") else { return };
    let page = page(&read(folder.join("go-amd64.rules")), &read(folder.join("go-amd64.terms")));
    let steps = [
        "press End",
        "read #count, #detail h2",
        "count *",
        "press /",
        "type movqstore const",
        "count .row",
        "press Escape 3 End",
        "read #detail h2",
    ];
    let Some(seen) = browse(&page, &steps) else { return };
    assert_eq!([&seen[0], &seen[3]], ["1840 of 1840|1840", "Term 6000"]);
    assert!(seen[1].parse::<usize>().unwrap() < 600 && seen[2] != "0", "{seen:?}");
}

#[test]
fn names_stay_text() {
    let names = ["</script>", "\"><b>", "<!--&amp;\\"];
    let rules = format!("`{}`(?x) -> ?x\n`{0}`(`{}`) -> a", names[0], names[1]);
    let term = format!("`{}`(`{}`, `{}`)", names[0], names[1], names[2]);
    let matcher = Matcher::new(&rules).unwrap();
    let mut report = Report::new(&matcher);
    report.set_findings(Check::new().rules(&matcher)).add_terms(&Terms::parse(&term).unwrap());
    for diagram in [report.trees(), report.subsumption(Some(RuleId::new(2))).unwrap()] {
        for text in [diagram.to_dot(), diagram.to_svg()] {
            assert!(
                names.iter().all(|name| !text.contains(name))
                    && text.contains("&#34;&#62;&#60;b&#62;"),
                "{text}"
            );
        }
    }
    assert!(report.trees().to_dot().contains(r#"[label="&#60;!--&#38;amp;\\", "#));
    let steps = ["count b", "press 2", "count b", "press 3", "read svg text", "read h1", "count b"];
    let Some(seen) = browse(&report.to_html(names[1]), &steps) else { return };
    assert_eq!(seen, ["0", "0", &names.join("|"), names[1], "0"]);
    let picture = format!("<body>{}</body>", report.trees().to_svg());
    assert_eq!(
        browse(&picture, &["read svg title", "count b"]).unwrap(),
        [names.join("|"), "0".into()]
    );
}

#[test]
fn graphs_keep_only_the_nearest_edges() {
    let matcher =
        Matcher::new("f(a, b)\nf(_, _)\nf(a, _)\nf(_, b)\nf(?x, ?y)\ng(_)\nf(c, _)").unwrap();
    // The number of nodes in the graph, and its edges.
    let edges = |around| {
        let dot = Report::new(&matcher).subsumption(around).unwrap().to_dot();
        let nodes = dot.matches("label").count();
        let edges: String = dot.lines().filter(|line| line.contains("->")).map(str::trim).collect();
        (nodes, edges)
    };
    assert_eq!(edges(None), (6, "n2 -> n0;n3 -> n0;n1 -> n2;n1 -> n3;n1 -> n5;".into()));
    assert_eq!(edges(Some(RuleId::new(3))), (3, "n2 -> n0;n1 -> n2;".into()));
    let deep = Terms::parse(&tower("g(", 50_000, "a")).unwrap();
    assert_eq!(
        Report::new(&matcher).add_terms(&deep).trees().to_svg().matches("<path").count(),
        50_000
    );
}

#[cfg(feature = "cli")]
#[test]
fn command_line() {
    let folder = crate::cli::Folder::with(&[("a.rules", "f(_)\nf(a)\n")]);
    for (args, start) in [
        (&["report", "a.rules", "-o", "a.HTML"][..], "<!doctype html>"),
        (&["report", "a.rules", "--rule", "2", "-o", "a.dot"], "digraph"),
        (&["report", "a.rules", "-e", "f(a)", "-o", "a.svg"], "<svg"),
    ] {
        assert_eq!(folder.out(args, ""), "");
        assert!(read(folder.path().join(args[args.len() - 1])).starts_with(start));
    }
    assert!(folder.out(&["report", "a.rules", "--to", "dot", "-o", "-"], "").contains("n0 -> n1"));
    assert_eq!(folder.run(&["report", "a.rules", "-o", "a.rules"], "").status, 2);
}
