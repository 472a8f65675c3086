//! What a message's field is: which quantity, at which time and level, of which member.

use super::parameters::Parameter;
use crate::read::failure::{damaged, unsupported};
use fieldcast_records::{Calendar, Civil, Error, Result};
use grib_reader::{
    Grib1ProductDefinition, Message, ProductDefinition, ProductDefinitionTemplate as Template,
    ReferenceTime,
};

const ECMWF: u8 = 98;
/// The codes of a sum over time: in GRIB 1's table 5, and in GRIB 2's table 4.10.
const SUM_IN_EDITION_1: u8 = 4;
const SUM_IN_EDITION_2: u8 = 1;
/// The parameters of ECMWF's table 128 that are sums since the forecast began, though GRIB 1 dates
/// them as moments: precipitation, fluxes, evaporation and runoff.
const ECMWF_SUMS: [u8; 14] = [
    142, 143, 144, 146, 147, 169, 175, 176, 177, 178, 179, 182, 205, 228,
];

pub struct Product {
    pub parameter: Parameter,
    pub surface: Surface,
    /// Which of the surfaces of its kind; 0 if there is only one.
    pub level: f64,
    pub member: u16,
    /// When the forecast began, in seconds since 1970.
    pub start: f64,
    /// When the field holds. For a sum or a mean, that is the end of its period.
    pub time: f64,
    /// The start of that period, for a sum.
    pub summed_since: Option<f64>,
}

/// A kind of level.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub enum Surface {
    /// In hectopascals.
    Pressure,
    Ground,
    SeaLevel,
    /// In metres above the ground.
    Height,
    Model,
    /// By its code in the message's edition.
    Other(u8),
}

impl Surface {
    pub fn name(self) -> String {
        match self {
            Self::Pressure => "isobaricInhPa".into(),
            Self::Ground => "surface".into(),
            Self::SeaLevel => "meanSea".into(),
            Self::Height => "heightAboveGround".into(),
            Self::Model => "hybrid".into(),
            Self::Other(code) => format!("levelType{code}"),
        }
    }
}

impl Product {
    pub fn of(field: &Message<'_>) -> Result<Self> {
        match (field.grib1_product_definition(), field.product_definition()) {
            (Some(product), _) => Self::of_edition_1(field, product),
            (_, Some(product)) => Self::of_edition_2(field, product),
            _ => Err(damaged("a message does not say what it holds")),
        }
    }

    fn of_edition_1(field: &Message<'_>, product: &Grib1ProductDefinition) -> Result<Self> {
        let value = f64::from(product.level_value);
        let (surface, level) = match product.level_type {
            1 => (Surface::Ground, 0.0),
            100 => (Surface::Pressure, value),
            102 => (Surface::SeaLevel, 0.0),
            105 => (Surface::Height, value),
            109 => (Surface::Model, value),
            code => (Surface::Other(code), value),
        };

        // The kinds of time range past 10 are means over many runs, dated by the first.
        let start = field.reference_time();
        let is_mean_of_runs = product.time_range_indicator > 10;
        let time = if is_mean_of_runs {
            Some(*start)
        } else {
            field.valid_time()
        };

        let is_ecmwf = product.center_id == ECMWF || product.subcenter_id == ECMWF;
        let is_ecmwf_sum = is_ecmwf
            && product.table_version == 128
            && ECMWF_SUMS.contains(&product.parameter_number);
        let summed_since = match product.time_range_indicator {
            SUM_IN_EDITION_1 => start.checked_add_forecast_time_by_edition(
                1,
                product.forecast_time_unit,
                product.p1.into(),
            ),
            0 | 1 | 10 if is_ecmwf_sum => Some(*start),
            _ => None,
        };
        let mut described = Self {
            parameter: Parameter::of_edition_1(
                is_ecmwf,
                product.table_version,
                product.parameter_number,
            ),
            surface,
            level,
            member: ecmwf_member(field.raw_bytes())
                .filter(|_| is_ecmwf)
                .unwrap_or(0),
            start: seconds(start)?,
            time: seconds(&time.ok_or_else(|| rare("a kind of time range"))?)?,
            summed_since: summed_since.as_ref().map(seconds).transpose()?,
        };
        // The names in ECMWF's own tables say their height already.
        if product.table_version < 128 {
            described.name_by_level();
        }
        Ok(described)
    }

