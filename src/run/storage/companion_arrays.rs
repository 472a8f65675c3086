//! A companion as arrays in the file of the best weights, and an entry in that file's note.

use super::tensors::{Defect, Tensors};
use crate::{
    forecast::{
        Blend,
        companion::{Companion, Network, Seasons, Strides},
    },
    geometry::Point,
};
use ndarray::Array2;
use serde::{Deserialize, Serialize};

#[derive(Serialize, Deserialize)]
pub struct CompanionNote {
    layout: Strides,
    blends: Vec<Blend>,
    scales: Vec<f32>,
    networks: usize,
}

pub fn put_companion(tensors: &mut Tensors, companion: &Companion) -> CompanionNote {
    let coordinates = Vec::from_iter(companion.nodes.iter().flatten().copied());
    tensors.put_f64("companion.nodes", &[companion.nodes.len(), 3], &coordinates);

    let mut put = |name: &str, matrix: &Array2<f32>| {
        let values = Vec::from_iter(matrix.iter().copied());
        tensors.put(&format!("companion.{name}"), matrix.shape(), &values);
    };
    put("seasons", &companion.seasons.coefficients);
    put("variability", &companion.seasons.variability);
    for (index, mut network) in companion.networks.iter().cloned().enumerate() {
        for (name, matrix) in network.parts_mut() {
            put(&format!("{index}.{name}"), matrix);
        }
    }

    CompanionNote {
        layout: companion.strides,
        blends: companion.blends.clone(),
        scales: companion.seasons.scales.to_vec(),
        networks: companion.networks.len(),
    }
}

pub fn get_companion(tensors: &Tensors, note: CompanionNote) -> Result<Companion, Defect> {
    const INCOMPLETE: &str = "its companion is incomplete";
    let get = |name: &str| {
        let matrix = tensors.get_matrix(&format!("companion.{name}"));
        matrix.ok_or(INCOMPLETE)
    };

    let mut networks = vec![Network::default(); note.networks];
    for (index, network) in networks.iter_mut().enumerate() {
        for (name, matrix) in network.parts_mut() {
            *matrix = get(&format!("{index}.{name}"))?;
        }
    }
    let coordinates = tensors.get_f64("companion.nodes").ok_or(INCOMPLETE)?;
    let (nodes, _) = coordinates.as_chunks::<3>();

    Ok(Companion {
        strides: note.layout,
        nodes: nodes.iter().copied().map(Point::from).collect(),
        seasons: Seasons {
            coefficients: get("seasons")?,
            scales: note.scales.into(),
            variability: get("variability")?,
        },
        networks,
        blends: note.blends,
    })
}
