use super::fixture::trainer;
use crate::{
    Device,
    testing::{gpu, relative_error},
};

const NODES: usize = 24;

/// Makes both tests for each value of `--model`.
macro_rules! check_gradients {
    ($($model:ident),+) => {$(
        mod $model {
            #[test]
            fn matches_finite_differences() {
                super::matches_finite_differences(stringify!($model));
            }

            #[test]
            #[ignore = "needs a GPU adapter"]
            fn is_the_same_on_the_gpu() {
                super::is_the_same_on_the_gpu(stringify!($model));
            }
        }
    )+};
}

check_gradients!(node, fen, nspde, dino, magnet);

/// Along the gradient, the slope of the loss must be the gradient's norm.
fn matches_finite_differences(model: &str) {
    const STEP: f32 = 5e-4;
    let mut trainer = trainer(model, "", NODES, &Device::cpu());
    let start = trainer.model.weights.clone();
    let (_, mut gradient) = trainer.gradient(0.0).unwrap();

    // DINo's codes are held fixed on purpose, so only its dynamics see the whole loss's slope.
    for parameter in &start.parameters {
        if model == "dino" && !parameter.name.contains("dynamics") {
            gradient[parameter.range.clone()].fill(0.0);
        }
    }
    let norm = gradient.iter().map(|x| x * x).sum::<f32>().sqrt();

    let mut loss_at = |distance: f32| {
        for (index, weight) in trainer.model.weights.values.iter_mut().enumerate() {
            *weight = start.values[index] + distance * gradient[index] / norm;
        }
        let (terms, _) = trainer.gradient(0.0).unwrap();
        terms.loss
    };
    let slope = (loss_at(STEP) - loss_at(-STEP)) / f64::from(2.0 * STEP);

    let error = relative_error(&[slope], &[norm]);
    assert!(error < 2e-2, "{slope} against {norm}");
}

fn is_the_same_on_the_gpu(model: &str) {
    let gradient_on = |device: &Device| trainer(model, "", NODES, device).gradient(0.0).unwrap();

    let (cpu_terms, cpu_gradient) = gradient_on(&Device::cpu());
    let (gpu_terms, gpu_gradient) = gradient_on(&gpu());

    assert!(relative_error(&[gpu_terms.loss], &[cpu_terms.loss]) < 1e-4);
    assert!(relative_error(&gpu_gradient, &cpu_gradient) < 1e-2);
}
