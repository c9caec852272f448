//! The walk over a code's tree, as a flat list of steps.
//!
//! Nodes of more than [`BLOCK`] bits keep each path's LLRs together, and are vectorised along the
//! node. Smaller ones keep each position's LLRs together, and are vectorised across the paths.

pub(super) const BLOCK: usize = 16;

/// `size` is that of the node whose LLRs are read, and `start` its first position.
#[derive(Clone, Copy, Debug)]
pub(super) enum Step {
    Left {
        size: usize,
    },
    Right {
        size: usize,
        start: usize,
    },
    Join {
        size: usize,
        start: usize,
    },
    Frozen {
        size: usize,
        start: usize,
    },
    EnterBlock,
    LeaveBlock {
        start: usize,
    },
    SmallLeft {
        size: usize,
    },
    SmallRight {
        size: usize,
        start: usize,
    },
    SmallJoin {
        size: usize,
        start: usize,
    },
    SmallFrozen {
        size: usize,
    },
    /// A node with one free bit, its last. `pending` has a bit for each size of small node above it
    /// whose LLRs will be read again.
    Fork {
        size: usize,
        start: usize,
        pending: usize,
    },
}

pub(super) fn compile(is_frozen: &[bool]) -> Vec<Step> {
    let mut steps = Vec::new();
    large(is_frozen, 0, &mut steps);
    steps
}

fn large(is_frozen: &[bool], start: usize, steps: &mut Vec<Step>) {
    let size = is_frozen.len();
    if !is_frozen.contains(&false) {
        steps.push(Step::Frozen { size, start });
    } else if size == BLOCK {
        steps.push(Step::EnterBlock);
        small(is_frozen, 0, 0, steps);
        steps.push(Step::LeaveBlock { start });
    } else {
        steps.push(Step::Left { size });
        large(&is_frozen[..size / 2], start, steps);
        steps.push(Step::Right { size, start });
        large(&is_frozen[size / 2..], start + size / 2, steps);
        steps.push(Step::Join { size, start });
    }
}

fn small(is_frozen: &[bool], start: usize, pending: usize, steps: &mut Vec<Step>) {
    let size = is_frozen.len();
    match is_frozen.iter().position(|&is_frozen| !is_frozen) {
        None => steps.push(Step::SmallFrozen { size }),
        Some(first) if first == size - 1 => steps.push(Step::Fork { size, start, pending }),
        Some(_) => {
            steps.push(Step::SmallLeft { size });
            small(&is_frozen[..size / 2], start, pending | size, steps);
            steps.push(Step::SmallRight { size, start });
            small(&is_frozen[size / 2..], start + size / 2, pending, steps);
            steps.push(Step::SmallJoin { size, start });
        }
    }
}
