//! The fixed pattern of points around each node: the paper's spatial neighbourhood N_S(x).

use super::{
    domain::Point,
    interpolant::{Interpolant, Interpolation},
    mesh::Mesh,
    search::Search,
    table::{Entry, Table},
};
use serde::{Deserialize, Serialize};

#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
pub enum StencilShape {
    /// Along the axes and the diagonals, all at the same distance.
    Ring,
    /// Along the axes only.
    Cross,
    /// Along the axes, and to the corners of the square or cube.
    Square,
}

/// `assets/presets/fast.toml` says what each setting means.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct StencilConfig {
    pub shape: StencilShape,
    pub rings: usize,
    pub radius: f64,
    pub interpolation: Interpolation,
    pub neighbours: usize,
    pub snap: f64,
    pub differences: bool,
    pub holes: bool,
    pub fill_gaps: bool,
}

impl StencilConfig {
    pub fn interpolant(&self) -> Interpolant {
        Interpolant {
            method: self.interpolation,
            neighbours: self.neighbours,
        }
    }

    /// What a point outside the domain reads: no difference, or the paper's marker.
    pub fn outside_value(&self) -> f32 {
        if self.differences { 0.0 } else { -1.0 }
    }

    /// The node itself, then the rings from the inside out.
    pub fn offsets(&self, dims: usize) -> Vec<Point> {
        let directions = self.shape.directions(dims);

        let mut offsets = vec![Point::zeros()];
        for ring in 1..=self.rings {
            let radius = self.radius * ring as f64 / self.rings as f64;
            offsets.extend(directions.iter().map(|direction| direction * radius));
        }
        offsets
    }

    /// What every stencil point of every node reads.
    pub fn table(&self, mesh: &Mesh) -> Table {
        let offsets = self.offsets(mesh.domain.dims());
        let push_rows = |search: &mut Search<'_>, node: usize, table: &mut Table| {
            table.push([Entry::copying(node as u32)]);
            for offset in &offsets[1..] {
                table.push(self.row(search, node as u32, offset));
            }
        };

        let nodes = mesh.nodes().len();
        let mut table = Table::new(nodes, offsets.len());
        table.reserve(nodes * offsets.len() * (self.neighbours + 2));
        table.extend_in_parallel(nodes, || Search::new(mesh), push_rows);
        table
    }

    /// What the point `offset` from the node `centre` reads; nothing if it is outside the domain.
    fn row(&self, search: &mut Search<'_>, centre: u32, offset: &Point) -> Vec<Entry> {
        let Some((point, cell)) = search.mesh.reach(centre, offset) else {
            return Vec::new();
        };
        let mut row = match self.node_near(search.mesh, &point) {
            Some(node) => vec![Entry::copying(node)],
            None => self.interpolant().weights(search, point, &cell),
        };

        if self.differences && !row.is_empty() {
            match row.iter_mut().find(|entry| entry.index == centre) {
                Some(own) => own.weight -= 1.0,
                None => row.push(Entry {
                    index: centre,
                    weight: -1.0,
                }),
            }
        }
        row
    }

    /// The node that `point` snaps to.
    fn node_near(&self, mesh: &Mesh, point: &Point) -> Option<u32> {
        if self.snap == 0.0 {
            return None;
        }
        let nearest = mesh.vertices.nearest(point);
        let is_near = mesh.vertices.distance(nearest, point) <= self.snap * mesh.spacing();
        is_near.then(|| mesh.vertices.node(nearest))
    }
}

impl StencilShape {
    /// The points of a ring of radius 1.
    fn directions(self, dims: usize) -> Vec<Point> {
        let square = square_directions(dims).into_iter();
        match self {
            Self::Ring => square.map(|point| point.normalize()).collect(),
            Self::Cross => square.filter(|point| point.norm_squared() == 1.0).collect(),
            Self::Square => square.collect(),
        }
    }
}

/// Their order is that of the networks' inputs, and so part of the run format.
fn square_directions(dims: usize) -> Vec<Point> {
    let [x, y, z] = [Point::x(), Point::y(), Point::z()];
    match dims {
        1 => vec![x, -x],
        // Counter-clockwise, as the authors have it.
        2 => vec![x, x + y, y, y - x, -x, -x - y, -y, x - y],
        _ => {
            let mut directions = vec![x, -x, y, -y, z, -z];
            for z in [1.0, -1.0] {
                for y in [1.0, -1.0] {
                    directions.extend([1.0, -1.0].map(|x| Point::new(x, y, z)));
                }
            }
            directions
        }
    }
}
