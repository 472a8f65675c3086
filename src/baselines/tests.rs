//! What defines each baseline, against arithmetic done by hand, and the gradients of all on every device.

use super::{dino::Dino, nspde::Nspde, *};
use crate::{
    Config,
    random::Purpose,
    run::Setup,
    testing::{devices, relative_error},
    train::Trainer,
};
use nalgebra::{Complex, DMatrix};
use std::{any::Any, f64::consts::TAU};

const SMALL: &str = "node.hidden=6 fen.hidden=8 nspde.channels=2 nspde.modes=4 dino.code=5 dino.filters=3 dino.layers=1 dino.frequency=8 dino.hidden=6 magnet.width=4 magnet.rounds=1 objective.block=2 train.first_block=1";

/// With every weight moved from its start, which is 0 for the last layers.
fn trainer(name: &str, settings: &str, nodes: usize, device: &Device) -> Trainer {
    let pairs = SMALL
        .split(' ')
        .chain(settings.split(' '))
        .filter_map(|text| text.split_once('='));
    let config = pairs.fold(
        Config::default().model(name).unwrap(),
        |config, (key, value)| config.set(key, value).unwrap(),
    );
    let (mut trainer, mut random) = (
        Setup::waves(&config, nodes)
            .unwrap()
            .trainer(device, 0)
            .unwrap(),
        Random::new(0, Purpose::Probe, 0),
    );
    trainer
        .model
        .weights
        .values
        .iter_mut()
        .for_each(|weight| *weight += 0.05 * random.normal() as f32);
    trainer
}

fn example(trainer: &mut Trainer) -> Example {
    trainer.batch(0.0).unwrap().0.remove(0)
}

fn method<B: Baseline>(model: &Model) -> &B {
    (&*model.method as &dyn Any).downcast_ref().unwrap()
}

fn values<'a>(model: &'a mut Model, name: &str) -> &'a mut [f32] {
    let range = model
        .weights
        .parameters
        .iter()
        .find(|parameter| parameter.name == name)
        .unwrap()
        .range
        .clone();
    &mut model.weights.values[range]
}

/// A vector is one column.
fn matrix(model: &Model, name: &str) -> DMatrix<f64> {
    let found = model
        .weights
        .parameters
        .iter()
        .find(|parameter| parameter.name == name)
        .unwrap();
    DMatrix::from_row_slice(
        found.shape[0],
        found.range.len() / found.shape[0],
        &model.weights.values[found.range.clone()],
    )
    .cast()
}

/// The forecast of `example`'s record at these times after its context.
fn forecast(model: &Model, example: &Example, after: &[f64]) -> Vec<Vec<f32>> {
    let (
        Example {
            scaled_record,
            subdomain,
            ..
        },
        start,
        mut fields,
    ) = (example, example.knots[0], Vec::new());
    let times: Vec<f64> = after
        .iter()
        .map(|lead| scaled_record.record.times[start] + lead * model.normalisation.time_scale)
        .collect();
    let stream = &|_| unreachable!("a baseline draws nothing");
    let request = ForecastRequest {
        scaled_record,
        subdomain,
        context: example.visible.start..start + 1,
        start,
        times: &times,
        samples: 0,
        stream,
    };
    let mut keep = |_, _, field: &[f32]| {
        fields.push(field.to_vec());
        Ok(())
    };
    model.method.forecast(model, &request, &mut keep).unwrap();
    fields
}

#[test]
fn node_integrates_one_mlp_of_all_values_and_refuses_other_nodes() {
    let mut trainer = trainer("node", "solver.step=0.01", 30, &Device::cpu());
    let (example, model) = (example(&mut trainer), &trainer.model);
    let mut u = DMatrix::from_vec(
        30,
        1,
        ForwardContext::training(model, &example).values(example.knots[0]),
    )
    .cast::<f64>();
    for _ in 0..20_000 {
        let hidden = (matrix(model, "node.0.weight") * &u + matrix(model, "node.0.bias"))
            .map(|x| x.max(0.0));
        u += (matrix(model, "node.1.weight") * hidden + matrix(model, "node.1.bias"))
            * model.settings.dynamics.gain
            * 1e-5;
    }
    assert!(relative_error(&forecast(model, &example, &[0.2])[0], u.as_slice()) < 1e-3);

    let mesh = example.scaled_record.discretisation.mesh();
    let moved = mesh.nodes().iter().map(|point| point * 0.97).collect();
    assert!(
        model
            .method
            .lay_out(&Mesh::new(&mesh.domain, moved, false), &Device::cpu())
            .is_err()
    );
}