    fn of_edition_2(field: &Message<'_>, product: &ProductDefinition) -> Result<Self> {
        let plain = without_constituent(product);
        let (product, constituent) = match &plain {
            Some((product, constituent)) => (product, Some(constituent)),
            None => (product, None),
        };
        let template = || {
            rare(&format!(
                "the product template 4.{}",
                product.template_number()
            ))
        };
        let time = valid_time(field.reference_time(), product).ok_or_else(template)?;

        let fixed = product.first_surface();
        let value = fixed
            .and_then(|fixed| fixed.scaled_value_f64())
            .unwrap_or(0.0);
        let (surface, level) = match fixed.map_or(1, |fixed| fixed.surface_type) {
            1 => (Surface::Ground, 0.0),
            100 => (Surface::Pressure, value / 100.0),
            101 => (Surface::SeaLevel, 0.0),
            103 => (Surface::Height, value),
            105 => (Surface::Model, value),
            code => (Surface::Other(code), value),
        };

        let is_sum = time_statistic(&product.template) == Some(SUM_IN_EDITION_2);
        let summed_since = lead_time(field.reference_time(), product).filter(|_| is_sum);
        let discipline = field.metadata().discipline.unwrap_or(0);
        let code = [
            discipline,
            product.parameter_category,
            product.parameter_number,
        ];
        let mut described = Self {
            parameter: Parameter::of_edition_2(field.center_id() == u16::from(ECMWF), code),
            surface,
            level,
            member: member(&product.template).into(),
            start: seconds(field.reference_time())?,
            time: seconds(&time)?,
            summed_since: summed_since.as_ref().map(seconds).transpose()?,
        };
        if let Some(constituent) = constituent {
            let name = format!("{}_{constituent}", described.parameter.name);
            described.parameter.rename(name);
        }
        described.name_by_level();
        described.name_by_statistic(&product.template);
        Ok(described)
    }

    /// Temperature at 2 m is `t2m`, and wind at 10 m `u10`, as cfgrib has them.
    fn name_by_level(&mut self) {
        let name = self.parameter.name.clone();
        let level = self.level as f32;
        let renamed = match (self.surface, name.as_str()) {
            (Surface::Ground, "pres") => "sp".into(),
            (Surface::SeaLevel, "pres") => "msl".into(),
            (Surface::Height, "u" | "v" | "r") if level > 0.0 => format!("{name}{level}"),
            (Surface::Height, _) if level > 0.0 => format!("{name}{level}m"),
            _ => return,
        };
        if self.surface == Surface::Height {
            self.parameter.aliases.push(format!("{level}{name}"));
        }
        self.parameter.rename(renamed);
    }

    /// A maximum, a spread or a probability is another quantity than the one that it is of.
    fn name_by_statistic(&mut self, template: &Template) {
        let over_time = match time_statistic(template) {
            None => String::new(),
            Some(0) => "_mean".into(),
            Some(SUM_IN_EDITION_2) => {
                self.integrate();
                String::new()
            }
            Some(2) => "_max".into(),
            Some(3) => "_min".into(),
            Some(code) => format!("_statistic{code}"),
        };
        let over_members = member_statistic(template).unwrap_or_default();
        if over_members.starts_with("_probability") {
            self.parameter.unit = "%";
        }

        if !over_time.is_empty() || !over_members.is_empty() {
            let name = format!("{}{over_time}{over_members}", self.parameter.name);
            self.parameter.rename(name);
        }
    }

    /// The sum over time of a rate is an amount.
    fn integrate(&mut self) {
        self.parameter.unit = match self.parameter.unit {
            "W m-2" => "J m-2",
            "kg m-2 s-1" => "kg m-2",
            _ => return,
        };
        let name = match self.parameter.name.as_str() {
            "tprate" => "tp".into(),
            name => format!("{name}_sum"),
        };
        self.parameter.rename(name);
    }
}

