//! Fields that do not change, such as terrain, in a folder of gridded files. One file of one frame
//! cannot tell them from weather. The whole folder can.

use super::request::Request;
use fieldcast_records::{Source, tidy::position_key};
use std::collections::HashMap;

const FEWEST_FRAMES: usize = 3;

/// Whether a file was read only for the fields of `--static`.
pub fn is_static_file(source: &Source) -> bool {
    source.schema.channels.is_empty() && !source.schema.statics.is_empty()
}

/// Gives `source` the static fields of a file, by position.
pub fn add_statics(source: &mut Source, file: &Source) {
    let theirs = &file.records[0];
    let width = file.schema.statics.len();
    let keys = theirs.nodes.iter().map(position_key);
    let rows: HashMap<_, _> = keys.zip(theirs.statics.chunks(width)).collect();
    let missing = vec![f32::NAN; width];

    let own_width = source.schema.statics.len();
    for record in &mut source.records {
        let mut table = Vec::new();
        for (node, position) in record.nodes.iter().enumerate() {
            let row = rows.get(&position_key(position)).copied();
            if row.is_none() {
                source
                    .notes
                    .warn("a file of static fields lacks some of the nodes");
            }
            table.extend(&record.statics[node * own_width..][..own_width]);
            table.extend(row.unwrap_or(&missing));
        }
        record.statics = table;
    }
    source
        .schema
        .statics
        .extend_from_slice(&file.schema.statics);
}

/// Whether the channels are a guess that the folder may correct.
pub fn are_guessed(request: &Request<'_>) -> bool {
    let is_chosen = request.options.var.is_some() || request.options.trained_channels().is_some();
    !is_chosen && request.rules().finds_fixed_fields
}

/// Which files have one frame of fields of their own, while others have a series each.
pub fn invariant_files(files: &[&Source]) -> Vec<bool> {
    let frames = |file: &Source| file.records[0].times.len();
    let has_series = files.iter().any(|file| frames(file) >= FEWEST_FRAMES);

    let mut files_with: HashMap<&str, usize> = HashMap::new();
    for channel in files.iter().flat_map(|file| &file.schema.channels) {
        *files_with.entry(&channel.name).or_default() += 1;
    }
    let is_invariant = |file: &&Source| {
        let mut channels = file.schema.channels.iter();
        let are_its_own = channels.all(|channel| files_with[&*channel.name] == 1);
        has_series && file.layout.is_some() && frames(file) == 1 && are_its_own
    };
    files.iter().map(is_invariant).collect()
}

/// Leaves out the channels that are the same in every frame, unless all are.
pub fn drop_fixed_channels(source: &mut Source) {
    let record = &source.records[0];
    if source.layout.is_none() || record.times.len() < FEWEST_FRAMES {
        return;
    }
    let channels = &source.schema.channels;
    let (fixed, changing): (Vec<usize>, Vec<usize>) =
        (0..channels.len()).partition(|&channel| record.repeats_a_pattern(channel));
    if fixed.is_empty() || changing.is_empty() {
        return;
    }

    let names: Vec<String> = fixed.iter().map(|&at| channels[at].name.clone()).collect();
    source.keep_channels(&changing);
    note_left_out(source, &names);
}

pub fn note_left_out(source: &mut Source, names: &[String]) {
    if !names.is_empty() {
        let guess = format!("not forecasting {} (fixed in time)", names.join(", "));
        source.notes.guess(guess, "--var or --static");
        source.left_fields_out = true;
    }
}
