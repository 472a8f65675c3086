//! How much each wave of each pair counts in χ².
//!
//! Waves of about one length form a shell. While the law explains little, the shells with the largest misses
//! have the most say, as in plain least squares: the others are often the small rest of large terms that cancel, and
//! would mislead. As it improves, all get the same say, since the short waves show the high derivatives. A shell that
//! the law foresees no better than a field of zeros has none, so the fit never follows noise.

use super::pairs::Pairs;
use crate::solve::Waves;
use fieldcast_records::stats::median;
use ndarray::{Array1, Array2, ArrayView1, Axis};
use rustfft::num_complex::Complex64;

/// A shell reaches at least this many times as far as it starts, and has at least the second number of real
/// values in all pairs together. So many also stand for it in standard errors and odds.
const WIDTH_OF_SHELL: f64 = 1.3;
pub const VALUES_IN_SHELL: usize = 64;
/// A shell of more waves is thinned to about so many.
const MOST_WAVES_IN_SHELL: usize = 256;

/// No miss counts as less than this share of the change. A finer χ² would be lost in rounding.
pub const ALL_BUT_EXACT: f64 = 3e-4;
/// No pair's misses count as less than this share of the median pair's.
const LEAST_SHARE_OF_PAIR: f64 = 0.1;

/// From the longest waves on.
pub struct Shells {
    /// Those that are compared.
    waves: Vec<Vec<usize>>,
    /// Of all their waves.
    counts: Array1<f64>,
}

/// For each channel.
pub struct Weights(Vec<ChannelWeights>);

/// A miss is multiplied by the factors of its pair and of its wave, and then squared.
struct ChannelWeights {
    of_pairs: Array1<f64>,
    of_waves: Vec<(usize, f64)>,
}

impl Shells {
    /// Of the longest `share` of the waves along each axis.
    pub fn new(pairs: &Pairs, share: f64) -> Self {
        let (wavenumbers, is_long) = (pairs.grid.wavenumbers(), pairs.grid.longest(share));
        let mut waves = Vec::from_iter((0..is_long.len()).filter(|&wave| is_long[wave] > 0.0));
        waves.sort_by(|&a, &b| wavenumbers[a].total_cmp(&wavenumbers[b]));

        let mut shells: Vec<Vec<usize>> = Vec::new();
        for wave in waves {
            let takes_it = |shell: &&mut Vec<usize>| {
                2 * pairs.all.len() * shell.len() < VALUES_IN_SHELL
                    || wavenumbers[wave] <= WIDTH_OF_SHELL * wavenumbers[shell[0]]
            };
            match shells.last_mut().filter(takes_it) {
                Some(shell) => shell.push(wave),
                None => shells.push(vec![wave]),
            }
        }
        let thinned = |shell: Vec<usize>| {
            let stride = shell.len().div_ceil(MOST_WAVES_IN_SHELL);
            shell.into_iter().step_by(stride).collect()
        };
        Self {
            counts: shells.iter().map(|shell| shell.len() as f64).collect(),
            waves: shells.into_iter().map(thinned).collect(),
        }
    }

    pub fn len(&self) -> usize {
        self.waves.len()
    }

    /// `[pairs, shells]`: the mean square of a `channel`'s waves, where `waves` has those of each pair.
    fn powers<'a>(
        &self,
        channel: usize,
        waves: impl ExactSizeIterator<Item = &'a Waves>,
    ) -> Array2<f64> {
        let mut powers = Array2::zeros((waves.len(), self.waves.len()));
        for (waves, mut powers) in waves.zip(powers.rows_mut()) {
            for (shell, power) in self.waves.iter().zip(&mut powers) {
                let squares = shell.iter().map(|&wave| waves[[channel, wave]].norm_sqr());
                *power = squares.sum::<f64>() / shell.len() as f64;
            }
        }
        powers
    }
}

impl Weights {
    /// With these, the `misses` of each pair make a χ² of at most 1 for each shell, on average.
    pub fn new(pairs: &Pairs, shells: &Shells, misses: &[&Waves]) -> Self {
        let changes = pairs.changes();
        let of_channel = |channel: usize| {
            let changes = shells.powers(channel, changes.iter());
            let least = &changes * ALL_BUT_EXACT.powi(2)
                + pairs.rounding(channel).powi(2) / pairs.grid.len as f64;
            let variances = shells.powers(channel, misses.iter().copied()) + &least;
            let signals = shells.powers(channel, pairs.all.iter().map(|pair| &pair.to));

            // A pair that changes little is also nearer to linear in the constants.
            let sizes = variances.dot(&shells.counts) * (&changes + &least).dot(&shells.counts);
            let of_pairs = (&sizes + LEAST_SHARE_OF_PAIR * median(sizes.iter().copied())).recip();
            let [variances, signals, changes] =
                [variances, signals, changes].map(|own| of_pairs.dot(&own));

            let energies = &variances * &shells.counts;
            let unexplained = energies.sum() / changes.dot(&shells.counts);
            let foreseen = (1.0 - &variances / signals).mapv(|share| share.max(0.0));
            let says = &foreseen * &energies / (&energies + unexplained * energies.sum());
            let weights = &says * (foreseen.sum() / says.sum()) / variances;

            let mut of_waves = Vec::new();
            for (shell, weight) in shells
                .waves
                .iter()
                .zip(weights)
                .filter(|(_, weight)| *weight > 0.0)
            {
                let factor = (weight / shell.len() as f64).sqrt();
                of_waves.extend(shell.iter().map(|&wave| (wave, factor)));
            }
            ChannelWeights {
                of_pairs: of_pairs.sqrt(),
                of_waves,
            }
        };
        Self((0..pairs.channels()).map(of_channel).collect())
    }

    /// Those of one channel's `waves` in one `pair` that count, as real numbers times their factors.
    pub fn of_channel(
        &self,
        pair: usize,
        channel: usize,
        waves: ArrayView1<'_, Complex64>,
    ) -> Array1<f64> {
        let ChannelWeights { of_pairs, of_waves } = &self.0[channel];
        let parts = of_waves.iter().flat_map(|&(wave, factor)| {
            let weighted = waves[wave] * (factor * of_pairs[pair]);
            [weighted.re, weighted.im]
        });
        parts.collect()
    }

    /// Likewise, of all channels of all pairs in a row.
    pub fn of_all<'a>(&self, waves: impl IntoIterator<Item = &'a Waves>) -> Array1<f64> {
        let of_pair = |(pair, waves): (usize, &'a Waves)| {
            let rows = waves.axis_iter(Axis(0)).enumerate();
            rows.flat_map(move |(channel, row)| self.of_channel(pair, channel, row))
        };
        waves.into_iter().enumerate().flat_map(of_pair).collect()
    }

    /// The wave, other than the mean, whose `misses` a steady push would lower the most.
    pub fn most_forced_wave(&self, misses: &[&Waves]) -> Option<usize> {
        let mut gains = Vec::new();
        for (channel, ChannelWeights { of_pairs, of_waves }) in self.0.iter().enumerate() {
            let weights = of_pairs.pow2();
            for &(wave, factor) in of_waves.iter().filter(|(wave, _)| *wave > 0) {
                let weighted = misses
                    .iter()
                    .zip(&weights)
                    .map(|(miss, weight)| miss[[channel, wave]] * weight);
                gains.push((
                    wave,
                    (weighted.sum::<Complex64>() * factor).norm_sqr() / weights.sum(),
                ));
            }
        }
        gains
            .into_iter()
            .max_by(|a, b| a.1.total_cmp(&b.1))
            .map(|(wave, _)| wave)
    }
}
