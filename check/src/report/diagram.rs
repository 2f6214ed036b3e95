//! A graph without cycles, as DOT and as SVG.
//!
//! For SVG the graph is laid out as a forest: each vertex hangs below the last of its parents to be
//! placed, and the trees are set side by side in rows.
//!
//! Invariant: the layout takes linear time and no recursion, whatever the depth of a tree.

use std::fmt::{self, Write};

const COLOURS: [&str; 8] =
    ["#bfe0c4", "#f6d3a1", "#bcd8f2", "#f2bfcb", "#d9ccf0", "#ece9a4", "#aee3df", "#e3cdb9"];

/// The most characters on a line of a box in SVG. Its tooltip has them all.
const MOST_CHARACTERS: usize = 48;

// These lengths are in pixels.
const CHARACTER_WIDTH: usize = 8;
/// What a box's width has beyond its text.
const BOX_PADDING: usize = 16;
const BOX_HEIGHT: usize = 38;
/// From the top of a box to the top of its children.
const LAYER_HEIGHT: usize = 70;
/// Between two boxes, and around the picture.
const GAP: usize = 12;
/// A row of trees ends before it is wider than this.
const ROW_WIDTH: usize = 1600;
/// From the top of a box to its label, if that is its only line.
const ONLY_BASELINE: usize = 24;
/// From the top of a box to its label, if it has a note.
const LABEL_BASELINE: usize = 16;
/// From the top of a box to its note.
const NOTE_BASELINE: usize = 31;

#[derive(Clone, Debug)]
pub(super) struct Vertex {
    pub label: String,
    /// A second line, which may be empty.
    pub note: String,
    /// Vertices with equal numbers get the same colour, and those with none are white.
    pub colour: Option<usize>,
    /// The vertices with an edge to this one.
    pub parents: Vec<usize>,
}

/// A graph from a [`Report`](super::Report).
#[derive(Clone, Debug)]
pub struct Diagram {
    pub(super) vertices: Vec<Vertex>,
}

#[derive(Clone, Copy, Default)]
struct Point {
    x: usize,
    y: usize,
}

#[derive(Clone, Copy, Default)]
struct Size {
    width: usize,
    height: usize,
}

/// The text in a vertex's box, cut to fit.
struct BoxText {
    label: String,
    note: String,
    /// The width of the box.
    width: usize,
}

/// The graph with one parent kept for each vertex.
struct Forest {
    /// Every vertex, after all its parents. The roots come first.
    order: Vec<usize>,
    /// The number of roots.
    roots: usize,
    children: Vec<Vec<usize>>,
}

impl Diagram {
    /// The graph in Graphviz's language.
    pub fn to_dot(&self) -> String {
        let mut out = String::new();
        let _infallible = self.write_dot(&mut out);
        out
    }

    /// The graph as a picture.
    pub fn to_svg(&self) -> String {
        let mut out = String::new();
        let _infallible = self.write_svg(&mut out);
        out
    }

    fn write_dot(&self, out: &mut String) -> fmt::Result {
        writeln!(out, "digraph {{")?;
        writeln!(out, "  ordering=out;")?;
        writeln!(out, "  node [shape=box, style=\"rounded,filled\", fontname=monospace];")?;
        for (index, vertex) in self.vertices.iter().enumerate() {
            let lines = [&vertex.label, &vertex.note].into_iter().filter(|line| !line.is_empty());
            // Graphviz gives a meaning to backslashes, as well as to entities.
            let lines: Vec<String> = lines.map(|line| escape(line).replace('\\', "\\\\")).collect();
            let label = lines.join("\\n");
            let fill = vertex.fill().unwrap_or("#ffffff");
            writeln!(out, "  n{index} [label=\"{label}\", fillcolor=\"{fill}\"];")?;
            for parent in &vertex.parents {
                writeln!(out, "  n{parent} -> n{index};")?;
            }
        }
        writeln!(out, "}}")
    }

    fn write_svg(&self, out: &mut String) -> fmt::Result {
        let texts: Vec<BoxText> = self.vertices.iter().map(BoxText::new).collect();
        let tops = Forest::new(&self.vertices).layout(&texts);
        let mut width = GAP;
        let mut height = GAP;
        for (top, text) in tops.iter().zip(&texts) {
            width = width.max(top.x + text.width / 2 + GAP);
            height = height.max(top.y + BOX_HEIGHT + GAP);
        }
        writeln!(
            out,
            "<svg xmlns=\"http://www.w3.org/2000/svg\" width=\"{width}\" height=\"{height}\" \
             viewBox=\"0 0 {width} {height}\" \
             font-family=\"monospace\" font-size=\"13\" text-anchor=\"middle\">"
        )?;
        writeln!(out, "<rect width=\"100%\" height=\"100%\" fill=\"#fff\"/>")?;
        // The edges come first, so that the boxes hide those that pass behind them.
        for (vertex, &Point { x, y }) in self.vertices.iter().zip(&tops) {
            for &parent in &vertex.parents {
                let from_x = tops[parent].x;
                let from_y = tops[parent].y + BOX_HEIGHT;
                writeln!(out, "<path d=\"M{from_x} {from_y}L{x} {y}\" stroke=\"#777\"/>")?;
            }
        }
        for (index, vertex) in self.vertices.iter().enumerate() {
            vertex.write_box(&texts[index], tops[index], out)?;
        }
        writeln!(out, "</svg>")
    }
}

