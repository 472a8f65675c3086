//! The names and units of common parameters.
//!
//! Each row has a code, the name that cfgrib gives, another that the parameter goes by (ECMWF's or
//! NCEP's), and the unit. Parameters that are not listed are named after their codes.

/// GRIB 2: discipline, category and number, from WMO's code table 4.2.
const WMO_2: &str = "
0.0.0 t TMP K
0.0.1 vtmp VTMP K
0.0.2 pt POT K
0.0.4 tmax TMAX K
0.0.5 tmin TMIN K
0.0.6 d DPT K
0.0.10 lhtfl LHTFL W m-2
0.0.11 shtfl SHTFL W m-2
0.0.17 skt SKINT K
0.1.0 q SPFH kg kg-1
0.1.1 r RH %
0.1.3 pwat PWAT kg m-2
0.1.7 prate PRATE kg m-2 s-1
0.1.8 tp APCP kg m-2
0.1.10 acpcp ACPCP kg m-2
0.1.11 sde SNOD m
0.1.13 sdwe WEASD kg m-2
0.1.52 tprate TPRATE kg m-2 s-1
0.1.64 tcwv TCIWV kg m-2
0.2.0 wdir WDIR degree
0.2.1 ws WIND m s-1
0.2.2 u UGRD m s-1
0.2.3 v VGRD m s-1
0.2.8 w VVEL Pa s-1
0.2.9 wz DZDT m s-1
0.2.10 absv ABSV s-1
0.2.12 vo RELV s-1
0.2.13 div RELD s-1
0.2.14 pv PVORT K m2 kg-1 s-1
0.2.22 gust GUST m s-1
0.3.0 pres PRES Pa
0.3.1 prmsl PRMSL Pa
0.3.4 z GP m2 s-2
0.3.5 gh HGT gpm
0.3.6 h DIST m
0.3.18 blh HPBL m
0.4.7 dswrf DSWRF W m-2
0.5.3 dlwrf DLWRF W m-2
0.6.1 tcc TCDC %
0.6.3 lcc LCDC %
0.6.4 mcc MCDC %
0.6.5 hcc HCDC %
0.7.6 cape CAPE J kg-1
0.7.7 cin CIN J kg-1
0.14.0 tozne TOZNE DU
0.16.5 refc REFC dB
0.19.0 vis VIS m
0.20.0 mdens MASSDEN kg m-3
0.20.2 mass_mixrat MASSMR kg kg-1
2.0.0 lsm LAND 1
2.0.2 st TSOIL K
2.0.7 orog MTERH m
10.0.3 swh HTSGW m
10.0.14 mwd WWSDIR degree
10.0.15 mwp MWSPER s
10.1.2 ucurr UOGRD m s-1
10.1.3 vcurr VOGRD m s-1
10.2.0 siconc ICEC 1
10.3.0 sst WTMP K
10.3.1 zos DSLM m";

/// GRIB 2: ECMWF's own codes.
const ECMWF_2: &str = "
0.1.193 tp tp m
0.6.192 tcc tcc 1";

/// GRIB 1: the numbers below 128 of WMO's table 2.
const WMO_1: &str = "
1 pres PRES Pa
2 prmsl PRMSL Pa
6 z GP m2 s-2
7 gh HGT gpm
11 t TMP K
13 pt POT K
15 tmax TMAX K
16 tmin TMIN K
17 d DPT K
31 wdir WDIR degree
32 ws WIND m s-1
33 u UGRD m s-1
34 v VGRD m s-1
39 w VVEL Pa s-1
41 absv ABSV s-1
43 vo RELV s-1
51 q SPFH kg kg-1
52 r RH %
54 pwat PWAT kg m-2
59 prate PRATE kg m-2 s-1
61 tp APCP kg m-2
71 tcc TCDC %
80 sst WTMP K
81 lsm LAND 1
91 siconc ICEC 1
100 swh HTSGW m";

/// GRIB 1: table and number, from ECMWF's own tables.
const ECMWF_1: &str = "
128.31 siconc ci 1
128.34 sst sst K
128.39 swvl1 swvl1 m3 m-3
128.59 cape cape J kg-1
128.60 pv pv K m2 kg-1 s-1
128.129 z z m2 s-2
128.130 t t K
128.131 u u m s-1
128.132 v v m s-1
128.133 q q kg kg-1
128.134 sp sp Pa
128.135 w w Pa s-1
128.136 tcw tcw kg m-2
128.137 tcwv tcwv kg m-2
128.138 vo vo s-1
128.139 stl1 stl1 K
128.141 sd sd m
128.142 lsp lsp m
128.143 cp cp m
128.144 sf sf m
128.146 sshf sshf J m-2
128.147 slhf slhf J m-2
128.151 msl msl Pa
128.155 d d s-1
128.156 gh gh gpm
128.157 r r %
128.159 blh blh m
128.164 tcc tcc 1
128.165 u10 10u m s-1
128.166 v10 10v m s-1
128.167 t2m 2t K
128.168 d2m 2d K
128.169 ssrd ssrd J m-2
128.172 lsm lsm 1
128.175 strd strd J m-2
128.182 e e m
128.201 mx2t mx2t K
128.202 mn2t mn2t K
128.203 o3 o3 kg kg-1
128.205 ro ro m
128.207 si10 10si m s-1
128.228 tp tp m
128.235 skt skt K
140.229 swh swh m
140.230 mwd mwd degree
140.232 mwp mwp s
228.246 u100 100u m s-1
228.247 v100 100v m s-1";

#[derive(Clone)]
pub struct Parameter {
    pub name: String,
    pub aliases: Vec<String>,
    pub unit: &'static str,
}

impl Parameter {
    /// A code from 192 up is the centre's own.
    pub fn of_edition_2(is_ecmwf: bool, [discipline, category, number]: [u8; 3]) -> Self {
        let code = format!("{discipline}.{category}.{number}");
        let local = || Self::listed(ECMWF_2, &code).filter(|_| is_ecmwf);
        let listed = Self::listed(WMO_2, &code).or_else(local);
        listed.unwrap_or_else(|| Self::unlisted(format!("p{discipline}_{category}_{number}")))
    }

    /// A table from 128 up is the centre's own.
    pub fn of_edition_1(is_ecmwf: bool, table: u8, number: u8) -> Self {
        let listed = match table {
            ..128 => Self::listed(WMO_1, &number.to_string()),
            _ if is_ecmwf => Self::listed(ECMWF_1, &format!("{table}.{number}")),
            _ => None,
        };
        listed.unwrap_or_else(|| Self::unlisted(format!("p{table}_{number}")))
    }

    /// Keeps the old name as an alias.
    pub fn rename(&mut self, name: String) {
        self.aliases.push(std::mem::replace(&mut self.name, name));
    }

    fn listed(table: &'static str, code: &str) -> Option<Self> {
        let row = table
            .lines()
            .find_map(|row| row.strip_prefix(code)?.strip_prefix(' '))?;
        let mut columns = row.splitn(3, ' ');
        Some(Self {
            name: columns.next()?.into(),
            aliases: vec![columns.next()?.into()],
            unit: columns.next()?,
        })
    }

    fn unlisted(name: String) -> Self {
        Self {
            name,
            aliases: Vec::new(),
            unit: "",
        }
    }
}