fn valid_time(start: &ReferenceTime, product: &ProductDefinition) -> Option<ReferenceTime> {
    let end = product.end_of_overall_time_interval();
    end.or_else(|| lead_time(start, product))
}

/// For a field over a period, this is its start.
fn lead_time(start: &ReferenceTime, product: &ProductDefinition) -> Option<ReferenceTime> {
    let lead = product.forecast_time()?.into();
    start.checked_add_forecast_time(product.forecast_time_unit()?, lead)
}

/// The templates for chemistry are the common ones with the code of a constituent put first.
/// This is the common one and that code.
fn without_constituent(product: &ProductDefinition) -> Option<(ProductDefinition, u16)> {
    let Template::Unsupported { number, raw } = &product.template else {
        return None;
    };
    let common = *[0, 1, 8, 11].get(usize::from(number.checked_sub(40)?))?;
    let (constituent, rest) = raw.split_first_chunk()?;

    let len = (11 + rest.len() as u32).to_be_bytes();
    let head = [
        4,
        0,
        0,
        0,
        common,
        product.parameter_category,
        product.parameter_number,
    ];
    let plain = ProductDefinition::parse(&[&len[..], &head, rest].concat()).ok()?;
    Some((plain, u16::from_be_bytes(*constituent)))
}

fn member(template: &Template) -> u8 {
    match template {
        Template::IndividualEnsembleForecast(member) => member.perturbation_number,
        Template::EnsembleStatisticalProcess(over_time) => over_time.ensemble.perturbation_number,
        _ => 0,
    }
}

/// The code, in table 4.10, of what was done over the field's period.
fn time_statistic(template: &Template) -> Option<u8> {
    let interval = match template {
        Template::StatisticalProcess(process) => &process.interval,
        Template::EnsembleStatisticalProcess(process) => &process.interval,
        Template::DerivedStatisticalProcess(process) => &process.interval,
        Template::ProbabilityStatisticalProcess(process) => &process.interval,
        Template::PercentileStatisticalProcess(process) => &process.interval,
        _ => return None,
    };
    Some(interval.time_ranges.first()?.type_of_statistical_processing)
}

/// A suffix for what was worked out from the members of an ensemble.
fn member_statistic(template: &Template) -> Option<String> {
    let derived = |code: u8| match code {
        0 => "_ensemble_mean".into(),
        2 | 4 => "_ensemble_spread".into(),
        code => format!("_ensemble{code}"),
    };
    let probability = |number: u8| format!("_probability{number}");
    let percentile = |percent: u8| format!("_percentile{percent}");

    Some(match template {
        Template::DerivedForecast(of) => derived(of.derived_forecast_type),
        Template::DerivedStatisticalProcess(of) => derived(of.derived.derived_forecast_type),
        Template::ProbabilityForecast(of) => probability(of.forecast_probability_number),
        Template::ProbabilityStatisticalProcess(of) => {
            probability(of.probability.forecast_probability_number)
        }
        Template::PercentileForecast(of) => percentile(of.percentile_value),
        Template::PercentileStatisticalProcess(of) => percentile(of.percentile.percentile_value),
        _ => return None,
    })
}

/// GRIB 1 has no members. ECMWF numbers them in its own extension of the product section.
fn ecmwf_member(message: &[u8]) -> Option<u16> {
    let section = message.get(8..8 + 51)?;
    let is_extended = section[..3] >= [0, 0, 51][..];
    match section[40] {
        1 | 13 | 26 | 30 | 36 if is_extended => Some(section[49].into()),
        15 | 16 if is_extended => Some(u16::from_be_bytes([section[49], section[50]])),
        _ => None,
    }
}

fn seconds(time: &ReferenceTime) -> Result<f64> {
    let minutes = 60.0 * f64::from(time.hour) + f64::from(time.minute);
    let date = Civil {
        seconds: 60.0 * minutes + f64::from(time.second),
        ..Civil::midnight(time.year.into(), time.month.into(), time.day.into())
    };
    Calendar::Gregorian
        .seconds(date)
        .ok_or_else(|| damaged("a message has no valid date"))
}

fn rare(feature: &str) -> Error {
    unsupported(feature, "convert it with CDO: `cdo -f nc copy IN OUT.nc`")
}
