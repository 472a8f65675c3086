use crate::{
    read::testing::{
        assert_holds_plane, assert_survives_mutations, channel_names, container, observations,
        open, open_with,
    },
    testing::{open_path, save},
};
use fieldcast_records::{DataOptions, Quantity, Schema, Source, TimeAxis};
use serde_json::{Value, json};
use std::{collections::BTreeSet, sync::Arc};

const CLEAN: &str = "station,lat,lon,date,temp
A,48.5,-3.25,2014-01-13 00:00,1280.5
B,47,2,2014-01-13 00:00,
A,48.5,-3.25,2014-02-01 18:30,-2
B,47,2,2014-02-01 18:30,0.125
";
const CLEAN_OBSERVATIONS: [&str; 3] = [
    "1389571200 [-3.25, 48.5] 0 1280.5",
    "1391279400 [-3.25, 48.5] 0 -2",
    "1391279400 [2.0, 47.0] 0 0.125",
];
const STATIONS: &str = "name,lon,lat\nB,2,47\nA,-3.25,48.5\n";

fn read(text: &str, flags: Value) -> Source {
    open(&[("a.csv", text)], flags).unwrap()
}

#[track_caller]
fn assert_reads_as_clean(files: &[(&str, impl AsRef<[u8]>)], flags: Value) {
    let text = String::from_utf8_lossy(files[0].1.as_ref());
    let data = open(files, flags).unwrap_or_else(|error| panic!("{error}\n{text}"));
    assert_eq!(observations(&data.records[0]), CLEAN_OBSERVATIONS, "{text}");
}

/// The clean table with its date in other columns.
fn dated(header: &str, first: &str, second: &str) -> String {
    let text = CLEAN.replace("date", header);
    text.replace("2014-01-13 00:00", first)
        .replace("2014-02-01 18:30", second)
}

/// Eight times at three places. `cells` gives the rest of a row from its time and place.
fn long(header: &str, cells: impl Fn(usize, usize) -> String) -> String {
    let mut text = format!("{header}\n");
    for time in 0..8 {
        for place in 0..3 {
            let y = place * place;
            text += &format!("{time},{place},{y},{}\n", cells(time, place));
        }
    }
    text
}

fn trained_on(channels: &[&str], time: TimeAxis) -> DataOptions {
    let schema = Schema {
        channels: channels
            .iter()
            .map(|&name| Quantity::new(name, ""))
            .collect(),
        time,
        ..Schema::default()
    };
    let mut options = DataOptions::default();
    options.trained.schema = Some(Arc::new(schema));
    options
}

#[test]
fn separators_marks_and_titles_do_not_matter() {
    for text in [
        CLEAN
            .replace(',', ";")
            .replace('.', ",")
            .replace("1280", "1.280"),
        CLEAN.replace(',', "\t").replace('\n', "\r\n"),
        format!(
            "\u{feff}Weather, Brittany,,,\n\n{}\n,,,,\n",
            CLEAN.to_uppercase()
        ),
        CLEAN
            .replace("1280.5", "\"1,280.5\"")
            .replace(",\n", ",N/A\n"),
        CLEAN
            .replace(' ', "T")
            .replace(",\n", ",NA\n")
            .replace(',', "   "),
    ] {
        assert_reads_as_clean(&[("a.csv", text)], json!({}));
    }
}

#[test]
fn the_encoding_does_not_matter() {
    let utf16: Vec<u8> = CLEAN.encode_utf16().flat_map(u16::to_le_bytes).collect();
    let latin = CLEAN
        .bytes()
        .map(|byte| if byte == b'A' { 0xc9 } else { byte });
    for bytes in [utf16, latin.collect()] {
        assert_reads_as_clean(&[("a.csv", bytes)], json!({}));
    }
}

#[test]
fn a_date_may_be_spelled_in_any_usual_way() {
    for (header, first, second) in [
        ("date", "13/01/2014 00:00", "01/02/2014 18:30"),
        ("date", "1/13/14 12:00 AM", "2/1/14 6:30 PM"),
        ("when", "13 Jan 2014", "2014-02-01T19:30:00+01:00"),
        ("MESS_DATUM", "201401130000", "201402011830"),
        ("timestamp", "1389571200", "1391279400"),
    ] {
        assert_reads_as_clean(&[("a.csv", dated(header, first, second))], json!({}));
    }
}