impl Vertex {
    fn fill(&self) -> Option<&'static str> {
        self.colour.map(|colour| COLOURS[colour % COLOURS.len()])
    }

    /// Writes the vertex as SVG, with the middle of its top edge at a point.
    fn write_box(&self, text: &BoxText, Point { x, y }: Point, out: &mut String) -> fmt::Result {
        let tooltip = escape(format!("{} {}", self.label, self.note).trim_end());
        write!(out, "<g><title>{tooltip}</title>")?;

        let width = text.width;
        let left = x.saturating_sub(width / 2);
        let fill = self.fill().unwrap_or("#fff");
        write!(
            out,
            "<rect x=\"{left}\" y=\"{y}\" width=\"{width}\" height=\"{BOX_HEIGHT}\" \
             rx=\"6\" fill=\"{fill}\" stroke=\"#777\"/>"
        )?;

        let label_y = y + if text.note.is_empty() { ONLY_BASELINE } else { LABEL_BASELINE };
        write!(out, "<text x=\"{x}\" y=\"{label_y}\">{}</text>", escape(&text.label))?;
        let note_y = y + NOTE_BASELINE;
        let note = escape(&text.note);
        writeln!(
            out,
            "<text x=\"{x}\" y=\"{note_y}\" fill=\"#555\" font-size=\"11\">{note}</text></g>"
        )
    }
}

impl BoxText {
    fn new(vertex: &Vertex) -> Self {
        let label = shorten(&vertex.label);
        let note = shorten(&vertex.note);
        let characters = label.chars().count().max(note.chars().count());
        BoxText { label, note, width: characters * CHARACTER_WIDTH + BOX_PADDING }
    }
}

impl Forest {
    /// Sorts the vertices topologically, and gives each to the last of its parents in that order.
    fn new(vertices: &[Vertex]) -> Self {
        let mut children = vec![Vec::new(); vertices.len()];
        for (index, vertex) in vertices.iter().enumerate() {
            for &parent in &vertex.parents {
                children[parent].push(index);
            }
        }
        let mut parents_to_come: Vec<usize> =
            vertices.iter().map(|vertex| vertex.parents.len()).collect();
        let mut order: Vec<usize> =
            (0..vertices.len()).filter(|&index| parents_to_come[index] == 0).collect();
        let roots = order.len();
        let mut next = 0;
        while let Some(&parent) = order.get(next) {
            next += 1;
            children[parent].retain(|&child| {
                parents_to_come[child] -= 1;
                parents_to_come[child] == 0
            });
            order.extend(&children[parent]);
        }
        Forest { order, roots, children }
    }

    /// The middle of the top edge of each vertex's box.
    fn layout(&self, texts: &[BoxText]) -> Vec<Point> {
        // Each subtree is as wide as its root's box, or as its children side by side.
        let mut sizes = vec![Size::default(); texts.len()];
        for &vertex in self.order.iter().rev() {
            let below = self.size_of_children(vertex, &sizes);
            let width = below.width.max(texts[vertex].width + GAP);
            sizes[vertex] = Size { width, height: below.height + LAYER_HEIGHT };
        }

        let mut tops = vec![Point::default(); texts.len()];
        // The next tree has its top left corner here.
        let mut corner = Point { x: 0, y: GAP };
        let mut bottom = 0;
        for &root in &self.order[..self.roots] {
            let size = sizes[root];
            if corner.x > 0 && corner.x + size.width > ROW_WIDTH {
                corner = Point { x: 0, y: bottom };
            }
            tops[root] = Point { x: corner.x + size.width / 2, y: corner.y };
            corner.x += size.width;
            bottom = bottom.max(corner.y + size.height);
        }

        // The children of each vertex are centred below it.
        for &vertex in &self.order {
            let top = tops[vertex];
            let mut left = top.x.saturating_sub(self.size_of_children(vertex, &sizes).width / 2);
            for &child in &self.children[vertex] {
                tops[child] = Point { x: left + sizes[child].width / 2, y: top.y + LAYER_HEIGHT };
                left += sizes[child].width;
            }
        }
        tops
    }

    /// The size of the subtrees of a vertex's children, side by side.
    fn size_of_children(&self, vertex: usize, sizes: &[Size]) -> Size {
        let mut total = Size::default();
        for &child in &self.children[vertex] {
            total.width += sizes[child].width;
            total.height = total.height.max(sizes[child].height);
        }
        total
    }
}

/// Text with XML's entities, which Graphviz reads too.
fn escape(text: &str) -> String {
    let mut out = String::new();
    for c in text.chars() {
        match c {
            '&' | '<' | '>' | '"' | '\'' => out += &format!("&#{};", c as u32),
            '\t' | '\n' => out.push(' '),
            // XML has no way to write most of these, not even as entities.
            ..' ' | '\u{fffe}' | '\u{ffff}' => out.push(char::REPLACEMENT_CHARACTER),
            _ => out.push(c),
        }
    }
    out
}

/// A line of a box, cut with an ellipsis if it is too long.
fn shorten(text: &str) -> String {
    match text.char_indices().nth(MOST_CHARACTERS) {
        Some((end, _)) => format!("{}…", &text[..end]),
        None => text.to_owned(),
    }
}
