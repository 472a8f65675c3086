pub mod gradients;
mod parity;
mod patches;

use crate::Config;

/// `settings` are `key=value` words.
pub fn with_settings(mut config: Config, settings: &str) -> Config {
    for setting in settings.split_whitespace() {
        let (key, value) = setting.split_once('=').unwrap();
        config = config.set(key, value).unwrap();
    }
    config
}
