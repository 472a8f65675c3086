//! Scoring a run on a data set, alone or beside the peers.

use super::{familiarity::seen_in_training, notes, predict::check_samples, request::Sampling};
use crate::{
    Data, Result,
    data::{Part, Trajectory},
    forecast::{ForecastQuery, Stage},
    model::resolved_cycles,
    ops::Device,
    run::{trained::Run, training::setup::long_enough},
    score::{PeerData, Peers, Scorer, Scores},
};

impl Run {
    /// Scores forecasts of `data` from each trajectory's context.
    pub fn evaluate(&self, data: &Data, device: &Device, sampling: &Sampling) -> Result<Scores> {
        let trajectories = data.trajectories(sampling.on, self.context(data) + 1)?;
        self.score(data, device, sampling, &trajectories)
    }

    /// Like [`Self::evaluate`], and also scores the seasonal mean, damped persistence and a linear
    /// inverse model on the same windows. They are fitted to the same splits of `data` as the run
    /// was, and serialise as `peers`.
    pub fn evaluate_with_peers(
        &self,
        data: &Data,
        device: &Device,
        sampling: &Sampling,
    ) -> Result<Scores> {
        let trajectories = data.trajectories(sampling.on, self.context(data) + 1)?;
        let mut scores = self.score(data, device, sampling, &trajectories)?;
        self.add_peers(&mut scores, data, &trajectories)?;
        Ok(scores)
    }

    /// The `trajectories` are of the part of `data` that `sampling` names.
    pub(super) fn score(
        &self,
        data: &Data,
        device: &Device,
        sampling: &Sampling,
        trajectories: &[Trajectory],
    ) -> Result<Scores> {
        check_samples(sampling.samples)?;
        let mut adapted = self.adapt_to(data, sampling.raw)?;
        let context = self.context(data);

        let query_of = |whole| ForecastQuery::rest_of(whole, context, sampling.draws(), 0);
        let queries = Vec::from_iter(trajectories.iter().map(query_of));
        self.compare_with_training(&mut adapted, data, &queries, false)?;
        if sampling.on != Part::Train && sampling.on != Part::Val {
            let normalisation = &adapted.model.normalisation;
            adapted.notes.extend(seen_in_training(
                self,
                normalisation,
                data,
                sampling.on,
                trajectories,
            ));
        }
        sampling.expect(&queries);

        let scorer = Scorer {
            model: &adapted.model,
            context,
            draws: sampling.draws(),
            scores_samples: true,
        };
        let mut forecaster = self.forecaster(&adapted, data, device, sampling, None);
        let scores = scorer.score(&mut forecaster, trajectories)?;

        let drawn = sampling.samples * trajectories.len();
        let mut notes = adapted.notes;
        notes.extend(notes::about_request(self, data, sampling));
        notes.extend(self.companion_note(sampling));
        notes.extend(notes::divergence(scores.diverged_samples, drawn));
        notes.extend(scores.first_held.map(notes::held));
        notes.extend(self.respacing_note(forecaster.roll_outs.respaced(), sampling));
        notes.extend_from_slice(&scores.notes);
        let is_blended = scores.stages.contains(&Stage::Blend.name());
        let verdict = self.verdict(sampling.on, scores.error_over_persistence(), is_blended);
        Ok(Scores {
            notes,
            verdict,
            ..scores
        })
    }

    /// To the run's own `scores` of the `scored` trajectories.
    pub(super) fn add_peers(
        &self,
        scores: &mut Scores,
        data: &Data,
        scored: &[Trajectory],
    ) -> Result<()> {
        let context = self.context(data);
        let training = long_enough(data, Part::Train, context)?;

        // A companion has learned from the validation split too, and so must its peers.
        let mut fitted_to = training.clone();
        if scores.stages.contains(&Stage::Blend.name()) {
            fitted_to.extend(long_enough(data, Part::Val, context)?);
        }
        let peers = PeerData {
            training: &training,
            fitted_to: &fitted_to,
            validation: &data.trajectories(Part::Val, context + 1)?,
            scored,
            context,
            cycles: &resolved_cycles(&data.schema.time, &training),
        };
        let of_peers = peers.score().map_err(|error| error.in_file(&data.path))?;

        let of_model: Vec<f64> = scores.by_channel().map(|score| score.mae).collect();
        scores.peers = Some(Peers::compare(of_peers, &of_model));
        scores.notes.extend(peers.notes());
        Ok(())
    }
}
