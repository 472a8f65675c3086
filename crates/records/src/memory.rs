//! How much memory this process may still take, so that what cannot fit is refused and not begun.

use crate::{Error, Result};
use std::path::Path;

const KIB: f64 = 1024.0;
/// Less than this fits in the address space that the allocator has reserved, which counts as used.
const SMALL_BYTES: f64 = (32 << 20) as f64;
/// Of WebAssembly's 4 GiB, what one thing may take. It cannot tell how much is in use.
const PAGE_BYTES: f64 = (1_u64 << 31) as f64;

/// Refuses `what` if it needs more `bytes` of memory than are left.
pub fn check(what: &str, bytes: f64, remedy: &str) -> Result<()> {
    if bytes <= SMALL_BYTES {
        return Ok(());
    }
    let free = available();
    if bytes <= free {
        return Ok(());
    }
    let needed = show(bytes);
    let left = show(free);
    let cause = format!("{what} would need {needed} of memory, and {left} are free");
    Err(Error::input(cause, remedy))
}

/// Refuses to work on so many `nodes`, at `bytes_per_node`, if they need more memory than is left.
pub fn check_nodes(work: &str, nodes: usize, bytes_per_node: f64) -> Result<()> {
    let what = format!("{work} {nodes} nodes");
    check(
        &what,
        nodes as f64 * bytes_per_node,
        "keep fewer with --nodes, such as --nodes 2000",
    )
}

/// Bytes that are left under the tightest of the system's, the container's and the process's
/// limits. Only Linux and the browser tell; elsewhere it is infinite.
pub fn available() -> f64 {
    let status = text("/proc/self/status");
    let used = |key: &str| KIB * number_after(&status, key).unwrap_or(0.0);
    let limits = text("/proc/self/limits");
    let left_of = |limit: &str, key: &str| Some(number_after(&limits, limit)? - used(key));

    let system = text("/proc/meminfo");
    let swap = number_after(&system, "SwapFree:").unwrap_or(0.0);
    let bounds = [
        number_after(&system, "MemAvailable:").map(|free| KIB * (free + swap)),
        container_limit().map(|limit| limit - used("RssAnon:")),
        left_of("Max address space", "VmSize:"),
        left_of("Max data size", "VmData:"),
        cfg!(target_family = "wasm").then_some(PAGE_BYTES),
    ];
    let tightest = bounds.into_iter().flatten().fold(f64::INFINITY, f64::min);
    tightest.max(0.0)
}

/// A size such as `1.5 GiB`.
pub fn show(bytes: f64) -> String {
    let mebibytes = bytes / KIB / KIB;
    if mebibytes < KIB {
        format!("{mebibytes:.0} MiB")
    } else {
        format!("{:.1} GiB", mebibytes / KIB)
    }
}

/// The lowest limit of this process's control group and those above it, as Docker and Slurm set.
fn container_limit() -> Option<f64> {
    let mut limits = Vec::new();
    for line in text("/proc/self/cgroup").lines() {
        let (root, file, group) = match line.splitn(3, ':').collect::<Vec<_>>()[..] {
            [_, "", group] => ("/sys/fs/cgroup", "memory.max", group),
            [_, "memory", group] => ("/sys/fs/cgroup/memory", "memory.limit_in_bytes", group),
            _ => continue,
        };
        for above in Path::new(group.trim_start_matches('/')).ancestors() {
            let limit = text(Path::new(root).join(above).join(file));
            limits.extend(limit.trim().parse::<f64>());
        }
    }
    limits.into_iter().reduce(f64::min)
}

fn text(path: impl AsRef<Path>) -> String {
    std::fs::read_to_string(path).unwrap_or_default()
}

/// The first word after `key` on its line, unless that is no number, as `unlimited` is not.
fn number_after(text: &str, key: &str) -> Option<f64> {
    let rest = text.lines().find_map(|line| line.strip_prefix(key))?;
    rest.split_whitespace().next()?.parse().ok()
}
