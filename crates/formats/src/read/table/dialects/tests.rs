//! Other guises than those of `tests/fixtures/laboratory`. Every value is t + 10 x + 100 y.

use crate::read::{
    table::read,
    testing::{assert_holds_plane, assert_survives_mutations, channel_names, observations, open},
};
use fieldcast_records::Source;
use serde_json::json;

fn one(name: &str, text: &str) -> Source {
    open(&[(name, text)], json!({})).unwrap()
}

fn refusal(name: &str, text: &str) -> String {
    let error = open(&[(name, text)], json!({})).err().unwrap();
    error.cause().into()
}

/// A file for each of the times 0 and 1. `text` gets the values at (1, 2), (3, 2) and (1, 4).
fn frames(ending: &str, text: impl Fn([u32; 3]) -> String) -> Source {
    let names = [0, 1].map(|time| format!("frame_{time}.{ending}"));
    let file = |time: u32| {
        (
            &*names[time as usize],
            text([210, 230, 410].map(|value| value + time)),
        )
    };
    open(&[file(0), file(1)], json!({})).unwrap()
}

const TECPLOT_BLOCKS: &str = r#"# written by a solver
variables = "x"
"y" "u [m/s]"
zone t="first", nodes=3, elements=1, zonetype=fetriangle, datapacking=block, solutiontime=0.5
1 3 1 2
2 4 210.5 230.5 410.5
1 2 3
zone n=3, e=1, datapacking=block, solutiontime=2, varsharelist=([1-2]=1), connectivitysharezone=1
212, 232, 412
"#;

#[test]
fn tecplot_zones_may_be_in_blocks_and_share_their_mesh() {
    let data = one("a.dat", TECPLOT_BLOCKS);
    assert_holds_plane(&data, 6);
    assert_eq!(data.schema.channels[0].unit, "m/s");
}

#[test]
fn tecplot_zones_without_times_are_counted_with_a_warning() {
    let text = "VARIABLES=x,y,u\nZONE I=2\n1 2 210\n3 4 430\nZONE I=2\n1 2 211\n3 4 431\n";
    let data = one("a.tec", text);
    assert_holds_plane(&data, 4);
    assert!(data.notes.warnings[0].contains("SOLUTIONTIME"));
}

#[test]
fn a_tecplot_zone_that_is_cut_short_or_at_the_cells_is_refused() {
    let short = TECPLOT_BLOCKS.replace(", 412", "");
    assert!(refusal("a.dat", &short).contains("zone on line 8 lacks values"));
    let at_cells = TECPLOT_BLOCKS.replace("nodes=3,", "nodes=3, varlocation=([3]=cellcentered),");
    assert!(refusal("a.dat", &at_cells).contains("not at the nodes"));
}

#[test]
fn tsi_s_rejected_vectors_are_missing() {
    let data = frames("vec", |[a, b, _]| {
        format!(
            "TITLE=\"C:\\a.vec\" VARIABLES=\"X mm\", \"Y mm\", \"U m/s\", \"V m/s\", \"CHC\", \
             DATASETAUXDATA Application=\"PIV\" ZONE I=3, J=1, F=POINT\n\
             1, 2, {a}, {a}, 1\n3, 2, {b}, {b}, 2\n1, 4, 9.99e9, 9.99e9, -1\n"
        )
    });
    assert_holds_plane(&data, 8);
    assert_eq!(channel_names(&data), ["U", "V"]);
    assert_eq!(data.schema.axes[0].unit, "mm");
}

#[test]
fn davis_is_read_in_either_version_and_its_zero_vectors_are_missing() {
    for (preamble, gap) in [
        (
            r#"#DaVis 8.1 2D-vector 16 2 2 "position" "mm" "position" "mm" "velocity" "m/s""#,
            '\t',
        ),
        (
            r#"#DaVis 10.x 2C vector field 4 2 2 "x [mm]";"y [mm]";"Vx [m/s]";"Vy [m/s]""#,
            ';',
        ),
    ] {
        let data = frames("txt", |[a, _, c]| {
            let rows = format!("1,000 2 {a},000 {a}\n3 2 0 -0\n1 4 {c} {c}\n");
            format!("{preamble}\n{}", rows.replace(' ', &gap.to_string()))
        });
        assert_holds_plane(&data, 8);
        assert_eq!(data.schema.channels[1].unit, "m/s");
    }
}

#[test]
fn a_mask_hides_the_side_that_holds_a_filler_whichever_that_is() {
    for [shown, hidden] in [[0, 1], [1, 0]] {
        let data = frames("txt", |[a, b, _]| {
            format!("# x y u v mask\n1 2 {a} {a} {shown}\n3 2 {b} {b} {shown}\n1 4 0 0 {hidden}\n")
        });
        assert_holds_plane(&data, 8);
    }
}

const COMSOL: &str = "% Model,a.mph\n% Version,COMSOL 5.6\n% Dimension,2\n% Length unit,mm\n\
    % X,Y,T (K) @ t=0,T (K) @ t=1.5\n1,2,210,211.5\n3,4,430,431.5\n";

