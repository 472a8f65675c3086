//! Where the points of a message's grid are.

use crate::read::failure::{damaged, unsupported};
use fieldcast_records::{Error, Result};
use grib_reader::{GridDefinition, LatLonGrid, RegularGaussianGrid};

/// The bits of the scanning mode.
const WESTWARD: u8 = 0x80;
const NORTHWARD: u8 = 0x40;
const BY_COLUMNS: u8 = 0x20;

#[derive(Clone, PartialEq)]
pub enum Geometry {
    Regular(LatLonGrid),
    Gaussian(RegularGaussianGrid),
    /// A regular grid on a sphere whose south pole is at this longitude and latitude.
    Rotated(LatLonGrid, [f64; 2]),
    /// Rows and columns, and the metres from one to the next.
    Projected([usize; 2], [f64; 2]),
}

/// The coordinates of a grid's rows and columns, or of each of its points.
pub enum Coordinates {
    Geographic { lon: Vec<f64>, lat: Vec<f64> },
    Curvilinear { lon: Vec<f64>, lat: Vec<f64> },
    Projected { x: Vec<f64>, y: Vec<f64> },
}

/// The grid section of a GRIB 1 message, as it was before [`disguise_grid`].
pub struct GridSection(Vec<u8>);

/// The decoder knows only regular grids in GRIB 1, though any with rows and columns unpacks alike.
/// This passes a Gaussian, rotated or projected one off as regular, and returns what it was.
pub fn disguise_grid(message: &mut [u8]) -> Option<GridSection> {
    let product = message.get(8..).filter(|_| message[7] == 1)?;
    let has_grid = product.get(7)? & 0x80 != 0;
    let start = 8 + unsigned(&product[..3]) as usize;
    let len = unsigned(message.get(start..start + 3)?) as usize;
    let section = message
        .get_mut(start..start + len)
        .filter(|_| has_grid && len >= 32)?;

    let original = GridSection(section.to_vec());
    match section[5] {
        GridSection::GAUSSIAN | GridSection::ROTATED => {}
        GridSection::LAMBERT | GridSection::STEREOGRAPHIC => section[10..27].fill(0),
        _ => return None,
    }
    section[5] = 0;
    Some(original)
}

impl GridSection {
    const LAMBERT: u8 = 3;
    const GAUSSIAN: u8 = 4;
    const STEREOGRAPHIC: u8 = 5;
    const ROTATED: u8 = 10;

    /// `grid` is what the decoder took it for.
    fn geometry(&self, grid: &LatLonGrid) -> Result<Geometry> {
        let bytes = &self.0;
        Ok(match bytes[5] {
            Self::GAUSSIAN => Geometry::Gaussian(RegularGaussianGrid {
                ni: grid.ni,
                nj: grid.nj,
                lat_first: grid.lat_first,
                lon_first: grid.lon_first,
                lat_last: grid.lat_last,
                lon_last: grid.lon_last,
                di: grid.di,
                number_of_parallels: unsigned(&bytes[25..27]),
                scanning_mode: grid.scanning_mode,
            }),
            Self::ROTATED => {
                let pole = bytes
                    .get(32..38)
                    .ok_or_else(|| damaged("a grid lacks its pole"))?;
                Geometry::Rotated(grid.clone(), [degrees(&pole[3..]), degrees(&pole[..3])])
            }
            _ => {
                let steps = [&bytes[23..26], &bytes[20..23]].map(|step| unsigned(step).into());
                projected([grid.nj, grid.ni], steps, grid.scanning_mode)
            }
        })
    }
}

fn unsigned(bytes: &[u8]) -> u32 {
    bytes
        .iter()
        .fold(0, |number, &byte| number << 8 | u32::from(byte))
}

/// Three bytes of thousandths, with the sign in the first bit.
fn degrees(bytes: &[u8]) -> f64 {
    let size = f64::from(unsigned(bytes) & 0x7f_ffff) / 1e3;
    if bytes[0] & 0x80 == 0 { size } else { -size }
}

pub fn irregular() -> Error {
    unsupported(
        "a reduced, spectral or unstructured grid",
        "put it on a regular one with CDO: `cdo -f nc remapnn,r720x360 IN OUT.nc`, after \
         `cdo sp2gp` if it is spectral",
    )
}

impl Geometry {
    pub fn of(grid: &GridDefinition, original: Option<&GridSection>) -> Result<Self> {
        // GRIB 1 marks a reduced grid by a missing count of columns.
        if grid.shape().0 == usize::from(u16::MAX) || grid.unsupported_template().is_some() {
            return Err(irregular());
        }
        if grid
            .scanning_mode()
            .is_some_and(|mode| mode & BY_COLUMNS != 0)
        {
            let remedy = "convert it with CDO: `cdo -f nc copy IN OUT.nc`";
            return Err(unsupported(
                "a grid that is stored column by column",
                remedy,
            ));
        }

        match (grid, original) {
            (GridDefinition::LatLon(grid), Some(original)) => original.geometry(grid),
            (GridDefinition::LatLon(grid), None) => Ok(Self::Regular(grid.clone())),
            (GridDefinition::RegularGaussian(grid), _) => Ok(Self::Gaussian(grid.clone())),
            (GridDefinition::RotatedLatLon(rotated), _) if rotated.angle_of_rotation == 0.0 => {
                let lon = f64::from(rotated.lon_southern_pole) / 1e6;
                let lat = f64::from(rotated.lat_southern_pole) / 1e6;
                Ok(Self::Rotated(rotated.grid.clone(), [lon, lat]))
            }
            _ => {
                let core = grid.projected_core().ok_or_else(irregular)?;
                let steps = [core.dy, core.dx].map(|millimetres| f64::from(millimetres) / 1e3);
                Ok(projected([core.ny, core.nx], steps, core.scanning_mode))
            }
        }
    }

