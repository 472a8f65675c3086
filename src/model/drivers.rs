//! Known inputs as the dynamics read them: scaled, at any points, and at any time.

use super::{filling::Filled, normalisation::Affine};
use crate::{
    data::{Driver, DriverFrame, Nodes, Record, Schema, Trajectory},
    geometry::{Domain, Interpolant, Mesh, Point, Table},
    stats::{Moments, bounds},
};
use fieldcast_equations::{DriverValues, Drivers};
use serde::{Deserialize, Serialize};
use std::sync::{Arc, Mutex, OnceLock, PoisonError};

/// How a driver varied in training.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
pub enum DriverKind {
    /// At most from one trajectory to another. It is taken to stay as it is in the future too.
    Constant,
    /// In time. All nodes share it.
    Series,
    /// In space. The network reads it on the stencil, beside the latent field.
    Field,
}

/// What a run remembers of a driver.
#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
pub struct DriverScale {
    pub kind: DriverKind,
    pub affine: Affine,
    /// Its lowest and highest scaled value in training.
    pub range: [f32; 2],
}

impl DriverScale {
    /// Of the driver with this `index`.
    pub(super) fn fit(training: &[Trajectory], index: usize) -> Self {
        let by_stretch = || {
            training
                .iter()
                .map(|stretch| stretch.frames_of(&stretch.record.drivers[index]))
        };
        let changes =
            |frames: &[DriverFrame]| frames.iter().any(|frame| frame.values != frames[0].values);
        let kind = if by_stretch().flatten().any(|frame| frame.nodes.is_some()) {
            DriverKind::Field
        } else if by_stretch().any(changes) {
            DriverKind::Series
        } else {
            DriverKind::Constant
        };

        let values = || by_stretch().flatten().flat_map(DriverFrame::known);
        let affine = Affine::of_input(&values().collect());
        let (low, high) = bounds(values());
        Self {
            kind,
            affine,
            range: [low, high].map(|end| affine.apply(end as f32)),
        }
    }

    /// This scale, with a range that also holds that which was `fitted` to more data.
    pub(super) fn continued(&self, fitted: &Self) -> Self {
        let [low, high] = fitted
            .range
            .map(|end| self.affine.apply(fitted.affine.undo(end.into()) as f32));
        Self {
            range: [low.min(self.range[0]), high.max(self.range[1])],
            ..*self
        }
    }
}

/// One driver of one record, for one set of [`Targets`].
pub(super) struct ScaledDriver {
    driver: Arc<Driver>,
    scale: DriverScale,
    /// Per frame of a field: `[targets]`, scaled.
    at_targets: Vec<OnceLock<Vec<f32>>>,
}

impl ScaledDriver {
    pub fn new(driver: &Arc<Driver>, scale: DriverScale) -> Self {
        Self {
            at_targets: vec![OnceLock::new(); driver.frames.len()],
            driver: driver.clone(),
            scale,
        }
    }

    pub fn is_field(&self) -> bool {
        self.scale.kind == DriverKind::Field
    }

    /// Of one that is no field.
    pub fn value_at(&self, time: f64) -> f32 {
        let term = |(frame, weight): (usize, f32)| {
            weight * self.scale.affine.apply(self.driver.frames[frame].values[0])
        };
        self.driver.weights_at(time).map(term).iter().sum()
    }

    /// At some of the `targets`' `points`.
    pub fn values_at(
        &self,
        time: f64,
        targets: &Targets,
        points: impl Iterator<Item = usize>,
    ) -> Vec<f32> {
        if !self.is_field() {
            return vec![self.value_at(time); points.count()];
        }
        let terms = self
            .driver
            .weights_at(time)
            .map(|(frame, weight)| (self.frame_at(frame, targets), weight));
        points
            .map(|point| {
                terms
                    .iter()
                    .map(|(field, weight)| weight * field[point])
                    .sum()
            })
            .collect()
    }

    fn frame_at(&self, frame: usize, targets: &Targets) -> &[f32] {
        // The work is parallel, and a thread that waits for it may come here again. So it is done outside the lock.
        self.at_targets[frame].get().unwrap_or_else(|| {
            let values = targets.interpolate(&self.driver.frames[frame], self.scale.affine);
            self.at_targets[frame].get_or_init(|| values)
        })
    }
}

