//! The observation function g: from the latent field to the observed channels.

use super::{
    ModelSettings, Weights,
    config::DecoderKind,
    network::{Initialisation, Network},
};
use crate::{
    geometry::Table,
    ops::{Device, Mlp, Neighbourhood, Stencil},
    random::Random,
};
use burn::tensor::Tensor;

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
        let latent = settings.model.latent;
        let network = (settings.decoder.kind == DecoderKind::Mlp).then(|| {
            let (hidden, activation) = (settings.decoder.hidden.clone(), settings.model.activation);
            let mlp = Mlp {
                points: 1,
                channels: latent,
                statics: 0,
                globals: 0,
                hidden,
                outputs: channels,
                activation,
                linear: true,
            };
            let initialisation = Initialisation {
                name: "decoder",
                gain: &|_| 1.0,
                silent: true,
                log_sigma: Some(settings.model.log_sigma),
            };
            let network = Network::new(mlp, &initialisation, weights, random);
            // It starts as the selector, which the encoders are built for.
            let linear = network.mean.end - channels * latent;
            (0..channels.min(latent))
                .for_each(|channel| weights.values[linear + channel * latent + channel] = 1.0);
            network
        });
        Self { channels, network }
    }

    pub fn noise_len(&self) -> usize {
        self.network.as_ref().map_or(0, Network::noise_len)
    }

    /// `z [batch, points, latent]` to `[batch, points, channels]`. `theta` is a packed draw of the network, if there is one.
    pub fn decode(&self, device: &Device, theta: Option<Tensor<2>>, z: Tensor<3>) -> Tensor<3> {
        match self.network.as_ref().zip(theta) {
            Some((network, theta)) => {
                let pointwise = Stencil::new(device, Table::identity(z.dims()[1]), 0.0);
                Neighbourhood::new(&pointwise, &network.mlp, None, theta).apply(z, Vec::new())
            }
            None => z.narrow(2, 0, self.channels),
        }
    }
}