#[test]
fn a_date_may_be_spread_over_columns() {
    for (header, first, second) in [
        ("date,time", "2014-01-13,00:00", "2014-02-01,18:30"),
        (
            "Date,Start Time",
            "2014-01-13 00:00,0:00",
            "2014-02-01 00:00,6:30 pm",
        ),
        ("YYMMDD,time", "140113,0", "140201,18.5"),
        ("Date,Start Time", "41652,0:00", "41671,18:30"),
        ("Date,Time", "41652,0", "41671,0.770833333"),
        ("YYYYMMDD,HHMM", "20140113,0", "20140201,1830"),
        ("YY,MM,DD,hh,mm", "2014,1,13,0,0", "2014,2,1,18,30"),
        ("year,doy,hour,minute", "2014,13,0,0", "2014,32,18,30"),
        (
            "Date Local,Time Local,Date GMT,Time GMT",
            "2014-01-12,16:00,2014-01-13,00:00",
            "2014-02-01,10:30,2014-02-01,18:30",
        ),
    ] {
        assert_reads_as_clean(&[("a.csv", dated(header, first, second))], json!({}));
    }
}

#[test]
fn a_column_per_station_is_read_without_its_remarks() {
    let wide = "date,a,B,Remarks\n2014-01-13,1280.5,,new pump\n2014-02-01 18:30,-2,0.125,\n";
    let files = [("a.csv", wide), ("where.csv", STATIONS)];
    assert_reads_as_clean(&files, json!({ "positions": "where.csv" }));
}

#[test]
fn a_file_per_time_takes_the_time_from_its_name() {
    let files = [
        ("obs_2014-01-13.csv", "lon,lat,temp\n-3.25,48.5,1280.5\n"),
        (
            "obs_20140201_1830.csv",
            "lon,lat,temp\n2,47,0.125\n-3.25,48.5,-2\n",
        ),
    ];
    assert_reads_as_clean(&files, json!({}));
}

#[test]
fn a_file_per_station_is_placed_by_the_list_beside_it() {
    let files = [
        (
            "A_hourly.csv",
            "date,temp\n2014-01-13,1280.5\n2014-02-01 18:30,-2\n",
        ),
        ("B_hourly.csv", "date,temp\n2014-02-01 18:30,0.125\n"),
        ("where.csv", STATIONS),
    ];
    assert_reads_as_clean(&files, json!({}));
}

#[test]
fn a_station_s_position_may_stand_above_its_table() {
    let first =
        "# Latitude: 48.5\n# Longitude: -3.25\ndate,temp\n2014-01-13,1280.5\n2014-02-01 18:30,-2\n";
    let second = "# Latitude: 47\n# Longitude: 2\ndate,temp\n2014-01-13,\n2014-02-01 18:30,0.125\n";
    assert_reads_as_clean(&[("a.csv", first), ("b.csv", second)], json!({}));
}

#[test]
fn a_position_that_wavers_in_its_last_digit_is_one_station() {
    let text = CLEAN.replace("A,48.5,-3.25,2014-02", "A,48.5001,-3.25,2014-02");
    assert_reads_as_clean(&[("a.csv", text)], json!({}));
}

#[test]
fn near_positions_that_are_seen_together_stay_apart() {
    let text = "t,x,u\n0,0,1\n0,0.0001,2\n0,9,3\n1,0,1\n1,0.0001,2\n1,5,3\n";
    assert_eq!(read(text, json!({})).records[0].nodes.len(), 4);
}

#[test]
fn flags_codes_and_heights_are_not_channels() {
    let header = "time,x,y,number_sta,height_sta,temp,temp_qc,QN_9";
    let text = long(header, |time, place| {
        format!("{},{place}.5,{time}.{place},{},3", 700 + place, time % 2)
    });
    assert_eq!(channel_names(&read(&text, json!({}))), ["temp"]);
}

