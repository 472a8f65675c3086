//! What the label of a table's column or of a bare array suggests.
//!
//! These files declare nothing, so their labels are read more freely than [`role`] reads a name.
//! The reader must confirm each suggestion from the contents.

use super::names::{Role, is_among, lookup, role, words};

const AXES: &[(Role, &str)] = &[
    (
        Role::Longitude,
        "lon long lng longitude longitudes lons longitud longitudine lengte laenge länge \
         geolaenge decimallongitude",
    ),
    (
        Role::Latitude,
        "lat latitude latitudes lats latitud latitudine breedte breite geobreite decimallatitude",
    ),
    (
        Role::X,
        "x xx xs xpos posx coordx coordinatex xgrid easting eastings utmx utme rechtswert",
    ),
    (
        Role::Y,
        "y yy ys ypos posy coordy coordinatey ygrid northing northings utmy utmn hochwert",
    ),
    (Role::Z, "z zz zs zpos posz coordz coordinatez zgrid"),
];
/// Names for all coordinates together. `Points:1` is the second of them.
const POSITIONS: &str = "points point pts pos position positions coord coords coordinate \
    coordinates xy xyz grid mesh nodes vertices locations centroid centroids center centers \
    centre centres";
/// Words that leave a coordinate a coordinate, as in `station_lat` and `x_km`.
const AXIS_QUALIFIERS: &str = "m km cm mm ft deg degree degrees dd dec decimal wgs84 wgs 84 utm \
    geo gps star axis vec vals values location loc node cell station sta stn site sensor well \
    gauge buoy east north";
/// In `lat_n` the letter is a hemisphere; in `x_n` it could be anything.
const HEMISPHERES: &str = "n e";

const TIME_WORDS: &str = "time times date dates datetime timestamp timestep datum zeit \
    zeitstempel zeitpunkt uhrzeit fecha tijd epoch utc gmt yymmdd yyyymm yyyymmdd yyyymmddhh \
    yyyymmddhhmm aaaammjj aaaammjjhh hhmm hrmn";
const COUNTER_NAMES: &str = "t tt ts tstar tspan tvec teval tlist tgrid step steps frame frames \
    iter iteration snapshot elapsed week";

/// A column that holds one part of a date.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum DatePart {
    Year,
    Month,
    Day,
    DayOfYear,
    Hour,
    Minute,
    Second,
}

const DATE_PARTS: &[(DatePart, &str)] = &[
    (
        DatePart::Year,
        "year yr yyyy yy jahr annee année an ano año anno jaar",
    ),
    (DatePart::Month, "month mon mo mm monat mois mes mese maand"),
    (
        DatePart::Day,
        "day days dy dd da dayofmonth tag jour dia día giorno dag",
    ),
    (DatePart::DayOfYear, "doy dayofyear yday jday julianday"),
    (
        DatePart::Hour,
        "hour hours hr hh hourofday hourending stunde heure hora ora uur",
    ),
    (DatePart::Minute, "minute minutes min mn mi minuto"),
    (DatePart::Second, "second seconds sec ss sekunde"),
];

/// What a column says about the observations in its row, other than when and where they are.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Topic {
    /// Which quantity the row holds.
    Parameter,
    /// That quantity's value.
    Value,
    Unit,
    /// The depth or height of one of several sensors at a place.
    Level,
    Station,
    /// The height of the ground.
    Elevation,
    /// A flag, a code or a remark.
    Annotation,
}

const TOPIC_NAMES: &[(Topic, &str)] = &[
    (
        Topic::Value,
        "value values val measurement samplemeasurement result reading observation obs obsvalue \
         datavalue concentration conc arithmeticmean amount wert messwert valeur valor valore \
         waarde",
    ),
    (
        Topic::Level,
        "depth level lev height z layer plev pressurelevel sensordepth sensorheight tiefe",
    ),
    (
        Topic::Elevation,
        "heightsta stationheight stationelevation stationaltitude stationshoehe stationshöhe \
         elevationm elevm altitudem altm masl",
    ),
    (
        Topic::Annotation,
        "mdl poc detectionlimit uncertainty validity verification valid tz timezone utcoffset \
         nodenumber cellnumber nodeindex cellindex pointindex",
    ),
];
/// In order of precedence: `parameter_code` names a quantity, and `station_code` a station.
const TOPIC_WORDS: &[(Topic, &str)] = &[
    (Topic::Unit, "unit units uom einheit unité unite unidad"),
    (
        Topic::Parameter,
        "parameter param parametre paramètre parametro variable var pollutant polluant element \
         species specie measurand metric quantity indicator characteristic analyte phenomenon \
         datatype komponente schadstoff",
    ),
    (
        Topic::Station,
        "station stations sta stn site sites location locations buoy well gauge platform wmo \
         drifter glider ship vessel estacion estación",
    ),
    (
        Topic::Annotation,
        "id ids code flag flags qc qn qualifier attributes remark remarks comment comments note \
         notes unnamed vtk",
    ),
];

