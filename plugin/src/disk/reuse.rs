//! Which extent is emptied when the disk or its index is full.

use std::collections::VecDeque;

use super::extent::Extent;
use crate::policy::ExtentPolicy;

/// The place in `order` of the extent to empty, among its first `closed`. Those that the policy
/// keeps on the way move to the back of these. `None` if `may_go` allows none.
pub fn next_to_go(
    policy: &ExtentPolicy,
    extents: &mut [Extent],
    order: &mut VecDeque<usize>,
    closed: usize,
    may_go: impl Fn(&Extent) -> bool,
) -> Option<usize> {
    let candidates = || extents.iter().filter(|extent| may_go(extent));
    let all = candidates().count();
    let mut in_probation = candidates().filter(|extent| !extent.reads.is_protected()).count();
    // The loop ends, since keeping an extent resets its count of reads.
    loop {
        let first = |is_protected| {
            let is_wanted =
                |extent: &Extent| may_go(extent) && extent.reads.is_protected() == is_protected;
            order.range(..closed).position(|&number| is_wanted(&extents[number]))
        };
        let from_protected = policy.takes_from_protected(in_probation, all);
        let position = first(from_protected).or_else(|| first(!from_protected))?;
        let extent = &mut extents[order[position]];
        let was_protected = extent.reads.is_protected();
        if !extent.reads.is_kept(extent.outline.appended_rows) {
            return Some(position);
        }
        in_probation -= usize::from(!was_protected);
        let number = order.remove(position)?;
        order.insert(closed - 1, number);
    }
}
