//! Named columns of numbers in memory.

/// One column of a [`Table`].
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Column {
    /// The name, as in the result files.
    pub name: String,
    /// The values of one row, such as 3 for a vector.
    pub components: usize,
    /// Whether they are counts or indices.
    pub is_integer: bool,
    /// One row after the other.
    pub values: Vec<f64>,
}

impl Column {
    pub(crate) fn of_reals(name: &str, values: Vec<f64>) -> Self {
        Self { name: name.into(), components: 1, is_integer: false, values }
    }

    pub(crate) fn of_integers(name: &str, values: Vec<f64>) -> Self {
        Self { is_integer: true, ..Self::of_reals(name, values) }
    }

    /// A value as the CSV files have it.
    pub(super) fn text(&self, row: usize) -> String {
        super::history::cell(self.values[row], self.is_integer)
    }
}

/// Columns with the same number of rows. `table["name"]` is the values of one, and panics if there is none of that name.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Table {
    pub(super) columns: Vec<Column>,
}

impl Table {
    /// All, in the order of the result files.
    pub fn columns(&self) -> &[Column] {
        &self.columns
    }

    /// The values of the column of this name.
    pub fn get(&self, name: &str) -> Option<&[f64]> {
        self.columns.iter().find(|column| column.name == name).map(|column| &column.values[..])
    }

    pub(crate) fn push(&mut self, column: Column) {
        self.columns.push(column);
    }
}

impl std::ops::Index<&str> for Table {
    type Output = [f64];

    fn index(&self, name: &str) -> &[f64] {
        self.get(name).unwrap_or_else(|| panic!("the table has no column `{name}`"))
    }
}
