//! What came of one training, as `results/ID.json` stores it.

use serde::{Deserialize, Serialize};

#[derive(Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
pub enum Outcome {
    Finished(Finished),
    /// With the cause and the remedy.
    Failed(String),
}

#[derive(Serialize, Deserialize)]
pub struct Finished {
    pub name: String,
    pub device: String,
    pub steps: u64,
    pub seconds: f64,
    pub val_mae: Option<f64>,
    pub tests: Vec<Test>,
}

#[derive(Serialize, Deserialize)]
pub struct Test {
    /// The share of the nodes that it was made on.
    pub nodes: f64,
    /// The scores, or why there are none.
    pub scores: Result<TestScores, String>,
}

/// Stored as a list of the three, with null for NaN.
#[derive(Clone, Copy, Serialize, Deserialize)]
#[serde(from = "[Option<f64>; 3]", into = "[f64; 3]")]
pub struct TestScores {
    pub mae: f64,
    pub first_channel_mae: f64,
    pub persistence_mae: f64,
}

impl Finished {
    /// The test on this share of the nodes.
    pub fn test_on(&self, nodes: f64) -> Option<&Test> {
        self.tests.iter().find(|test| test.nodes == nodes)
    }
}

impl From<[Option<f64>; 3]> for TestScores {
    fn from(stored: [Option<f64>; 3]) -> Self {
        let [mae, first_channel_mae, persistence_mae] =
            stored.map(|score| score.unwrap_or(f64::NAN));
        Self {
            mae,
            first_channel_mae,
            persistence_mae,
        }
    }
}

impl From<TestScores> for [f64; 3] {
    fn from(scores: TestScores) -> Self {
        [scores.mae, scores.first_channel_mae, scores.persistence_mae]
    }
}