#[test]
fn fen_weights_each_triangle_by_its_area() {
    let mut trainer = trainer("fen", "", 60, &Device::cpu());
    let example = example(&mut trainer);
    let triangles = example.scaled_record.discretisation.mesh().triangles();
    let areas: Vec<f64> = triangles
        .iter()
        .map(|[(_, a), (_, b), (_, c)]| (b - a).cross(&(c - a)).norm() / 2.0)
        .collect();
    // Euler's formula on a torus.
    assert!(triangles.len() == 120 && (areas.iter().sum::<f64>() - 1.0).abs() < 1e-6);

    // With γ = 1 at each triangle's first corner by angle, a node's rate is the share of its mass that it is first in.
    values(&mut trainer.model, "fen.1.weight").fill(0.0);
    values(&mut trainer.model, "fen.1.bias").copy_from_slice(&[1.0, 0.0, 0.0]);
    let (mut first, mut mass) = (vec![0.0; 60], vec![0.0; 60]);
    for (triangle, area) in triangles.iter().zip(areas) {
        let centroid = (triangle[0].1 + triangle[1].1 + triangle[2].1) / 3.0;
        let angle =
            |point: &crate::geometry::Point| (point.y - centroid.y).atan2(point.x - centroid.x);
        first[triangle
            .iter()
            .min_by(|a, b| angle(&a.1).total_cmp(&angle(&b.1)))
            .unwrap()
            .0 as usize] += area;
        triangle
            .iter()
            .for_each(|&(node, _)| mass[node as usize] += area);
    }
    let (fields, gain) = (
        forecast(&trainer.model, &example, &[0.0, 0.1]),
        trainer.model.settings.dynamics.gain,
    );
    let expected: Vec<f64> = (0..60)
        .map(|node| f64::from(fields[0][node]) + 0.1 * gain * first[node] / mass[node])
        .collect();
    assert!(relative_error(&fields[1], &expected) < 1e-5);
}

#[test]
fn nspde_turns_each_fourier_mode_by_its_own_complex_matrix() {
    let mut trainer = trainer(
        "nspde",
        "solver.step=0.005 dynamics.gain=1",
        100,
        &Device::cpu(),
    );
    let example = example(&mut trainer);
    // F = 0, and mode m multiplies its first channel by −1 + i·m.
    for name in [
        "norm.scale",
        "norm.shift",
        "mixing.real",
        "mixing.imaginary",
    ] {
        values(&mut trainer.model, &format!("nspde.{name}")).fill(0.0);
    }
    values(&mut trainer.model, "nspde.mixing.real")
        .iter_mut()
        .step_by(4)
        .for_each(|a| *a = -1.0);
    values(&mut trainer.model, "nspde.mixing.imaginary")
        .iter_mut()
        .step_by(4)
        .zip(0u8..)
        .for_each(|(a, mode)| *a = mode.into());
    let (pass, nspde) = (
        ForwardContext::training(&trainer.model, &example),
        method::<Nspde>(&trainer.model),
    );
    // On the 8 × 8 grid: a mode that is kept, and one that is too high.
    let (mode, point) = (3, |at: usize| {
        [at % 8, at / 8].map(|index| (index as f64 + 0.5) / 8.0)
    });
    let wave = |[x, y]: [f64; 2]| {
        (TAU * (nspde.waves[mode].x * x + nspde.waves[mode].y * y) + 0.4).cos()
            + (TAU * 3.0 * x).sin()
    };
    let start = pass.device().tensor(
        (0..64)
            .flat_map(|at| [wave(point(at)) as f32, 0.0])
            .collect(),
        [64, 2],
    );
    let v = pass
        .device()
        .read(
            nspde
                .evolve(&pass, layout_of::<Nspde>(&pass), start)
                .unwrap(),
        )
        .unwrap();
    let turned =
        Complex::from_polar(0.5, 0.4) * (Complex::new(-1.0, mode as f64) * pass.leads[0]).exp();
    let mut expected = [0.0; 5 * 4];
    (expected[4 * mode], expected[4 * mode + 2]) = (turned.re, turned.im);
    assert!(relative_error(&v[..expected.len()], &expected) < 1e-5);
}