    /// Rows and columns.
    pub fn shape(&self) -> [usize; 2] {
        match self {
            Self::Regular(grid) | Self::Rotated(grid, _) => [grid.nj as usize, grid.ni as usize],
            Self::Gaussian(grid) => [grid.nj as usize, grid.ni as usize],
            Self::Projected(shape, _) => *shape,
        }
    }

    pub fn coordinates(&self) -> Result<Coordinates> {
        let lon_of = |grid: &LatLonGrid| {
            longitudes([grid.lon_first, grid.lon_last], grid.ni, grid.scanning_mode)
        };
        let lat_of =
            |grid: &LatLonGrid| line([grid.lat_first, grid.lat_last].map(i64::from), grid.nj);

        Ok(match self {
            Self::Regular(grid) => Coordinates::Geographic {
                lon: lon_of(grid),
                lat: lat_of(grid),
            },
            Self::Gaussian(grid) => Coordinates::Geographic {
                lon: longitudes([grid.lon_first, grid.lon_last], grid.ni, grid.scanning_mode),
                lat: gaussian_latitudes(grid)?,
            },
            Self::Rotated(grid, pole) => {
                let columns = lon_of(grid);
                let row = |lat: f64| columns.iter().map(move |&lon| unrotate([lon, lat], *pole));
                let (lon, lat) = lat_of(grid).into_iter().flat_map(row).unzip();
                Coordinates::Curvilinear { lon, lat }
            }
            Self::Projected(shape, steps) => {
                let along = |axis: usize| {
                    (0..shape[axis])
                        .map(|index| index as f64 * steps[axis])
                        .collect()
                };
                Coordinates::Projected {
                    x: along(1),
                    y: along(0),
                }
            }
        })
    }
}

fn projected(shape: [u32; 2], [dy, dx]: [f64; 2], scanning_mode: u8) -> Geometry {
    let dx = if scanning_mode & WESTWARD == 0 {
        dx
    } else {
        -dx
    };
    let dy = if scanning_mode & NORTHWARD == 0 {
        -dy
    } else {
        dy
    };
    Geometry::Projected(shape.map(|side| side as usize), [dy, dx])
}

/// Degrees between ends in millionths. The stated step may be rounded, or missing.
fn line([first, last]: [i64; 2], count: u32) -> Vec<f64> {
    let step = (last - first) as f64 / f64::from(count.max(2) - 1);
    (0..count)
        .map(|index| (first as f64 + step * f64::from(index)) / 1e6)
        .collect()
}

fn longitudes(ends: [i32; 2], count: u32, scanning_mode: u8) -> Vec<f64> {
    const TURN: i64 = 360_000_000;
    let [mut first, mut last] = ends.map(i64::from);
    if scanning_mode & WESTWARD == 0 && last <= first && count > 1 {
        first -= TURN;
    } else if scanning_mode & WESTWARD != 0 && last >= first && count > 1 {
        last -= TURN;
    }
    line([first, last], count)
}

/// The roots of a Legendre polynomial, from the one nearest to the grid's first latitude.
fn gaussian_latitudes(grid: &RegularGaussianGrid) -> Result<Vec<f64>> {
    const MAX_PARALLELS: u32 = 16_000;
    let parallels = grid.number_of_parallels;
    if !(1..=MAX_PARALLELS).contains(&parallels) {
        return Err(damaged(format!(
            "a Gaussian grid has {parallels} parallels"
        )));
    }
    let global = RegularGaussianGrid {
        nj: 2 * parallels,
        scanning_mode: grid.scanning_mode & NORTHWARD,
        ..grid.clone()
    };
    let all = global.latitudes().map_err(damaged)?;

    let distance = |&row: &usize| (all[row] - f64::from(grid.lat_first) / 1e6).abs();
    let first = (0..all.len()).min_by(|a, b| distance(a).total_cmp(&distance(b)));
    let rows = all[first.unwrap_or(0)..].get(..grid.nj as usize);
    rows.map(<[f64]>::to_vec)
        .ok_or_else(|| damaged("a Gaussian grid runs past its pole"))
}

/// True longitude and latitude, from those on a sphere with this south pole.
fn unrotate(point: [f64; 2], [pole_lon, pole_lat]: [f64; 2]) -> (f64, f64) {
    let [lon, lat] = point.map(f64::to_radians);
    let (sin_tilt, cos_tilt) = (90.0 + pole_lat).to_radians().sin_cos();

    let forward = lat.cos() * lon.cos();
    let x = cos_tilt * forward - sin_tilt * lat.sin();
    let y = lat.cos() * lon.sin();
    let z = sin_tilt * forward + cos_tilt * lat.sin();

    let true_lon = y.atan2(x).to_degrees() + pole_lon;
    (
        (true_lon + 180.0).rem_euclid(360.0) - 180.0,
        z.clamp(-1.0, 1.0).asin().to_degrees(),
    )
}
