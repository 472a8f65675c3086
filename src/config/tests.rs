use super::{Config, Recipe, Trials, choose, flatten};
use crate::{Result, model::Measures};

/// Trials whose outcome is known: the errors of a law and of any other recipe.
struct Outcomes([f64; 2]);

impl Trials for Outcomes {
    fn prepare(&mut self) -> Result<Option<u64>> {
        Ok(Some(100))
    }

    fn error_of(&mut self, recipe: Recipe) -> Result<f64> {
        Ok(self.0[usize::from(!recipe.name.ends_with("law"))])
    }
}

const LAW_WINS: [f64; 2] = [0.1, 0.5];

fn resolved(given: &Config, data: &Measures, errors: [f64; 2]) -> (&'static str, Config) {
    let (recipe, _) = choose(given, data, &mut Outcomes(errors)).unwrap();
    (recipe.name, given.resolve(recipe, data))
}

fn clean() -> Measures {
    Measures {
        roughness_in_time: Some(0.001),
        differences: vec![5.0, 20.0],
        ..Measures::typical()
    }
}

#[test]
fn each_kind_of_data_gets_its_recipe() {
    let cases = [
        (
            "noisy",
            LAW_WINS,
            Measures {
                noise: 0.8,
                ..clean()
            },
        ),
        (
            "rough",
            LAW_WINS,
            Measures {
                roughness_in_time: Some(0.5),
                ..clean()
            },
        ),
        (
            "smooth",
            [0.9, 2.0],
            Measures {
                differences: Vec::new(),
                ..clean()
            },
        ),
        ("precise", [0.5, 0.4], clean()),
        ("law", [0.4, 0.5], clean()),
        (
            "precise",
            [0.4, 0.5],
            Measures {
                driven: true,
                ..clean()
            },
        ),
        ("law", LAW_WINS, clean()),
        (
            "grid-law",
            LAW_WINS,
            Measures {
                grid_step: Some(0.03),
                ..clean()
            },
        ),
    ];
    for (expected, errors, data) in cases {
        assert_eq!(resolved(&Config::default(), &data, errors).0, expected);
    }
}

#[test]
fn rough_data_gets_no_term_that_would_fit_its_noise() {
    let products = |roughness| {
        let data = Measures {
            roughness_in_time: Some(roughness),
            ..clean()
        };
        let (_, config) = resolved(&Config::default(), &data, LAW_WINS);
        config.settings().unwrap().model.dynamics.products
    };
    assert_eq!([products(0.001), products(0.5)], [16, 0]);
}

#[test]
fn all_recipes_give_the_same_settings() {
    let keys =
        |recipe: Recipe| Vec::from_iter(flatten(recipe.text.parse().unwrap()).map(|(key, _)| key));
    for recipe in Recipe::ALL {
        assert_eq!(keys(recipe), keys(Recipe::ROUGH));
        assert!(Config::preset(recipe.name).is_ok());
    }
}

#[test]
fn a_setting_that_is_given_changes_that_setting_alone() {
    for errors in [LAW_WINS, [0.9, 0.5]] {
        let (_, usual) = resolved(&Config::default(), &clean(), errors);
        for (key, value) in [
            ("encoder.differences", "[3.0]"),
            ("model.latent", "5"),
            ("decoder.kind", "\"mlp\""),
        ] {
            let given = Config::default().set(key, value).unwrap();
            let (_, changed) = resolved(&given, &clean(), errors);
            assert_eq!(usual.changes_in(&changed), [format!("{key} = {value}")]);
        }
    }
}

/// A step of 16 examples is worth four of one.
#[test]
fn the_rate_and_the_round_follow_the_batch_unless_they_are_given() {
    let train = |given: &Config| {
        resolved(given, &clean(), LAW_WINS)
            .1
            .settings()
            .unwrap()
            .train
    };
    let usual = train(&Config::default());

    let given = Config::default().set("train.batch", "16").unwrap();
    let wide = train(&given);
    assert_eq!((wide.lr, wide.round), (2.0 * usual.lr, usual.round / 4));

    let fixed = train(&given.set("train.lr", "0.01").unwrap());
    assert_eq!((fixed.lr, fixed.round), (0.01, wide.round));
}

#[test]
fn the_plain_preset_leaves_no_choice_and_has_no_later_term() {
    let forced = Measures {
        waves: vec![vec![1, 1]],
        ..clean()
    };
    let (_, config) = resolved(&Config::preset("plain").unwrap(), &forced, LAW_WINS);
    let settings = config.settings().unwrap();

    assert!(
        settings.model.inputs.waves.is_empty() && settings.model.encoder.differences.is_empty()
    );
    assert_eq!(
        (settings.model.dynamics.products, settings.train.whitening),
        (0, 0.0)
    );
}

#[test]
fn a_user_may_count_in_sizes_too() {
    let given = Config::default()
        .set("stencil.radius", "5 spacing")
        .unwrap();
    let settings = resolved(&given, &clean(), LAW_WINS).1.settings().unwrap();

    assert_eq!(settings.model.stencil.radius, 0.15);
    assert!(given.clone().set("stencil.radius", "-1 spacing").is_err());
    assert!(given.set("stencil.radius", "5 spaces").is_err());
}

#[test]
fn a_law_on_a_grid_reads_its_nodes() {
    let data = Measures {
        grid_step: Some(0.0625),
        ..clean()
    };
    let stencil = resolved(&Config::default(), &data, LAW_WINS)
        .1
        .settings()
        .unwrap()
        .model
        .stencil;
    assert_eq!(stencil.offsets(2)[2].as_slice(), [0.0625, 0.0625, 0.0]);
}

#[test]
fn a_law_takes_shorter_steps_where_contours_move_faster() {
    let step = |speed| {
        let (_, config) = resolved(&Config::default(), &Measures { speed, ..clean() }, LAW_WINS);
        config.settings().unwrap().model.solver.step
    };
    assert!(step(2.0) < 0.6 * step(0.9));
}

#[test]
fn a_baseline_keeps_the_plain_optimiser() {
    let (_, config) = resolved(&Config::default().model("fen").unwrap(), &clean(), LAW_WINS);
    assert_eq!(config.settings().unwrap().train.whitening, 0.0);
}

#[test]
fn a_list_of_words_needs_no_quotes() {
    let config = Config::default()
        .set("dynamics.reach", "neumann,dirichlet")
        .unwrap();
    assert_eq!(
        config
            .provisional_settings()
            .unwrap()
            .model
            .dynamics
            .reach
            .len(),
        2
    );
}
