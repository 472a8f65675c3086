//! Makes values missing where an array beside them says that they have no meaning.

use crate::read::mask_flag::MaskFlag;
use fieldcast_records::{Record, Source, stats::bounds};

/// A mask's values for each record, as `[frames, nodes]` or `[nodes]`.
pub struct Marks {
    pub name: String,
    pub of_record: Vec<Vec<f32>>,
}

impl Marks {
    pub fn apply(&self, flag: &MaskFlag, source: &mut Source) {
        for channel in 0..source.schema.channels.len() {
            self.blank(&mut source.records, channel, |mark| {
                !flag.keeps(mark.into())
            });
        }
    }

    /// A mask does not say which side of it counts. A field does, by holding one filler on the other.
    pub fn apply_where_filled(&self, source: &mut Source) {
        for channel in 0..source.schema.channels.len() {
            let [at_zero, elsewhere] = [true, false].map(|is_zero| {
                let marked = self.marked_values(&source.records, channel);
                let side =
                    marked.filter(|&(mark, value)| (mark == 0.0) == is_zero && !value.is_nan());
                bounds(side.map(|(_, value)| f64::from(value)))
            });
            let is_filled = |(low, high): (f64, f64)| low == high;
            if is_filled(at_zero) == is_filled(elsewhere) {
                continue;
            }

            let drops_zero = is_filled(at_zero);
            self.blank(&mut source.records, channel, |mark| {
                (mark == 0.0) == drops_zero
            });
            let field = &source.schema.channels[channel].name;
            let side = if drops_zero { "0" } else { "not 0" };
            source.notes.guess(
                format!("{field} is missing where {} is {side}", self.name),
                "--mask none",
            );
        }
    }

    fn marked_values(
        &self,
        records: &[Record],
        channel: usize,
    ) -> impl Iterator<Item = (f32, f32)> {
        records
            .iter()
            .zip(&self.of_record)
            .flat_map(move |(record, marks)| {
                let values = record.values[channel..].iter().step_by(record.channels);
                marks.iter().copied().cycle().zip(values.copied())
            })
    }

    fn blank(&self, records: &mut [Record], channel: usize, is_dropped: impl Fn(f32) -> bool) {
        for (record, marks) in records.iter_mut().zip(&self.of_record) {
            let values = record.values[channel..].iter_mut().step_by(record.channels);
            for (value, &mark) in values.zip(marks.iter().cycle()) {
                if is_dropped(mark) {
                    *value = f32::NAN;
                }
            }
        }
    }
}
