//! All that exists only so that the runs and studies of earlier formats keep working.
//!
//! Fields that a format lacks, and that need no more than a default, have one where they are declared.

use super::storage::manifest::Manifest;
use crate::{
    Config, Result,
    data::ReadingRules,
    model::{INTERVALS_PER_UNIT, ScalingKind},
};

const FORMAT_1: &str = include_str!("../../assets/migrations/format-1.toml");

/// Stored studies did not hash these. They differ from format 1 only in how they are written down, or not in training.
const UNHASHED: [&str; 3] = [
    "forecast.assimilate = true",
    "forecast.convert_units = true",
    "encoder.frames = \"context\"",
];

/// The defaults of format 1. They also stand in for the keys that any stored run lacks.
pub fn format_1_defaults() -> Config {
    Config::default().layered(FORMAT_1)
}

/// Adds to a `manifest` what its format did not store.
pub fn complete(manifest: &mut Manifest, config: &Config) -> Result<()> {
    if manifest.format_version < 2 {
        manifest.options.trained.rules = ReadingRules::NONE;
    }
    if manifest.format_version < 3 {
        manifest.options.wild.get_or_insert("keep".into());
        manifest.options.trained.rules = ReadingRules {
            differences_sums: false,
            calibrates_rasters: false,
            unpacks_arrays: false,
            prefers_time_to_step: false,
            places_more_arrays: false,
            ..manifest.options.trained.rules
        };
    }

    // Before format 3, the frame interval shows only in the unit of time that was made from it.
    let settings = config.settings()?;
    let intervals_per_unit = match settings.model.scaling.kind {
        ScalingKind::Standard => Some(INTERVALS_PER_UNIT),
        ScalingKind::Unit => Some((manifest.horizon + settings.forecast.context - 1) as f64),
        ScalingKind::None => None,
    };
    let normalisation = &mut manifest.normalisation;
    let implied = intervals_per_unit.map(|intervals| normalisation.time_scale / intervals);
    normalisation.interval = normalisation.interval.or(implied);
    Ok(())
}

/// Format 1 scored the posterior means alone, and may have kept weights that diverge.
pub fn has_outdated_score(manifest: &Manifest) -> bool {
    manifest.format_version < 2
}

/// What identifies the settings of a study's training. Stored IDs must stay valid, so it is their
/// differences from the defaults of format 1, which never change.
pub fn identity_in_study(config: &Config) -> Vec<String> {
    let mut changes = format_1_defaults().changes_in(config);
    changes.retain(|change| !UNHASHED.contains(&change.as_str()));
    changes
}

/// The user's changes to today's defaults, made to those of format 1.
pub fn on_format_1_defaults(config: &Config) -> Result<Config> {
    let changes = Config::default().changes_in(config);
    format_1_defaults().merge_text(&changes.join("\n"))
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::{config::flatten, run::storage::manifest::FORMAT, testing::fixture};

    /// Their sections mean nothing to the stored runs, which are of the latent PDE.
    const BASELINES: [&str; 5] = ["node", "fen", "nspde", "dino", "magnet"];

    /// Such a setting would follow today's default, and change the stored run when that changes.
    #[test]
    fn no_setting_is_missing_from_both_a_stored_run_and_the_migration() {
        let keys = |text: &str| Vec::from_iter(flatten(text.parse().unwrap()).map(|(key, _)| key));
        for format in 1..=FORMAT {
            let path = fixture(&format!("format-{format}/run/config.toml"));
            let known = [
                keys(&std::fs::read_to_string(path).unwrap()),
                keys(FORMAT_1),
            ]
            .concat();
            let mut needed = keys(&Config::default().to_toml());
            needed.retain(|key| !BASELINES.contains(&key.split('.').next().unwrap()));
            for key in needed {
                assert!(known.contains(&key), "format {format} has no {key}");
            }
        }
    }
}