#[test]
fn the_node_numbers_of_a_file_per_time_are_not_a_channel() {
    let names: Vec<String> = (0..6).map(|time| format!("flow_{time}.csv")).collect();
    let text = |time: usize| format!("label,x,p\n17,0,{time}.5\n4,1,{time}.25\n");
    let files: Vec<_> = names
        .iter()
        .enumerate()
        .map(|(time, name)| (&**name, text(time)))
        .collect();
    assert_eq!(channel_names(&open(&files, json!({})).unwrap()), ["p"]);
}

#[test]
fn rows_with_a_bad_flag_are_masked_when_asked() {
    let data = read(
        "t,x,u,grade\n0,0,5,1\n0,1,6,4\n1,0,7,2\n",
        json!({ "mask": "grade=1,2" }),
    );
    assert_eq!(
        observations(&data.records[0]),
        ["0 [0.0] 0 5", "1 [0.0] 0 7"]
    );
}

#[test]
fn a_flag_is_a_channel_when_asked_for() {
    let text = long("time,x,y,temp,temp_qc", |time, _| {
        format!("{time}.5,{}", time % 2)
    });
    let data = read(&text, json!({ "var": ["temp_qc"] }));
    assert_eq!(channel_names(&data), ["temp_qc"]);
}

#[test]
fn a_temperature_called_t_is_not_the_time() {
    let text = long("step,x,y,T", |time, place| format!("28{time}.{place}"));
    for flags in [json!({}), json!({ "var": ["T"] })] {
        let data = read(&text, flags);
        assert_eq!(channel_names(&data), ["T"]);
        assert_eq!(data.records[0].times.len(), 8);
    }
}

#[test]
fn a_z_that_changes_in_time_is_a_field() {
    let text = long("time,x,y,z", |time, place| format!("{time}.{place}"));
    assert_eq!(channel_names(&read(&text, json!({}))), ["z"]);
}

#[test]
fn each_parameter_is_a_channel_with_its_unit() {
    for header in ["parameter,value,unit", "Pollutant,Concentration,Units"] {
        let rows = "0,0,no2,1,ppb\n0,0,pm10,2,ug\n1,0,no2,3,ppb\n1,0,pm10,4,ug\n";
        let data = read(&format!("time,x,{header}\n{rows}"), json!({}));
        assert_eq!(
            Quantity::list(&data.schema.channels),
            "no2 [ppb], pm10 [ug]"
        );
        assert_eq!(data.records[0].values, [1.0, 2.0, 3.0, 4.0]);
    }
}

#[test]
fn a_misspelt_parameter_is_pointed_out() {
    let rows: String = (0..60)
        .map(|time| format!("{time},0,Ozone,{time}.5\n"))
        .collect();
    let data = read(
        &format!("time,x,parameter,value\n{rows}60,0,ozone.,1\n"),
        json!({}),
    );
    assert!(data.notes.warnings[0].contains("`ozone.` is in only 1"));
}

#[test]
fn a_solver_s_coordinate_columns_are_found() {
    for header in [
        "Points:0,Points:1",
        "x-coordinate,y-coordinate",
        "X [m],Y [m]",
    ] {
        let data = read(&format!("time,p,{header}\n0,5,1,2\n1,6,1,2\n"), json!({}));
        assert_eq!(data.records[0].nodes.coordinates(), [1.0, 2.0], "{header}");
    }
}

#[test]
fn repeated_rows_are_averaged_with_a_warning() {
    let data = read("t,x,u\n0,0,1\n0,0,2.5\n0,1,3\n", json!({}));
    assert_eq!(data.records[0].values, [1.75, 3.0]);
    assert!(data.notes.warnings[0].contains("1.5"));
}

#[test]
fn a_stored_run_keeps_a_channel_that_is_no_longer_guessed() {
    let text = long("time,x,y,temp,temp_qc", |time, _| format!("{time}.5,1"));
    let options = trained_on(&["temp", "temp_qc"], TimeAxis::default());
    let data = open_with(&[("a.csv", text)], options).unwrap();
    assert_eq!(channel_names(&data), ["temp", "temp_qc"]);
}

#[test]
fn a_stored_run_without_dates_keeps_its_plain_times() {
    let text = "date,x,u\n201401,0,1\n201402,0,2\n";
    let data = open_with(&[("a.csv", text)], trained_on(&["u"], TimeAxis::default())).unwrap();
    assert_eq!(data.records[0].times, [201401.0, 201402.0]);
}

