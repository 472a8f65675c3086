//! What a name says about a role.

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
    /// An axis or column that lists the quantities.
    Channel,
    /// The height of a place, which does not change.
    Elevation,
    /// Says how good, or how obtained, another quantity's values are.
    Flag,
    /// A code or a count that labels a row or a frame.
    Id,
    /// Says which places are part of the domain.
    Mask,
}

/// Each role's names, in lower case and with nothing but letters and digits.
const NAMES: &[(Role, &str)] = &[
    (
        Role::Longitude,
        "lon long lng longitude lons longitudes navlon xlong lonrho lonu lonv lonpsi lonc xlongu \
         xlongv",
    ),
    (
        Role::Latitude,
        "lat latitude lats latitudes navlat xlat latrho latu latv latpsi latc xlatu xlatv",
    ),
    (
        Role::X,
        "x easting xc rlon xcoordinate xcoord projectionxcoordinate gridlongitude points0",
    ),
    (
        Role::Y,
        "y northing yc rlat ycoordinate ycoord projectionycoordinate gridlatitude points1",
    ),
    (Role::Z, "z zcoordinate zcoord points2"),
    (
        Role::Time,
        "time t times date datetime timestamp timestep validtime step frame tcoordinate timeutc \
         dateutc datum zeit",
    ),
    (
        Role::Trajectory,
        "trajectory traj sample member realization ensemble run batch",
    ),
    (
        Role::Station,
        "station stationid stationname site siteid sensor sensorid id name node location",
    ),
    (Role::Channel, "channel component variable field"),
    (Role::Elevation, "elevation altitude alt elev"),
];

/// Words that give a role to any name that they start or end, as in `temp_qc` and `qc_temp`.
const AFFIXES: &[(Role, &str)] = &[
    (
        Role::Flag,
        "flag flags qc qa qf qflag quality qualität qualité calidad status",
    ),
    (Role::Mask, "mask landmask seamask lsm"),
    (Role::Id, "id code"),
];

/// The role that a name alone suggests; `None` for a field.
pub fn role(name: &str) -> Option<Role> {
    let words = words(name);
    lookup(NAMES, &words.concat())
        .or_else(|| lookup(AFFIXES, words.last()?))
        .or_else(|| lookup(AFFIXES, words.first()?))
}

/// Whether `word` is in a list that has spaces between its words.
pub fn is_among(list: &str, word: &str) -> bool {
    list.split(' ').any(|listed| listed == word)
}

/// The meaning of the first list that has `word`.
pub fn lookup<T: Copy>(table: &[(T, &str)], word: &str) -> Option<T> {
    let found = table.iter().find(|(_, list)| is_among(list, word));
    found.map(|&(meaning, _)| meaning)
}

/// The lower-case words of `air_temp`, `Air Temp` or `airTemp`.
pub fn words(name: &str) -> Vec<String> {
    let mut spaced = String::new();
    let mut follows_lower_case = false;
    for letter in name.chars() {
        if follows_lower_case && letter.is_uppercase() {
            spaced.push(' ');
        }
        spaced.extend(letter.to_lowercase());
        follows_lower_case = letter.is_lowercase();
    }

    let words = spaced.split(|letter: char| !letter.is_alphanumeric());
    words
        .filter(|word| !word.is_empty())
        .map(String::from)
        .collect()
}
