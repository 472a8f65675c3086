//! Timing the single operations, and the matrix product that they are measured against.

use super::sample::{Sample, sample};
use crate::{
    Result,
    ops::{Device, Field, LossTerm, Stencil},
    verify::Case,
};

/// Each with the number of its passes through the network's matrices.
pub const OPERATIONS: [(&str, Option<f64>); 4] = [
    ("gather", None),
    ("gather and backward", None),
    ("evaluation", Some(1.0)),
    ("evaluation and backward", Some(3.0)),
];

/// A layer of the paper's Navier–Stokes network on four blocks.
const PRODUCT_ROWS: usize = 4352;
const PRODUCT_WIDTH: usize = 512;
pub const PRODUCT_FLOPS: f64 = (2 * PRODUCT_ROWS * PRODUCT_WIDTH * PRODUCT_WIDTH) as f64;

/// The [`OPERATIONS`], in their order.
pub fn time_operations(device: &Device, case: &Case, seconds: f64) -> Result<Vec<Sample>> {
    let stencil = Stencil::new(device, case.table.clone(), case.outside);
    let field = device.field(case.field.clone(), case.shape());
    let weights = case.upload_weights(device, &case.weights);
    let fixed = case.bind(&stencil, weights.clone());
    let mut traced = case.bind(&stencil, weights.clone());

    let differentiate = |output: Field, leaves: &[Field]| {
        let sum = LossTerm {
            values: output,
            row_weights: vec![1.0],
        };
        Field::gradients(device, vec![sum], leaves)
    };

    let mut gather = || drop(stencil.gather(field.clone()));
    let mut gather_both_ways = || {
        let leaf = field.clone().into_leaf();
        differentiate(stencil.gather(leaf.clone()), &[leaf]);
    };
    let mut evaluate = || drop(fixed.evaluate(field.clone(), case.globals.clone()));
    let mut evaluate_both_ways = || {
        if device.is_plain() {
            let leaves = [field.clone(), weights.clone()].map(Field::into_leaf);
            let network = case.bind(&stencil, leaves[1].clone());
            differentiate(
                network.apply(leaves[0].clone(), case.globals.clone()),
                &leaves,
            );
        } else {
            // As in a solve, which binds the weights once and sums their gradient once.
            let (output, trace) = traced.evaluate_traced(field.clone(), case.globals.clone());
            traced.pull_back(trace, output);
        }
    };

    let operations: [&mut (dyn FnMut() + Send); 4] = [
        &mut gather,
        &mut gather_both_ways,
        &mut evaluate,
        &mut evaluate_both_ways,
    ];
    let time = |operation: &mut (dyn FnMut() + Send)| {
        sample(device, seconds, || {
            operation();
            device.wait()
        })
    };
    operations.into_iter().map(time).collect()
}

/// The seconds of Burn's own matrix product.
pub fn time_product(device: &Device, seconds: f64) -> Result<f64> {
    let matrix = |rows| device.tensor(Case::probe(rows * PRODUCT_WIDTH), [rows, PRODUCT_WIDTH]);
    let left = matrix(PRODUCT_ROWS);
    let right = matrix(PRODUCT_WIDTH);

    let product = sample(device, seconds, || {
        let _product = left.clone().matmul(right.clone());
        device.wait()
    })?;
    Ok(product.seconds)
}
