use crate::geometry::{Entry, Table};

/// The matrix `[[1, 2, 0], [0, 3, 0], [4, 0, 5]]`.
fn table() -> Table {
    let entry = |index, weight| Entry { index, weight };
    let mut table = Table::new(3, 1);
    table.push([entry(0, 1.0), entry(1, 2.0)]);
    table.push([entry(1, 3.0)]);
    table.push([entry(2, 5.0), entry(0, 4.0)]);
    table
}

#[test]
fn each_channel_is_multiplied_by_the_matrix() {
    let values = [1.0, -1.0, 10.0, 0.0, 100.0, 1.0];
    let expected = [21.0, -1.0, 30.0, 0.0, 504.0, 1.0];
    assert_eq!(table().apply(&values, 2), expected);
}

#[test]
fn the_transposed_table_is_the_transposed_matrix() {
    let mapped = table().transposed().apply(&[1.0, 10.0, 100.0], 1);
    assert_eq!(mapped, [401.0, 32.0, 500.0]);
}

#[test]
fn a_row_that_reads_beyond_a_patch_is_outside() {
    let mapped = table().restricted(&[2, 0]).apply(&[100.0, 1.0], 1);
    assert_eq!(mapped[0], 504.0);
    assert!(mapped[1].is_nan());
}
