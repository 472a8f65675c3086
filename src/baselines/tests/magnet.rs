use super::fixture::Fixture;
use crate::{Device, model::RecordCache, testing::relative_error};

const NODES: usize = 400;
/// Every node is a parent, so only the forecaster passes messages.
const SETTINGS: &str = "magnet.rounds=2 magnet.radius=1.6 magnet.parents=1 magnet.width=16";

/// Changes the first node's value in the frame that the forecast starts from.
fn disturb_first_node(fixture: &mut Fixture) {
    let mut record = (*fixture.example.scaled_record.record).clone();
    record.values[fixture.example.knots[0] * NODES] += 0.5;

    let model = &fixture.model;
    let mut cache = RecordCache::new(&Device::cpu(), &model.normalisation.schema, false);
    let scaled_record = cache.scaled_record(model, &record.into()).unwrap();
    fixture.example.subdomain = scaled_record.whole();
    fixture.example.scaled_record = scaled_record;
}

#[test]
fn a_disturbance_travels_one_radius_a_round() {
    let mut fixture = Fixture::new("magnet", SETTINGS, NODES);
    let before = fixture.forecast(0.05);
    disturb_first_node(&mut fixture);
    let after = fixture.forecast(0.05);

    let nodes = fixture.mesh().nodes();
    let periodic_distance = |node: usize| (nodes[node] - nodes[0]).map(|x| x - x.round()).norm();
    let changed = (0..NODES).filter(|&node| before[node] != after[node]);
    let farthest = changed.map(periodic_distance).fold(0.0, f64::max);

    let radii = farthest / (1.6 * fixture.mesh().spacing());
    assert!(radii > 1.0 && radii <= 2.0, "{radii} radii");
}

#[test]
fn a_constant_rate_gives_a_straight_line_through_three_windows() {
    let mut fixture = Fixture::new("magnet", SETTINGS, NODES);
    fixture.weights_mut("magnet.rates.1.weight").fill(0.0);
    fixture.weights_mut("magnet.rates.1.bias").fill(0.1);

    let lead = 0.53;
    let change = lead * 0.1 * fixture.gain();
    let start = fixture.start_field().into_iter();
    let expected: Vec<f64> = start.map(|value| f64::from(value) + change).collect();

    assert!(relative_error(&fixture.forecast(lead), &expected) < 1e-5);
}
