//! The reader of tables of allowed tuples: CSV, as spreadsheets save it.
//!
//! Invariant: every row that is returned has one value for each column, and no row repeats.

use std::cmp::Reverse;
use std::collections::BTreeSet;

use crate::{Diagnostics, Source, Span};

/// A relation, given by its tuples.
#[derive(Clone, Debug, Default)]
pub struct Tuples {
    /// The names in the header.
    pub columns: Vec<String>,
    /// The tuples.
    pub rows: BTreeSet<Vec<String>>,
}

/// A record that is not blank.
struct Row {
    /// The offset where it starts.
    start: usize,
    /// Its cells, up to the last that is filled.
    cells: Vec<String>,
    /// How many empty cells came after those.
    empty_at_end: usize,
}

impl Row {
    /// How many cells are not empty.
    fn filled(&self) -> usize {
        self.cells.iter().filter(|cell| !cell.is_empty()).count()
    }
}

/// Reads a header and its rows.
pub fn read_tuples(source: Source<'_>, diagnostics: &mut Diagnostics) -> Tuples {
    if !source.is_readable(diagnostics) {
        return Tuples::default();
    }
    let mut rows = split_by_best_delimiter(source.text);
    remove_titles(&mut rows);
    remove_empty_columns(&mut rows);

    // An error marks the whole line that begins at `start`.
    let mut refuse = |start: usize, message: String| {
        if !diagnostics.is_full() {
            let end = source.text[start..].find('\n').map_or(source.text.len(), |at| start + at);
            diagnostics.push(source.error(Span::new(start, end), message));
        }
    };
    if rows.len() < 2 {
        refuse(0, "expected a header that names the columns, and then the allowed tuples".into());
        return Tuples::default();
    }
    let header = rows.remove(0);
    let columns = header.cells;
    let mut names = BTreeSet::new();
    for (name, number) in columns.iter().zip(1..) {
        if name.is_empty() {
            refuse(header.start, format!("column {number} has no name"));
        } else if !names.insert(name) {
            refuse(header.start, format!("two columns are named `{name}`"));
        }
    }
    let mut tuples = BTreeSet::new();
    for Row { start, mut cells, empty_at_end } in rows {
        // Empty cells at the end count only as far as the header goes, as spreadsheets add more.
        let width = columns.len().clamp(cells.len(), cells.len() + empty_at_end);
        cells.resize(width, String::new());
        if cells.len() != columns.len() {
            let wanted = columns.len();
            let found = cells.len();
            refuse(start, format!("the header has {wanted} columns, and this row has {found}"));
        } else if let Some(column) = cells.iter().position(String::is_empty) {
            refuse(
                start,
                format!("this row has no value for `{}`: its cell is empty", columns[column]),
            );
        } else {
            tuples.insert(cells);
        }
    }
    Tuples { columns, rows: tuples }
}

/// Splits `text` at commas, semicolons or tabs: whichever gives the most rows of several values.
fn split_by_best_delimiter(text: &str) -> Vec<Row> {
    // The last wins a tie: where semicolons separate, commas are decimal points.
    let candidates = b",;\t".iter().map(|&delimiter| split(text, delimiter));
    let best = candidates.max_by_key(|rows| {
        // A comma that ends a cell was the separator, and a tab after it only padding.
        let cells = rows.iter().flat_map(|row| &row.cells);
        let stray_separators = cells.filter(|cell| cell.ends_with([',', ';'])).count();
        (count_wide(rows), Reverse(stray_separators))
    });
    best.unwrap_or_default()
}

/// How many rows have more than one value.
fn count_wide(rows: &[Row]) -> usize {
    rows.iter().filter(|row| row.filled() > 1).count()
}

fn split(text: &str, delimiter: u8) -> Vec<Row> {
    let mut builder = csv::ReaderBuilder::new();
    builder.delimiter(delimiter).has_headers(false).flexible(true);
    // Text in memory, with rows of any length, gives the reader no cause to fail.
    let records = builder.from_reader(text.as_bytes()).into_records().flatten();
    records.filter_map(|record| to_row(text, &record)).collect()
}

/// The row for a record of `text`, unless all its cells are empty.
fn to_row(text: &str, record: &csv::StringRecord) -> Option<Row> {
    let mut cells: Vec<String> = record.iter().map(unpad).collect();
    let last_filled = cells.iter().rposition(|cell| !cell.is_empty())?;
    let empty_at_end = cells.drain(last_filled + 1..).count();
    // A record's position is before any blank lines that precede it.
    let position = text.floor_char_boundary(record.position()?.byte() as usize);
    let from_row = text[position..].trim_start_matches(['\r', '\n']);
    Some(Row { start: text.len() - from_row.len(), cells, empty_at_end })
}

/// A cell's value, without the white space around it.
fn unpad(cell: &str) -> String {
    let value = cell.trim();
    // After padding, CSV takes quotes as part of the value, which nobody means.
    if cell.starts_with(char::is_whitespace)
        && let Some(quoted) = value.strip_prefix('"').and_then(|rest| rest.strip_suffix('"'))
    {
        return quoted.trim().to_owned();
    }
    value.to_owned()
}

/// Removes the lines that stand above the header.
fn remove_titles(rows: &mut Vec<Row>) {
    // Above a table of several columns, a line with one value is a title.
    if count_wide(rows) > 1 {
        let titles = rows.iter().take_while(|row| row.filled() == 1).count();
        rows.drain(..titles);
    }
    if starts_with_split_title(rows) {
        rows.remove(0);
    }
}

/// Whether the first row is a title with separators in it. Such a title has spaces and a width of
/// its own, and the row after it holds names: cells that do not recur in their columns.
fn starts_with_split_title(rows: &[Row]) -> bool {
    let [title, header, body @ ..] = rows else { return false };
    let Some(first) = body.first() else { return false };
    let recurs = |column: usize, name| body.iter().any(|row| row.cells.get(column) == Some(name));
    title.cells.len() != header.cells.len()
        && header.cells.len() == first.cells.len()
        && title.cells.iter().any(|cell| cell.contains(' '))
        && !header.cells.iter().enumerate().any(|(column, name)| recurs(column, name))
}

/// Removes the columns that are empty in every row, such as a spreadsheet's margin.
fn remove_empty_columns(rows: &mut [Row]) {
    let mut used = BTreeSet::new();
    for row in rows.iter() {
        used.extend((0..row.cells.len()).filter(|&column| !row.cells[column].is_empty()));
    }
    for row in rows {
        let cells = std::mem::take(&mut row.cells).into_iter().enumerate();
        let kept = cells.filter(|(column, _)| used.contains(column));
        row.cells = kept.map(|(_, cell)| cell).collect();
    }
}
