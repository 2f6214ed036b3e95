//! The reader of tables of allowed tuples: CSV, as spreadsheets save it.
//!
//! Invariant: every row that is returned has one value for each column, and no row repeats.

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

/// A line that is not blank: where it starts, and its cells up to the last that is filled.
type Row = (usize, Vec<String>);

fn split(text: &str, delimiter: u8) -> Vec<Row> {
    let mut builder = csv::ReaderBuilder::new();
    builder.delimiter(delimiter).has_headers(false).flexible(true);
    let row = |record: csv::StringRecord| {
        let mut cells: Vec<String> = record.iter().map(unpad).collect();
        cells.truncate(cells.iter().rposition(|cell| !cell.is_empty())? + 1);
        let start = text.floor_char_boundary(record.position()?.byte() as usize);
        Some((text.len() - text[start..].trim_start_matches(['\r', '\n']).len(), cells))
    };
    // Text in memory, with rows of any length, gives the reader no cause to fail.
    builder.from_reader(text.as_bytes()).into_records().flatten().filter_map(row).collect()
}

/// After padding, CSV takes quotes as part of the value, which nobody means.
fn unpad(cell: &str) -> String {
    let quoted = cell.trim().strip_prefix('"').and_then(|rest| rest.strip_suffix('"'));
    quoted.filter(|_| cell.starts_with(char::is_whitespace)).unwrap_or(cell).trim().to_owned()
}

/// Reads a header and its rows.
pub fn read_tuples(source: Source<'_>, diagnostics: &mut Diagnostics) -> Tuples {
    if !source.is_readable(diagnostics) {
        return Tuples::default();
    }
    let filled = |row: &Row| row.1.iter().filter(|cell| !cell.is_empty()).count();
    let wide = |rows: &Vec<Row>| rows.iter().filter(|row| filled(row) > 1).count();
    // A comma that ends a cell was the separator, and a tab after it only padding.
    let ragged = |rows: &Vec<Row>| {
        rows.iter().flat_map(|row| &row.1).filter(|cell| cell.ends_with([',', ';'])).count()
    };
    // The last wins a tie: where semicolons separate, commas are decimal points.
    let splits = b",;\t".iter().map(|&delimiter| split(source.text, delimiter));
    let mut rows =
        splits.max_by_key(|rows| (wide(rows), std::cmp::Reverse(ragged(rows)))).unwrap_or_default();
    if wide(&rows) > 1 {
        rows.drain(..rows.iter().take_while(|row| filled(row) == 1).count());
    }
    // A title with separators in it is told from a header by its spaces and its width, if names follow.
    if let [title, header, first, ..] = &rows[..]
        && title.1.len() != header.1.len()
        && header.1.len() == first.1.len()
        && title.1.iter().any(|cell| cell.contains(' '))
        && header
            .1
            .iter()
            .enumerate()
            .all(|(at, name)| rows[2..].iter().all(|row| row.1.get(at) != Some(name)))
    {
        rows.remove(0);
    }
    let used =
        rows.iter().flat_map(|row| row.1.iter().enumerate().filter(|cell| !cell.1.is_empty()));
    let used: BTreeSet<usize> = used.map(|cell| cell.0).collect();
    for (_, cells) in &mut rows {
        let mut columns = 0..;
        cells.retain(|_| columns.next().is_some_and(|column| used.contains(&column)));
    }
    let mut refuse = |start: usize, message: String| {
        if !diagnostics.is_full() {
            let end = source.text[start..].find('\n').map_or(source.text.len(), |at| start + at);
            diagnostics.push(source.error(Span::new(start, end), message));
        }
    };
    let Some(((start, columns), body @ [_, ..])) = rows.split_first() else {
        refuse(0, "expected a header that names the columns, and then the allowed tuples".into());
        return Tuples::default();
    };
    let mut names = BTreeSet::new();
    for (name, number) in columns.iter().zip(1..) {
        if name.is_empty() {
            refuse(*start, format!("column {number} has no name"));
        } else if !names.insert(name) {
            refuse(*start, format!("two columns are named `{name}`"));
        }
    }
    let mut tuples = Tuples { columns: columns.clone(), rows: BTreeSet::new() };
    for (start, cells) in body {
        if cells.len() != columns.len() {
            let (found, wanted) = (cells.len(), columns.len());
            refuse(*start, format!("the header has {wanted} columns, and this row has {found}"));
        } else if let Some(column) = cells.iter().position(String::is_empty) {
            refuse(*start, format!("this row has no value for `{}`", columns[column]));
        } else {
            tuples.rows.insert(cells.clone());
        }
    }
    tuples
}
