//! How good forecasts are: their errors, their calibration, and the linear peers beside them.

mod backtest;
mod member_scores;
mod peers;
mod sampled;
mod scored_frame;
mod scores;
mod scoring;
mod tally;

pub use backtest::{Backtest, Skill};
pub use peers::{PeerData, Peers};
pub use scores::{Score, Scores};
pub use scoring::Scorer;
