use super::typical;
use crate::{
    Config,
    config::Settings,
    model::{Measures, Subset},
};

fn derived(settings: &[(&str, &str)], data: &Measures) -> Settings {
    let mut config = Config::default();
    for (key, value) in settings {
        config = config.set(key, value).unwrap();
    }
    config.resolve(data).settings().unwrap()
}

fn clean() -> Measures {
    Measures {
        roughness_in_time: Some(0.001),
        differences: vec![5.0, 20.0],
        subsets: vec![Subset {
            spacing: 0.06,
            drawn_from: 4096,
            error: 0.001,
            grid_step: Some(0.0625),
        }],
        ..typical()
    }
}

#[test]
fn rough_data_gets_no_term_that_would_fit_its_noise() {
    let rough = Measures {
        roughness_in_time: Some(0.5),
        ..clean()
    };
    let settings = derived(&[], &rough).model;

    assert!(settings.encoder.differences.is_empty());
    assert_eq!(settings.dynamics.products, 0);
    assert!(!Config::default().may_be_law(&rough));
}

#[test]
fn the_stencil_follows_the_latent_nodes() {
    let radius = |spacing| {
        derived(&[("model.spacing", spacing)], &clean())
            .model
            .stencil
            .radius
    };
    assert_eq!(radius("auto"), 2.0 * radius("0"));
}

#[test]
fn a_law_on_a_grid_reads_its_nodes() {
    let stencil = derived(&[("model.shape", "law")], &clean()).model.stencil;
    assert_eq!(stencil.offsets(2)[2].as_slice(), [0.0625, 0.0625, 0.0]);
}

#[test]
fn a_law_takes_shorter_steps_where_contours_move_faster() {
    let step = |speed| {
        let data = Measures { speed, ..clean() };
        derived(&[("model.shape", "law")], &data).model.solver.step
    };
    assert!(step(2.0) < 0.6 * step(0.9));
}

#[test]
fn a_baseline_keeps_the_nodes_and_the_plain_optimiser() {
    let settings = derived(&[("model.kind", "fen")], &clean());
    assert_eq!(settings.model.model.spacing, 0.0);
    assert_eq!(settings.train.whitening, 0.0);
}

#[test]
fn a_list_of_words_needs_no_quotes() {
    let settings = derived(&[("dynamics.reach", "neumann,dirichlet")], &typical());
    assert_eq!(settings.model.dynamics.reach.len(), 2);
}
