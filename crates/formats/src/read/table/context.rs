//! The table being read, and what the user or a stored run says about its columns.

use super::{numbers::Numbers, sheet::Sheet};
use crate::read::request::Request;
use fieldcast_records::{DataOptions, Quantity, Result, select::find};

/// What every stage of the pipeline works from.
pub struct Table<'a> {
    pub sheet: &'a Sheet,
    pub numbers: Numbers<'a>,
    pub request: &'a Request<'a>,
    pub options: &'a DataOptions,
    /// The columns of a stored run's channels, if the table has them all.
    pub trained_fields: Option<Vec<usize>>,
    /// The columns that are asked for as channels. No stage may guess another role for them.
    pub fields: Vec<usize>,
}

impl<'a> Table<'a> {
    pub fn new(sheet: &'a Sheet, request: &'a Request<'a>) -> Self {
        let options = request.options;
        let trained = options.trained_channels();
        let trained_fields = trained.and_then(|channels| columns_of(sheet, channels));

        // `--var T` is no reason to doubt a column `t` beside it, so exact names come first.
        let wanted = options.var.iter().flatten();
        let asked = wanted.flat_map(|name| find(&sheet.columns, name, "column"));
        let fields = trained_fields.clone().unwrap_or_else(|| asked.collect());

        Self {
            sheet,
            numbers: Numbers::new(sheet, options),
            request,
            options,
            trained_fields,
            fields,
        }
    }

    pub fn find(&self, names: &[impl AsRef<str>]) -> Result<Vec<usize>> {
        let column = |name: &str| find(&self.sheet.columns, name, "column");
        names.iter().map(|name| column(name.as_ref())).collect()
    }

    /// The columns whose name passes `test`, other than those asked for as channels.
    pub fn candidates(&self, test: impl Fn(&str) -> bool) -> impl Iterator<Item = usize> {
        let named = self.sheet.named(test);
        named.filter(|column| !self.fields.contains(column))
    }
}

/// The columns that are named like `quantities`, if there is one for each.
pub fn columns_of(sheet: &Sheet, quantities: &[Quantity]) -> Option<Vec<usize>> {
    let column = |quantity: &Quantity| {
        let found = find(&sheet.columns, &quantity.name, "column").ok();
        found.filter(|_| !quantity.unnamed)
    };
    let columns: Vec<usize> = quantities.iter().map(column).collect::<Option<_>>()?;
    (!columns.is_empty()).then_some(columns)
}
