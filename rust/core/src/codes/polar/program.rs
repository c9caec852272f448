//! The walk over a code's tree, down to its blocks, as a flat list of steps.

/// The size of the nodes at level 0. Each level above doubles it.
pub(super) const BLOCK: usize = 8;

/// A step reads the node at its `level`. A node's `side` is 0 if it is a left child, or else 1.
#[derive(Clone, Copy, Debug)]
pub(super) enum Step {
    Left {
        level: usize,
    },
    Right {
        level: usize,
    },
    /// All of a left child that is frozen, and then `Right`.
    PastFrozen {
        level: usize,
    },
    Join {
        level: usize,
        side: usize,
    },
    /// `free` has a bit for each position that is not frozen.
    Block {
        free: u8,
        side: usize,
    },
}

pub(super) fn compile(is_frozen: &[bool]) -> Vec<Step> {
    let mut steps = Vec::new();
    walk(is_frozen, 0, &mut steps);
    steps
}

fn walk(is_frozen: &[bool], side: usize, steps: &mut Vec<Step>) {
    let level = (is_frozen.len() / BLOCK).ilog2() as usize;
    if level == 0 {
        let free = is_frozen.iter().rev().fold(0, |free, &frozen| free << 1 | u8::from(!frozen));
        return steps.push(Step::Block { free, side });
    }
    let (left, right) = is_frozen.split_at(is_frozen.len() / 2);
    if left.contains(&false) {
        steps.push(Step::Left { level });
        walk(left, 0, steps);
        steps.push(Step::Right { level });
    } else {
        steps.push(Step::PastFrozen { level });
    }
    walk(right, 1, steps);
    steps.push(Step::Join { level, side });
}