/// The coordinate that a label stands for.
pub fn axis(label: &str) -> Option<Role> {
    let is_axis = |role: &Role| *role <= Role::Z;
    if let Some(axis) = role(label).filter(is_axis) {
        return Some(axis);
    }

    let words = words(label);
    if let [name, index] = &words[..]
        && is_among(POSITIONS, name)
        && let Ok(index) = index.parse::<usize>()
    {
        return [Role::X, Role::Y, Role::Z].get(index).copied();
    }

    let mut telling = words.iter().filter(|word| !qualifies_axis(word));
    let named = lookup(AXES, &words.concat());
    named.or_else(|| {
        let axis = lookup(AXES, telling.next()?)?;
        let is_angle = axis <= Role::Latitude;
        telling
            .all(|word| is_angle && is_among(HEMISPHERES, word))
            .then_some(axis)
    })
}

fn qualifies_axis(word: &str) -> bool {
    is_among(AXIS_QUALIFIERS, word) || is_among(POSITIONS, word)
}

/// Whether an array of this name may hold all coordinates, as `[nodes, axes]`.
pub fn names_positions(label: &str) -> bool {
    let words = words(label);
    let is_collective = words.iter().any(|word| is_among(POSITIONS, word))
        && words.iter().all(|word| qualifies_axis(word));
    is_collective || axis(label) == Some(Role::X)
}

/// Whether a label speaks of time, as `MESS_DATUM` and `Start Time` do.
pub fn mentions_time(label: &str) -> bool {
    let words = words(label);
    let is_timely = |word: &String| is_among(TIME_WORDS, word);
    is_timely(&words.concat()) || words.iter().any(is_timely)
}

/// Whether a date is about the record, or ends a period, and so is not the observation's time.
pub fn is_bookkeeping(label: &str) -> bool {
    let list = "change changed modified updated update created issued received installed \
                reference ref init end ende to bis";
    words(label).iter().any(|word| is_among(list, word))
}

/// Whether a label is one such as `t` or `step`, which may count time or be something else.
pub fn may_count_time(label: &str) -> bool {
    is_among(COUNTER_NAMES, &words(label).concat())
}

pub fn date_part(label: &str) -> Option<DatePart> {
    let mut words = words(label);
    words.retain(|word| !is_among("utc gmt local lst obs", word));
    lookup(DATE_PARTS, &words.concat())
}

/// The field whose uncertainty a label gives: `u` for `u_std`, `u_q0.05` and `u_sample3`.
pub fn spread_of(label: &str) -> Option<&str> {
    let (field, ending) = label.rsplit_once('_')?;
    let is_numbered = |stem| {
        ending
            .strip_prefix(stem)
            .is_some_and(|rest| rest.parse::<f64>().is_ok())
    };
    (ending == "std" || is_numbered("q") || is_numbered("sample")).then_some(field)
}

pub fn topic(label: &str) -> Option<Topic> {
    let words = words(label);
    if let Some(topic) = lookup(TOPIC_NAMES, &words.concat()) {
        return Some(topic);
    }

    let by_word = TOPIC_WORDS
        .iter()
        .find(|(_, list)| words.iter().any(|word| is_among(list, word)));
    match (role(label), by_word) {
        (Some(Role::Channel), _) => Some(Topic::Parameter),
        (Some(Role::Station), _) => Some(Topic::Station),
        (Some(Role::Elevation), _) => Some(Topic::Elevation),
        (Some(Role::Flag | Role::Mask), _) => Some(Topic::Annotation),
        _ if words.last().is_some_and(|word| word == "value") => Some(Topic::Value),
        (_, by_word) => by_word.map(|&(topic, _)| topic),
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn coordinates_are_known_as_solvers_and_portals_label_them() {
        for (label, expected) in [
            ("Points:1", Role::Y),
            ("coords_2", Role::Z),
            ("x-coordinate", Role::X),
            ("CoordinateY", Role::Y),
            ("Position[X]", Role::X),
            ("y_km", Role::Y),
            ("X_star", Role::X),
            ("station_lat", Role::Latitude),
            ("LAT_N", Role::Latitude),
            ("decimalLongitude", Role::Longitude),
            ("geoBreite", Role::Latitude),
        ] {
            assert_eq!(axis(label), Some(expected), "{label}");
        }
    }

    #[test]
    fn fields_named_after_an_axis_are_not_coordinates() {
        for label in ["x-velocity", "U:0", "wind_x", "lat_heat_flux", "long_wave"] {
            assert_eq!(axis(label), None, "{label}");
        }
    }
}