#[test]
fn comsol_s_labels_are_told_apart_by_commas_or_by_single_spaces() {
    let spaced = COMSOL
        .replace(',', " ")
        .replace("T (K)", "Wall temperature (K)");
    for data in [one("a.csv", COMSOL), one("a.txt", &spaced)] {
        assert_holds_plane(&data, 4);
        assert_eq!(
            [&data.schema.axes[0].unit, &data.schema.channels[0].unit],
            ["mm", "K"]
        );
    }
}

const LABVIEW: &str = "LabVIEW Measurement,\nX_Columns,No\n***End_of_Header***,\n\n\
    Channels,3,,\nX0,0.0,0.0,0.0\nDelta_X,0.5,0.5,0.5\n***End_of_Header***,,\n\
    X_Value,A,B,Supply,Comment\n,210,430,5\n,210.5,430.5,5,door opened\n\n\
    Channels,3,,\nX0,4.0,4.0,4.0\nDelta_X,0.5,0.5,0.5\n***End_of_Header***,,\n\
    X_Value,A,B,Supply,Comment\n,214,434,5\n";

#[test]
fn labview_s_segments_count_their_times_if_they_have_none() {
    let files = [("a.lvm", LABVIEW), ("list.csv", "name,x,y\nA,1,2\nB,3,4\n")];
    assert_holds_plane(
        &open(&files, json!({ "positions": "list.csv" })).unwrap(),
        6,
    );
}

#[test]
fn a_logger_none_of_whose_columns_is_listed_is_refused() {
    let files = [("a.lvm", LABVIEW), ("list.csv", "name,x,y\nC,1,2\nD,3,4\n")];
    let error = open(&files, json!({ "positions": "list.csv" }))
        .err()
        .unwrap();
    assert!(
        error.cause().contains("not in the file of positions"),
        "{error}"
    );
}

fn probes(times: [u32; 2]) -> String {
    let rows = times.map(|time| format!("{time} {} {} {}\n", 210 + time, 230 + time, 410 + time));
    let places = "# Probe 0 (1 2 0)\n# Probe 1 (3 2 0)\n# Probe 2 (1 4 0)\n";
    format!("{places}# Time 0 1 2\n{}", rows.concat())
}

#[test]
fn openfoam_s_probes_go_on_after_a_restart() {
    let files = [
        ("0/alpha.water", probes([1, 2])),
        ("2/alpha.water", probes([3, 4])),
    ];
    let data = open(&files, json!({})).unwrap();
    assert_holds_plane(&data, 12);
    assert_eq!(channel_names(&data), ["alpha.water"]);
    assert_eq!(data.records.len(), 1);
}

#[test]
fn a_folder_that_is_named_by_its_time_may_have_a_file_per_field() {
    let table = |field: &str, time: f64| {
        format!("x,y,{field}\n1,2,{}\n3,4,{}\n", 210.0 + time, 430.0 + time)
    };
    let files = [
        ("0.25/line_p.csv", table("p", 0.25)),
        ("0.25/line_k.csv", table("k", 0.25)),
        ("0.5/line_p.csv", table("p", 0.5)),
        ("0.5/line_k.csv", table("k", 0.5)),
    ];
    assert_holds_plane(&open(&files, json!({})).unwrap(), 8);
}

#[test]
fn a_matrix_is_read_whichever_way_it_runs_and_however_it_is_labelled() {
    let expected = [
        "0 [0.5] 0 1",
        "0 [1.5] 0 2",
        "2.5 [0.5] 0 3",
        "2.5 [1.5] 0 4.25",
    ];
    for text in [
        "t,0.5,1.5\n0,1,2\n2.5,3,4.25\n",
        ",0.5,1.5\n0,1,2\n2.5,3,4.25\n",
        "Time;0,5 m;1,5 m\n0;1;2\n2,5;3;4,25\n",
        "time,x=0.5,x=1.5\n0,1,2\n2.5,3,4.25\n",
        "x\\t,0,2.5\n0.5,1,3\n1.5,2,4.25\n",
        "x,u(t=0),u(t=2.5)\n0.5,1,3\n1.5,2,4.25\n",
    ] {
        assert_eq!(
            observations(&one("a.csv", text).records[0]),
            expected,
            "{text}"
        );
    }
}

#[test]
fn the_codes_of_stations_are_no_positions() {
    let text = "time,22016001,22092001\n0,1,2\n1,3,4\n";
    assert!(open(&[("a.csv", text)], json!({})).is_err());
    let data = one("a.csv", "time,1,2\n0,1,2\n1,3,4\n");
    assert!(data.notes.warnings[0].contains("--positions"));
}

#[test]
fn a_field_called_r_is_no_radius() {
    let data = one("a.csv", "time,z,r\n0,1,80\n0,2,75\n1,1,81\n1,2,75\n");
    assert_eq!(channel_names(&data), ["r"]);
}

#[test]
fn changed_dialects_never_panic() {
    assert_survives_mutations("a.dat", TECPLOT_BLOCKS.as_bytes(), read);
    assert_survives_mutations("a.csv", COMSOL.as_bytes(), read);
    assert_survives_mutations("p", probes([1, 2]).as_bytes(), read);
}
