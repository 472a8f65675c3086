//! A fitted equation as a run.

use super::{
    storage::{
        manifest::{Best, Discovered, Manifest},
        seen::Seen,
        store::Store,
    },
    trained::Run,
};
use crate::{
    Config, Data, Error, Result,
    config::Recipe,
    data::{Schema, Trajectory},
    geometry::Point,
    model::{
        Affine, Climate, MAX_LEVELS, Measures, Model, Normalisation, RecordCache, ScalingKind,
        Weights, describe_trouble,
    },
    ops::Device,
};
use fieldcast_equations::{Finding, Scaling, Units, Verdict, Window};

/// The rehearsal solves so many windows, each for half a trajectory or at most so many frames and values.
const WINDOWS: usize = 3;
const MOST_FRAMES_AHEAD: usize = 100;
const MOST_VALUES_AHEAD: usize = 1 << 19;
const REMEDY: &str = "give other --terms, or give the part that you trust to `train --equation`";

/// It is yet to be stored.
pub struct DiscoveredRun {
    pub manifest: Manifest,
    pub best: Best,
    config: Config,
    climate: Climate,
    /// For each channel, the root mean square by which the rehearsal missed the readings.
    pub misses: Vec<f64>,
}

impl DiscoveredRun {
    /// It learns its scales and its edge from the `stretches` of the `data` alone.
    pub fn new(
        data: &Data,
        stretches: &[Trajectory],
        finding: &Finding,
        text: String,
    ) -> Result<Self> {
        let law = finding.law.clone().ok_or_else(|| {
            Error::input("there is no equation to solve", "train a network instead")
        })?;
        let normalisation =
            Normalisation::fit(&data.schema, stretches, None, ScalingKind::Standard)?;
        let law = law.in_units(&units_of(&normalisation)?);
        if !law.rates.iter().all(|rate| rate.is_sound(MAX_LEVELS)) {
            return Err(Error::input(
                "the equation is nested too deeply to be stored",
                "give a simpler one",
            ));
        }

        let longest = stretches
            .iter()
            .map(|stretch| stretch.frames.len())
            .max()
            .unwrap_or(0);
        let usual = Config::of_equation()
            .provisional_settings()?
            .forecast
            .context;
        let context = data
            .options
            .context
            .unwrap_or(usual)
            .min(longest / 2)
            .max(1);
        let affordable = MOST_VALUES_AHEAD / stretches[0].record.frame_len();
        let horizon = ((longest - context) / 2)
            .min(affordable)
            .clamp(1, MOST_FRAMES_AHEAD);
        let measures = Measures {
            dims: normalisation.domain.dims(),
            spacing: law
                .spacings
                .iter()
                .fold(f64::INFINITY, |least, &own| least.min(own)),
            ..Measures::typical()
        };
        let config = Config::of_equation()
            .set("forecast.context", &context.to_string())?
            .resolve(Recipe::ROUGH, &measures);

        let mut data = data.clone();
        if let Some(window) = data.suggested_window(context) {
            data.options.window = Some(window);
        }
        let climate = Climate::fit(&normalisation, stretches);
        let mut discovered = Discovered {
            text,
            was_found: finding.verdict == Verdict::Found,
            constants: finding
                .constants
                .iter()
                .map(|(name, estimate)| (name.clone(), estimate.value))
                .collect(),
            law,
        };
        let model = Model::of_law(
            &discovered.law,
            &config.settings()?.model,
            normalisation.clone(),
            climate,
        );
        let windows = windows(&data.schema, stretches, &model, context, horizon)?;
        let rehearsal = discovered
            .law
            .rehearse(&windows, model.settings.limits_of_law());
        let rehearsal =
            rehearsal.map_err(|trouble| Error::input(describe_trouble(trouble), REMEDY))?;

        let manifest = Manifest {
            data: data.path.display().to_string(),
            data_sha256: Data::fingerprint(&[stretches]),
            seen: Seen::of_all(&data, &normalisation),
            discovered: Some(discovered),
            ..Manifest::new(&Device::cpu(), &data.options, horizon, &normalisation)
        };
        let misses = rehearsal.misses.iter().zip(&normalisation.channels);
        Ok(Self {
            manifest,
            best: Best {
                known_share: finding.share_of_part.filter(|share| share.is_finite()),
                ..Best::default()
            },
            config,
            climate: model.climate,
            misses: misses.map(|(miss, scaling)| miss * scaling.scale).collect(),
        })
    }

    pub fn in_memory(&self) -> Result<Run> {
        self.store_in(Store::in_memory())
    }

    pub(super) fn store_in(&self, mut store: Store) -> Result<Run> {
        store.define(&self.manifest, &self.config, &self.climate)?;
        store.put_best(&Weights::default(), &self.best)?;
        Run::from_files(store.files)
    }
}

fn units_of(normalisation: &Normalisation) -> Result<Units> {
    let Normalisation {
        domain,
        schema,
        channels,
        drivers,
        ..
    } = normalisation;
    if domain.dims() < schema.axes.len() {
        return Err(Error::input(
            "the nodes do not spread along every axis",
            "pick fewer axes with --axes",
        ));
    }
    let scaling = |&Affine { offset, scale }: &Affine| Scaling { offset, scale };
    Ok(Units {
        channels: channels.iter().map(scaling).collect(),
        drivers: drivers
            .iter()
            .map(|driver| scaling(&driver.affine))
            .collect(),
        origin: domain.unembed(&Point::zeros()),
        length: domain.scale,
        time: normalisation.time_scale,
    })
}

/// Evenly spread over the `stretches`.
fn windows(
    schema: &Schema,
    stretches: &[Trajectory],
    model: &Model,
    context: usize,
    horizon: usize,
) -> Result<Vec<Window>> {
    let mut all = Vec::new();
    for Trajectory { record, frames } in stretches {
        let firsts = frames.start..(frames.end + 1).saturating_sub(context + horizon);
        all.extend(firsts.map(|first| (record, first)));
    }
    if all.is_empty() {
        return Err(Error::input(
            "the record has no two frames in a row",
            "give a longer one",
        ));
    }

    let mut records = RecordCache::new(&Device::cpu(), schema, false);
    let count = WINDOWS.min(all.len());
    let window = |index: usize| {
        let (record, first) = all[index * (all.len() - 1) / (count - 1).max(1)];
        Ok(records
            .scaled_record(model, record)?
            .window(first..first + context, horizon))
    };
    (0..count).map(window).collect()
}
