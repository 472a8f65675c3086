//! A known term with every operation that a formula has, against the same in double precision.

use super::{Case, Check, VALUE_TOLERANCE, compute::widen};
use crate::{
    Config, Expression, Result, State, VectorField,
    geometry::{Table, derivative},
    model::{Equation, RecordCache},
    ops::Device,
    run::Setup,
};
use std::sync::Arc;

const NODES: usize = 150;
const VISCOSITY: f64 = 0.01;
/// Of the central differences that give the reference's gradients.
const NUDGE: f64 = 1e-5;

/// u_t = ν u_xy − u u_x + sin(x + u) / (1 + exp u)
#[derive(Debug)]
struct EveryOperation;

impl VectorField for EveryOperation {
    fn rate(&self, state: &mut State<'_>) -> Vec<Expression> {
        let u = state.value(0);
        let diffusion = state.constant("nu", VISCOSITY) * state.derivative(0, &[0, 1]);
        let source = (state.position(0) + u.clone()).sin() / (1.0 + u.clone().exp());
        vec![diffusion - u * state.derivative(0, &[0]) + source]
    }
}

pub fn check(device: &Device) -> Result<Vec<Check>> {
    let config = Config::preset("law")?
        .set("dynamics.network", "false")?
        .set("scaling.kind", "none")?;
    let mut setup = Setup::waves(&config, NODES)?;
    setup.equation = Equation::of(
        &[Arc::new(EveryOperation)],
        &setup.settings.model,
        &setup.normalisation,
    )?;
    let model = setup.trainer(device, 0)?.model;
    let record = RecordCache::new(device, &setup.data.schema, false)
        .scaled_record(&model, &setup.training[0].record)?;
    let mesh = record.discretisation.mesh();
    let nodes = mesh.nodes().len();

    let probes = Case::probe(2 * nodes);
    let (field, direction) = probes.split_at(nodes);
    let found = device.run(|| {
        let mut term = model.mean_terms(&record, 0).remove(0);
        let (rate, trace) = term.traced_rate(device.field(field.into(), [1, nodes, 1]), &[0.0]);
        let of_field = term.pull_back(trace, device.field(direction.into(), [1, nodes, 1]));
        device.read_each([rate, of_field, term.parameter_gradient()])
    })?;

    let reference = Reference {
        along_x: derivative(mesh, [1, 0, 0]),
        mixed: derivative(mesh, [1, 1, 0]),
        x: mesh
            .nodes()
            .iter()
            .map(|node| mesh.domain.unembed(node)[0])
            .collect(),
    };
    let expected = reference.rate_and_gradients(&widen(field), &widen(direction));
    let names = ["rate", "field gradient", "constant's gradient"];
    let check = |index: usize| {
        let name = format!("known terms: {}", names[index]);
        Check::new(
            name,
            "f64",
            &widen(&found[index]),
            &expected[index],
            VALUE_TOLERANCE,
        )
    };
    Ok((0..names.len()).map(check).collect())
}

struct Reference {
    along_x: Table,
    mixed: Table,
    x: Vec<f64>,
}

impl Reference {
    /// The constant counts in units of its guess.
    fn rate(&self, u: &[f64], constant: f64) -> Vec<f64> {
        let read = |table: &Table, node: usize| {
            let entries = table.row(node).iter();
            entries
                .map(|entry| f64::from(entry.weight) * u[entry.index as usize])
                .sum::<f64>()
        };
        let at_node = |node: usize| {
            let source = (self.x[node] + u[node]).sin() / (1.0 + u[node].exp());
            constant * VISCOSITY * read(&self.mixed, node) - u[node] * read(&self.along_x, node)
                + source
        };
        (0..u.len()).map(at_node).collect()
    }

    fn rate_and_gradients(&self, u: &[f64], direction: &[f64]) -> [Vec<f64>; 3] {
        let loss = |u: &[f64], constant: f64| {
            let rate = self.rate(u, constant);
            rate.iter().zip(direction).map(|(a, b)| a * b).sum::<f64>()
        };
        let slope = |nudged: &dyn Fn(f64) -> f64| (nudged(NUDGE) - nudged(-NUDGE)) / (2.0 * NUDGE);
        let of_node = |node: usize| {
            slope(&|nudge| {
                let mut u = u.to_vec();
                u[node] += nudge;
                loss(&u, 1.0)
            })
        };
        [
            self.rate(u, 1.0),
            (0..u.len()).map(of_node).collect(),
            vec![slope(&|nudge| loss(u, 1.0 + nudge))],
        ]
    }
}
