//! The `bound` stage: what would lie beyond a channel's physical bounds lies on them.

use super::output::Series;
use crate::data::Bounds;

/// Says whether that changed anything. Quantiles follow the bounds of their channel's family.
pub fn bound(bounds: &[Bounds], series: &mut Series) -> bool {
    if bounds.iter().all(|&own| own == Bounds::NONE) {
        return false;
    }
    for (family, &own) in series.families.iter_mut().zip(bounds) {
        family.bounds = own;
    }

    // Any spread has a tail that is cut off.
    let mut has_changed = series.std.iter().any(|&std| std > 0.0);
    for values in [
        &mut series.mean,
        &mut series.samples,
        &mut series.unblended_mean,
    ] {
        for (value, own) in values.iter_mut().zip(bounds.iter().cycle()) {
            has_changed |= *value < own.low() || *value > own.high();
            *value = own.clamp(*value);
        }
    }
    has_changed
}
