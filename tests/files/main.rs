//! Files as users have them are read rightly, within limits, or refused with a reason.

mod case;
mod damage;
mod gridded;
mod large;
mod ordinary;
mod stored_runs;
mod tool;