#[test]
fn an_ambiguous_table_names_the_flag_that_settles_it() {
    let dates = dated("date", "01/02/2014", "03/02/2014");
    for (text, flag, settled) in [
        (&*dates, "--date-order", json!({ "date_order": "dmy" })),
        (
            "t;x;u\n0;1;1,234\n0;2;5\n",
            "--decimal",
            json!({ "decimal": "comma" }),
        ),
        (
            "t,x,u\n0,1,2\n0,2,broken\n0,3,4\n",
            "--missing",
            json!({ "missing": ["broken"] }),
        ),
    ] {
        let error = open(&[("a.csv", text)], json!({})).err().unwrap();
        assert!(error.cause().contains("a.csv: line"), "{error}");
        assert!(error.remedy().contains(flag), "{error}");
        assert!(open(&[("a.csv", text)], settled).is_ok());
    }
}

/// The latitude and station of each row that `data` is saved with.
fn saved_stations(data: &Source) -> Vec<String> {
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("out.csv");
    save(data, &path).unwrap();

    let text = std::fs::read_to_string(path).unwrap();
    let rows: Vec<Vec<&str>> = text.lines().map(|line| line.split(',').collect()).collect();
    assert_eq!([rows[0][3], rows[0][5]], ["lat", "station"]);
    let pairs = rows[1..].iter().map(|row| format!("{} {}", row[3], row[5]));
    pairs.collect::<BTreeSet<_>>().into_iter().collect()
}

#[test]
fn station_names_come_back_as_text() {
    let data = read(&CLEAN.replace("\nB,", "\n=B,"), json!({}));
    assert_eq!(saved_stations(&data), ["47 '=B", "48.5 A"]);
}

#[test]
fn the_stations_of_a_wide_table_keep_their_names() {
    let wide = "date,A,B\n2014-01-13,1,2\n2014-01-14,3,4\n";
    let files = [("a.csv", wide), ("where.csv", STATIONS)];
    let data = open(&files, json!({ "positions": "where.csv" })).unwrap();
    assert_eq!(saved_stations(&data), ["47 B", "48.5 A"]);
}

#[test]
fn the_stations_of_several_files_keep_their_names() {
    let early = CLEAN.replace("2014", "2013").replace("B,47", "C,46");
    let data = open(&[("1.csv", &*early), ("2.csv", CLEAN)], json!({})).unwrap();
    assert_eq!(saved_stations(&data), ["46 C", "47 B", "48.5 A"]);
}

#[test]
fn changed_tables_never_panic() {
    let parts = dated("year,month,day,hour", "2014,1,13,0", "2014,2,1,18");
    let pivoted =
        "Date,Time,x,parameter,value,unit\n3 Feb 14,6:30 pm,0,a,1,K\n4 Feb 14,0:00,1,b,2,m\n";
    for text in [CLEAN, &parts, pivoted] {
        assert_survives_mutations("a.csv", text.as_bytes(), super::read);
    }
}

#[test]
fn parquet_is_read_with_its_timestamps_and_row_groups() {
    let data = open_path(container("table.parquet"), &DataOptions::default());
    assert_holds_plane(&data.unwrap(), 60);
}

#[test]
fn an_unsupported_compression_is_not_called_damage() {
    let error = open_path(container("brotli.parquet"), &DataOptions::default());
    let error = error.err().unwrap();
    assert!(
        error
            .cause()
            .contains("Brotli compression, which is not supported"),
        "{error}"
    );
}

#[test]
fn a_workbook_s_table_is_found_among_its_sheets() {
    let data = open_path(container("table.xlsx"), &DataOptions::default());
    assert_holds_plane(&data.unwrap(), 60);
}

#[test]
fn the_spread_of_a_forecast_is_not_a_channel() {
    let header = "time,x,y,u,u_std,u_q0.05,u_sample0";
    let text = long(header, |time, _| {
        format!("{time}.1,{time}.2,{time}.3,{time}.4")
    });
    assert_eq!(channel_names(&read(&text, json!({}))), ["u"]);
}
