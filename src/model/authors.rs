//! The names that the authors' implementation gives the weights.

use super::Model;
use std::ops::Range;

impl Model {
    /// Each of the authors' parameters with its place in our weights, which have the same layout.
    pub fn authors_layout(&self) -> Vec<(String, Range<usize>)> {
        let Some(pde) = self.latent_pde() else {
            return Vec::new();
        };
        let dynamics = &pde.dynamics.network;
        let mut layout = vec![(
            "q._posterior_param.mu_theta_F".to_string(),
            dynamics.mean.clone(),
        )];
        layout.extend(
            dynamics
                .log_sigma
                .clone()
                .map(|range| ("q._posterior_param.log_sig_theta_F".to_string(), range)),
        );
        for parameter in &self.weights.parameters {
            let Some(name) = parameter.name.strip_prefix("encoder.") else {
                continue;
            };
            let theirs = match name.split_once('.') {
                None => "hT.f.0.self_attn.rpe.f.weight".to_string(),
                Some(("spatial", kind)) => format!("hS.f.0.{kind}"),
                Some((output @ ("gamma" | "tau"), kind)) => format!("hR.f_{output}.0.{kind}"),
                Some((layer, part @ ("query.weight" | "key.weight" | "value.weight"))) => {
                    format!("hT.f.{layer}.self_attn.W_{}.weight", &part[..1])
                }
                Some((layer, part)) => format!("hT.f.{layer}.{part}"),
            };
            layout.push((format!("q.h.{theirs}"), parameter.range.clone()));
        }
        layout
    }
}