#[test]
fn dino_decodes_as_its_layers_say_and_finds_the_best_code() {
    let mut trainer = trainer("dino", "", 40, &Device::cpu());
    let (example, model) = (example(&mut trainer), &trainer.model);
    let pass = ForwardContext::training(model, &example);
    let basis = method::<Dino>(model).basis(&pass, layout_of::<Dino>(&pass));
    let code = basis.encode(&pass, &[example.knots[0]]).unwrap().remove(0);
    let decode = |code: &[f32]| {
        pass.device()
            .read(basis.decode(&pass, pass.device().tensor(code.to_vec(), [1, 5])))
            .unwrap()
    };
    let by_layers = example
        .scaled_record
        .discretisation
        .mesh()
        .nodes()
        .iter()
        .map(|point| {
            let layer = |index: usize, below: Option<DMatrix<f64>>| {
                let get = |part: &str| matrix(model, &format!("dino.{index}.{part}"));
                let phases =
                    get("frequencies") * DMatrix::from_vec(2, 1, vec![point.x, point.y]) * 8.0;
                let filters = DMatrix::from_fn(6, 1, |row, _| {
                    if row < 3 {
                        phases[row].sin()
                    } else {
                        phases[row - 3].cos()
                    }
                });
                let modulated = get("modulation.weight")
                    * DMatrix::from_vec(5, 1, code.clone()).cast::<f64>()
                    * 5.0
                    + get("modulation.bias");
                filters.component_mul(
                    &below
                        .iter()
                        .fold(modulated, |sum, below| sum + get("mixing") * below),
                )
            };
            (matrix(model, "dino.output.weight") * layer(1, Some(layer(0, None)))
                + matrix(model, "dino.output.bias"))[0]
        });
    assert!(relative_error(&decode(&code), &by_layers.collect::<Vec<f64>>()) < 1e-4);

    let misfit = |code: &[f32]| {
        decode(code)
            .iter()
            .zip(pass.values(example.knots[0]))
            .map(|(a, b)| (a - b).powi(2))
            .sum::<f32>()
    };
    for (axis, change) in (0..5).flat_map(|axis| [(axis, -0.1), (axis, 0.1)]) {
        let mut moved = code.clone();
        moved[axis] += change;
        assert!(misfit(&moved) > misfit(&code));
    }
}

#[test]
fn magnet_passes_messages_only_so_far_and_extrapolates_by_rates() {
    let mut trainer = trainer(
        "magnet",
        "magnet.rounds=2 magnet.parents=1 magnet.width=16",
        400,
        &Device::cpu(),
    );
    let example = example(&mut trainer);
    let mut record = (*example.scaled_record.record).clone();
    record.values[example.knots[0] * 400] += 0.5;
    let mut scenes =
        crate::model::RecordCache::new(&Device::cpu(), &trainer.model.normalisation.schema, false);
    let scaled_record = scenes
        .scaled_record(&trainer.model, &record.into())
        .unwrap();
    let poked = Example {
        subdomain: scaled_record.whole(),
        scaled_record,
        visible: example.visible.clone(),
        knots: example.knots.clone(),
        ..example
    };
    let [before, after] =
        [&example, &poked].map(|example| forecast(&trainer.model, example, &[0.05]).remove(0));
    let mesh = example.scaled_record.discretisation.mesh();
    let reach = (0..400)
        .filter(|&node| before[node] != after[node])
        .map(|node| {
            (mesh.nodes()[node] - mesh.nodes()[0])
                .map(|x| x - x.round())
                .norm()
                / (1.6 * mesh.spacing())
        })
        .fold(0.0, f64::max);
    assert!(reach > 1.0 && reach <= 2.0, "{reach} radii");

    // A constant rate gives a straight line, through three windows.
    values(&mut trainer.model, "magnet.rates.1.weight").fill(0.0);
    values(&mut trainer.model, "magnet.rates.1.bias").fill(0.1);
    let (fields, gain) = (
        forecast(&trainer.model, &example, &[0.0, 0.53]),
        trainer.model.settings.dynamics.gain,
    );
    assert!(
        relative_error(
            &fields[1],
            &fields[0]
                .iter()
                .map(|&u| f64::from(u) + 0.53 * 0.1 * gain)
                .collect::<Vec<_>>()
        ) < 1e-5
    );
}

#[test]
fn gradients_pass_finite_differences_and_agree_on_every_device() {
    for name in ["node", "fen", "nspde", "dino", "magnet"] {
        let mut on_cpu = trainer(name, "", 24, &Device::cpu());
        let ((terms, gradient), start) =
            (on_cpu.gradient(0.0).unwrap(), on_cpu.model.weights.clone());
        // DINo's codes are held fixed on purpose, so only its dynamics have the slope of the whole loss.
        let is_free = |parameter: &&crate::model::Parameter| {
            name != "dino" || parameter.name.contains("dynamics")
        };
        let places: Vec<usize> = start
            .parameters
            .iter()
            .filter(is_free)
            .flat_map(|parameter| parameter.range.clone())
            .collect();
        let norm = places
            .iter()
            .map(|&at| gradient[at].powi(2))
            .sum::<f32>()
            .sqrt();
        let [low, high] = [-5e-4, 5e-4].map(|distance| {
            places.iter().for_each(|&at| {
                on_cpu.model.weights.values[at] = start.values[at] + distance * gradient[at] / norm
            });
            on_cpu.gradient(0.0).unwrap().0.loss
        });
        assert!(
            ((high - low) / 1e-3 / f64::from(norm) - 1.0).abs() < 2e-2,
            "{name}: {} against {norm}",
            (high - low) / 1e-3
        );

        for device in &devices()[1..] {
            let (found, on_device) = trainer(name, "", 24, device).gradient(0.0).unwrap();
            assert!(
                (found.loss / terms.loss - 1.0).abs() < 1e-4
                    && relative_error(&on_device, &gradient) < 1e-2,
                "{name} on {device}"
            );
        }
    }
}
