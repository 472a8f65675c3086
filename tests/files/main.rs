//! Files as users have them are read rightly, within limits, or refused with a reason.

mod case;
mod damage;
mod gridded;
mod laboratory;
mod large;
mod ordinary;
mod positions;
mod stored_runs;
mod tool;