/// Points at which drivers are wanted.
pub(super) struct Targets {
    domain: Domain,
    points: Vec<Point>,
    /// One for each set of nodes that a driver has come on.
    transfers: Mutex<Vec<Arc<Transfer>>>,
}

struct Transfer {
    nodes: Arc<Nodes>,
    mesh: Mesh,
    to_targets: Table,
}

impl Targets {
    pub fn new(domain: &Domain, points: Vec<Point>) -> Self {
        Self {
            domain: domain.clone(),
            points,
            transfers: Mutex::default(),
        }
    }

    fn interpolate(&self, frame: &DriverFrame, affine: Affine) -> Vec<f32> {
        let dims = self.domain.dims();
        let scaled = |value: f64| affine.apply(value as f32);
        let Some(nodes) = frame.nodes.as_ref().filter(|nodes| nodes.len() > dims) else {
            return vec![scaled(frame.known().collect::<Moments>().mean()); self.points.len()];
        };

        let transfer = self.transfer_from(nodes);
        let values = Vec::from_iter(frame.values.iter().map(|&value| affine.apply(value)));
        let whole = Filled::on(&transfer.mesh, &Interpolant::spline(dims), &values);

        // A spline overshoots, most of all beyond the driver's own nodes.
        let (low, high) = bounds(frame.known());
        let at_targets = transfer.to_targets.apply(&whole.values, 1).into_iter();
        at_targets
            .map(|value| value.clamp(scaled(low), scaled(high)))
            .collect()
    }

    fn transfer_from(&self, nodes: &Arc<Nodes>) -> Arc<Transfer> {
        let known = || {
            self.transfers
                .lock()
                .unwrap_or_else(PoisonError::into_inner)
        };
        if let Some(same) = known()
            .iter()
            .find(|known| Arc::ptr_eq(&known.nodes, nodes) || known.nodes == *nodes)
        {
            return same.clone();
        }

        let mesh = Mesh::new(&self.domain, self.domain.embed_all(nodes), false);
        let to_targets = Interpolant::spline(self.domain.dims()).table(&mesh, &self.points, true);
        let transfer = Arc::new(Transfer {
            nodes: nodes.clone(),
            mesh,
            to_targets,
        });
        known().push(transfer.clone());
        transfer
    }
}

/// A record's drivers, for an equation's fit or for its solver.
pub struct EquationDrivers {
    drivers: Vec<(Arc<Driver>, DriverScale)>,
    domain: Domain,
    /// From a solver's time to the record's. With it, places and values are in the model's units too.
    clock: Option<Affine>,
}

impl EquationDrivers {
    pub fn in_data_units(record: &Arc<Record>, schema: &Schema) -> Self {
        let whole = [Trajectory::whole(record)];
        let with_scale = |(index, driver): (usize, &Arc<Driver>)| {
            (driver.clone(), DriverScale::fit(&whole, index))
        };
        Self {
            drivers: record.drivers.iter().enumerate().map(with_scale).collect(),
            domain: Domain::of(schema, &record.nodes),
            clock: None,
        }
    }

    pub(super) fn in_model_units(drivers: &[ScaledDriver], domain: &Domain, clock: Affine) -> Self {
        Self {
            drivers: drivers
                .iter()
                .map(|own| (own.driver.clone(), own.scale))
                .collect(),
            domain: domain.clone(),
            clock: Some(clock),
        }
    }
}

impl Drivers for EquationDrivers {
    fn at(&self, places: &Nodes) -> DriverValues {
        let (domain, clock) = (&self.domain, self.clock);
        let point = |place| match clock {
            Some(_) => domain.point_at(place),
            None => domain.embed(place),
        };
        let targets = Targets::new(domain, places.iter().map(point).collect());
        let drivers = Vec::from_iter(
            self.drivers
                .iter()
                .map(|(driver, scale)| ScaledDriver::new(driver, *scale)),
        );

        Box::new(move |index, time| {
            let driver = &drivers[index];
            let on_record = clock.map_or(time, |clock| clock.undo(time));
            let scaled = driver
                .values_at(on_record, &targets, 0..targets.points.len())
                .into_iter()
                .map(f64::from);
            match clock {
                Some(_) => scaled.collect(),
                None => scaled
                    .map(|value| driver.scale.affine.undo(value))
                    .collect(),
            }
        })
    }
}
