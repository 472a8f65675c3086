use super::fixture::Fixture;
use crate::{Device, geometry::Mesh, testing::relative_error};
use nalgebra::DMatrix;

#[test]
fn the_forecast_integrates_one_mlp_of_all_values() {
    let fixture = Fixture::new("node", "solver.step=0.01", 30);
    let hidden_weight = fixture.matrix("node.0.weight");
    let hidden_bias = fixture.matrix("node.0.bias");
    let output_weight = fixture.matrix("node.1.weight");
    let output_bias = fixture.matrix("node.1.bias");

    // Euler's method with tiny steps, up to the lead 0.2.
    let mut u = DMatrix::from_vec(30, 1, fixture.start_field()).cast::<f64>();
    for _ in 0..20_000 {
        let hidden = (&hidden_weight * &u + &hidden_bias).map(|x| x.max(0.0));
        let rate = (&output_weight * hidden + &output_bias) * fixture.gain();
        u += rate * 1e-5;
    }

    assert!(relative_error(&fixture.forecast(0.2), u.as_slice()) < 1e-3);
}

#[test]
fn other_nodes_are_refused() {
    let fixture = Fixture::new("node", "", 30);
    let moved = fixture.mesh().nodes().iter().map(|node| node * 0.97);
    let moved = Mesh::new(&fixture.mesh().domain, moved.collect(), false);

    let refusal = fixture.model.method.lay_out(&moved, &Device::cpu());

    let message = refusal.unwrap_err().to_string();
    assert!(message.contains("tied to its training nodes"), "{message}");
}
