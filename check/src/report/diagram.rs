//! A graph without cycles, as DOT and as SVG.
//!
//! Invariant: the layout takes linear time and no recursion, whatever the depth of a tree.

use std::fmt::Write;

const COLOURS: [&str; 8] =
    ["#bfe0c4", "#f6d3a1", "#bcd8f2", "#f2bfcb", "#d9ccf0", "#ece9a4", "#aee3df", "#e3cdb9"];

/// In pixels: a character, a box, a layer, the gap between boxes, and a row of trees.
const CHARACTER: usize = 8;
const HEIGHT: usize = 38;
const LAYER: usize = 70;
const GAP: usize = 12;
const ROW: usize = 1600;
/// The most characters on a line of a box in SVG; its tooltip has all.
const SHOWN: usize = 48;

#[derive(Clone, Debug)]
pub(super) struct Node {
    pub label: String,
    /// A second line.
    pub note: String,
    pub colour: Option<usize>,
    pub parents: Vec<usize>,
}

/// A graph from a [`Report`](super::Report).
#[derive(Clone, Debug)]
pub struct Diagram {
    pub(super) nodes: Vec<Node>,
}

/// Text with XML's entities, which Graphviz reads too.
fn escape(text: &str) -> String {
    let mut out = String::new();
    for c in text.chars() {
        match c {
            '&' | '<' | '>' | '"' | '\'' => _ = write!(out, "&#{};", c as u32),
            '\t' | '\n' => out.push(' '),
            ..' ' | '\u{fffe}' | '\u{ffff}' => out.push(char::REPLACEMENT_CHARACTER),
            _ => out.push(c),
        }
    }
    out
}

fn shorten(text: &str) -> String {
    text.chars().take(SHOWN).chain(text.chars().nth(SHOWN).map(|_| '…')).collect()
}

impl Diagram {
    /// The graph in Graphviz's language.
    pub fn to_dot(&self) -> String {
        let mut out = String::from(
            "digraph {\n  ordering=out;\n  node [shape=box, style=\"rounded,filled\", fontname=monospace];\n",
        );
        for (at, Node { label, note, colour, parents }) in self.nodes.iter().enumerate() {
            let lines = [label, note].into_iter().filter(|line| !line.is_empty());
            let label = lines
                .map(|line| escape(line).replace('\\', "\\\\"))
                .collect::<Vec<_>>()
                .join("\\n");
            let colour = colour.map_or("#ffffff", |colour| COLOURS[colour % COLOURS.len()]);
            let _infallible = writeln!(out, "  n{at} [label=\"{label}\", fillcolor=\"{colour}\"];");
            parents.iter().for_each(|parent| _ = writeln!(out, "  n{parent} -> n{at};"));
        }
        out + "}\n"
    }

    /// The middle of the top of each box. A node hangs below the last of its parents to be placed,
    /// and trees are set in rows.
    fn layout(&self, widths: &[usize]) -> Vec<(usize, usize)> {
        let mut waiting: Vec<usize> = self.nodes.iter().map(|node| node.parents.len()).collect();
        let mut children = vec![Vec::new(); waiting.len()];
        self.nodes
            .iter()
            .enumerate()
            .for_each(|(at, node)| node.parents.iter().for_each(|&it| children[it].push(at)));
        let mut order: Vec<usize> = (0..waiting.len()).filter(|&at| waiting[at] == 0).collect();
        let (roots, mut next) = (order.len(), 0);
        while let Some(&at) = order.get(next) {
            children[at].retain(|&child| {
                waiting[child] -= 1;
                waiting[child] == 0
            });
            order.extend(&children[at]);
            next += 1;
        }
        let mut sizes = vec![(0, 0); waiting.len()];
        let below = |sizes: &[(usize, usize)], at: usize| {
            children[at]
                .iter()
                .fold((0, 0), |(width, height), &it| (width + sizes[it].0, height.max(sizes[it].1)))
        };
        for &at in order.iter().rev() {
            let (width, height) = below(&sizes, at);
            sizes[at] = (width.max(widths[at] + GAP), height + LAYER);
        }
        let (mut places, mut left, mut top, mut bottom) = (vec![(0, 0); waiting.len()], 0, GAP, 0);
        for (rank, &at) in order.iter().enumerate() {
            if rank < roots {
                if left > 0 && left + sizes[at].0 > ROW {
                    (left, top) = (0, bottom);
                }
                places[at] = (left + sizes[at].0 / 2, top);
                (left, bottom) = (left + sizes[at].0, bottom.max(top + sizes[at].1));
            }
            let mut left = places[at].0.saturating_sub(below(&sizes, at).0 / 2);
            for &child in &children[at] {
                places[child] = (left + sizes[child].0 / 2, places[at].1 + LAYER);
                left += sizes[child].0;
            }
        }
        places
    }

    /// The graph as a picture.
    pub fn to_svg(&self) -> String {
        let lines: Vec<[String; 2]> =
            self.nodes.iter().map(|node| [&node.label, &node.note].map(|it| shorten(it))).collect();
        let widths: Vec<usize> = lines
            .iter()
            .map(|[a, b]| a.chars().count().max(b.chars().count()) * CHARACTER + 16)
            .collect();
        let places = self.layout(&widths);
        let corner = |(width, height): (usize, usize),
                      (&(x, y), own): (&(usize, usize), &usize)| {
            (width.max(x + own / 2 + GAP), height.max(y + HEIGHT + GAP))
        };
        let (width, height) = places.iter().zip(&widths).fold((GAP, GAP), corner);
        let mut out = format!(
            "<svg xmlns=\"http://www.w3.org/2000/svg\" width=\"{width}\" height=\"{height}\" viewBox=\"0 0 {width} {height}\" \
             font-family=\"monospace\" font-size=\"13\" text-anchor=\"middle\">\n<rect width=\"100%\" height=\"100%\" fill=\"#fff\"/>\n"
        );
        for (node, &(x, y)) in self.nodes.iter().zip(&places) {
            for (from, top) in node.parents.iter().map(|&parent| places[parent]) {
                let _infallible =
                    writeln!(out, "<path d=\"M{from} {}L{x} {y}\" stroke=\"#777\"/>", top + HEIGHT);
            }
        }
        for (at, (node, &(x, y))) in self.nodes.iter().zip(&places).enumerate() {
            let (colour, [label, note]) =
                (node.colour.map_or("#fff", |it| COLOURS[it % COLOURS.len()]), &lines[at]);
            let _infallible = writeln!(
                out,
                "<g><title>{}</title><rect x=\"{}\" y=\"{y}\" width=\"{}\" height=\"{HEIGHT}\" rx=\"6\" fill=\"{colour}\" stroke=\"#777\"/>\
                 <text x=\"{x}\" y=\"{}\">{}</text><text x=\"{x}\" y=\"{}\" fill=\"#555\" font-size=\"11\">{}</text></g>",
                escape([&*node.label, &node.note].join(" ").trim_end()),
                x.saturating_sub(widths[at] / 2),
                widths[at],
                y + if note.is_empty() { 24 } else { 16 },
                escape(label),
                y + 31,
                escape(note),
            );
        }
        out + "</svg>\n"
    }
}
