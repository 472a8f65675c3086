//! The names that the authors' implementation gives the weights.

use super::method::Model;
use std::ops::Range;

impl Model {
    /// Each of the authors' parameters with its place in our weights, which have the same layout.
    /// A baseline has none.
    pub fn authors_layout(&self) -> Vec<(String, Range<usize>)> {
        let Some(network) = self.dynamics_network() else {
            return Vec::new();
        };
        let mut layout = Vec::new();

        // They keep the posterior over all weights of the dynamics in two flat vectors.
        let dynamics = &network.posterior;
        let posterior = |name: &str| format!("q._posterior_param.{name}");
        layout.push((posterior("mu_theta_F"), dynamics.mean.clone()));
        if let Some(log_sigma) = &dynamics.log_sigma {
            layout.push((posterior("log_sig_theta_F"), log_sigma.clone()));
        }

        for parameter in &self.weights.parameters {
            if let Some(name) = parameter.name.strip_prefix("encoder.") {
                layout.push((authors_encoder_name(name), parameter.range.clone()));
            }
        }
        layout
    }
}

/// Their hS, hT and hR are the paper's h_spatial, h_temporal and h_read.
fn authors_encoder_name(ours: &str) -> String {
    let Some((module, part)) = ours.split_once('.') else {
        // Only `position` has no parts. Their layers share it too, so the first one's serves.
        return "q.h.hT.f.0.self_attn.rpe.f.weight".to_string();
    };
    match (module, part) {
        ("spatial", _) => format!("q.h.hS.f.0.{part}"),
        ("gamma" | "tau", _) => format!("q.h.hR.f_{module}.0.{part}"),
        (layer, "query.weight") => format!("q.h.hT.f.{layer}.self_attn.W_q.weight"),
        (layer, "key.weight") => format!("q.h.hT.f.{layer}.self_attn.W_k.weight"),
        (layer, "value.weight") => format!("q.h.hT.f.{layer}.self_attn.W_v.weight"),
        (layer, _) => format!("q.h.hT.f.{layer}.{part}"),
    }
}
