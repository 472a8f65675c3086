//! What a column or variable is for, going by its name.

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Role {
    Longitude,
    Latitude,
    X,
    Y,
    Z,
    Time,
    Trajectory,
    Station,
    /// An axis that lists the quantities.
    Channel,
    Elevation,
}

pub fn role(name: &str) -> Option<Role> {
    let key: String = name
        .to_lowercase()
        .chars()
        .filter(|c| c.is_alphanumeric())
        .collect();
    Some(match key.as_str() {
        "lon" | "long" | "lng" | "longitude" | "lons" | "navlon" | "xlong" | "lonrho" => {
            Role::Longitude
        }
        "lat" | "latitude" | "lats" | "navlat" | "xlat" | "latrho" => Role::Latitude,
        "x" | "easting" | "xc" | "rlon" | "xcoordinate" | "projectionxcoordinate" => Role::X,
        "y" | "northing" | "yc" | "rlat" | "ycoordinate" | "projectionycoordinate" => Role::Y,
        "z" | "zcoordinate" => Role::Z,
        "time" | "t" | "times" | "date" | "datetime" | "timestamp" | "timestep" | "validtime"
        | "step" | "frame" | "tcoordinate" | "timeutc" | "dateutc" | "datum" | "zeit" => Role::Time,
        "trajectory" | "traj" | "sample" | "member" | "realization" | "ensemble" | "run"
        | "batch" => Role::Trajectory,
        "station" | "stationid" | "stationname" | "site" | "siteid" | "sensor" | "sensorid"
        | "id" | "name" | "node" | "location" => Role::Station,
        "channel" | "component" | "variable" | "field" => Role::Channel,
        "elevation" | "altitude" | "alt" | "elev" => Role::Elevation,
        _ => return None,
    })
}
