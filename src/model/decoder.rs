//! The observation function g: from the latent field to the observed channels.

use super::{
    config::{DecoderKind, ModelSettings},
    network::{Initialisation, Network},
    weights::Weights,
};
use crate::{
    geometry::Table,
    ops::{Device, Field, Mlp, Neighbourhood, Stencil},
    random::Random,
};

pub struct Decoder {
    channels: usize,
    /// `None` for the selector, which returns the first latent channels.
    pub network: Option<Network>,
}

impl Decoder {
    pub(super) fn new(
        settings: &ModelSettings,
        channels: usize,
        weights: &mut Weights,
        random: &mut Random,
    ) -> Self {
        let network = match settings.decoder.kind {
            DecoderKind::Selector => None,
            DecoderKind::Mlp => Some(new_network(settings, channels, weights, random)),
        };
        Self { channels, network }
    }

    /// `z [batch, points, latent]` to `[batch, points, channels]`. `theta` is a packed draw of the
    /// network, if there is one.
    pub fn decode(&self, device: &Device, theta: Option<Field>, z: Field) -> Field {
        let Some((network, theta)) = self.network.as_ref().zip(theta) else {
            return z.narrow(2, 0, self.channels);
        };
        let [_, points, _] = z.dims();
        let pointwise = Stencil::new(device, Table::identity(points), 0.0);
        Neighbourhood::new(&pointwise, &network.mlp, None, theta).apply(z, Vec::new())
    }
}

/// It starts as the selector, which the encoders are built for.
fn new_network(
    settings: &ModelSettings,
    channels: usize,
    weights: &mut Weights,
    random: &mut Random,
) -> Network {
    let latent = settings.model.latent;
    let mlp = Mlp {
        points: 1,
        channels: latent,
        statics: 0,
        globals: 0,
        products: 0,
        hidden: settings.decoder.hidden.clone(),
        outputs: channels,
        activation: settings.model.activation,
        linear: true,
    };
    let initialisation = Initialisation {
        name: "decoder",
        gain: &|_| 1.0,
        silent: true,
        log_sigma: Some(settings.model.log_sigma),
    };
    let network = Network::new(mlp, &initialisation, weights, random);

    let end = network.posterior.mean.end;
    let linear_term = end - channels * latent..end;
    let rows = weights.values[linear_term].chunks_mut(latent);
    for (channel, row) in rows.take(latent).enumerate() {
        row[channel] = 1.0;
    }
    network
}
