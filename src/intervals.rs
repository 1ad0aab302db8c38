//! An interval tree, which finds the items that overlap a time range. The cost of a search depends mainly on the number
//! of items that are found, not on the total number.

struct Node<T> {
    start: f64,
    end: f64,
    /// The latest `end` in the subtree whose root is this node.
    subtree_end: f64,
    item: T,
}

/// An interval tree that is stored as an array sorted by start. The middle element of a slice is the root of that
/// slice, and the elements before and after it are its two subtrees.
pub struct Intervals<T>(Vec<Node<T>>);

impl<T> Default for Intervals<T> {
    fn default() -> Self {
        Self(Vec::new())
    }
}

/// Sets `subtree_end` in all nodes, and returns its value for the root.
fn fill_subtree_ends<T>(nodes: &mut [Node<T>]) -> f64 {
    let (before, rest) = nodes.split_at_mut(nodes.len() / 2);
    let Some((middle, after)) = rest.split_first_mut() else { return f64::NEG_INFINITY };
    middle.subtree_end = middle.end.max(fill_subtree_ends(before)).max(fill_subtree_ends(after));
    middle.subtree_end
}

fn search<'a, T>(nodes: &'a [Node<T>], from: f64, to: f64, visit: &mut impl FnMut(&'a T)) {
    let (before, rest) = nodes.split_at(nodes.len() / 2);
    let Some((middle, after)) = rest.split_first() else { return };
    if middle.subtree_end >= from {
        search(before, from, to, visit);
        if middle.start <= to {
            if middle.end >= from {
                visit(&middle.item);
            }
            search(after, from, to, visit);
        }
    }
}

impl<T> Intervals<T> {
    /// Builds the tree from `(start, end, item)` tuples in any order.
    pub fn new(items: impl IntoIterator<Item = (f64, f64, T)>) -> Self {
        let mut nodes: Vec<_> =
            items.into_iter().map(|(start, end, item)| Node { start, end, subtree_end: end, item }).collect();
        nodes.sort_by(|a, b| a.start.total_cmp(&b.start));
        fill_subtree_ends(&mut nodes);
        Self(nodes)
    }

    pub fn is_empty(&self) -> bool {
        self.0.is_empty()
    }

    /// Calls `visit` for each item that overlaps or touches the range `from..=to`, in the order of their starts.
    pub fn overlapping<'a>(&'a self, from: f64, to: f64, visit: &mut impl FnMut(&'a T)) {
        search(&self.0, from, to, visit);
    }
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    proptest! {
        #![proptest_config(crate::testing::seeded(64))]

        #[test]
        fn the_tree_finds_the_same_items_as_a_linear_scan(
            spans in prop::collection::vec((0.0..100.0, 0.0..20.0), 0..60),
            at in 0.0..120.0f64,
        ) {
            let items = spans.iter().enumerate().map(|(i, &(start, len))| (start, start + len, i));
            let tree = super::Intervals::new(items);
            let mut found = Vec::new();
            tree.overlapping(at, at + 1.0, &mut |&i| found.push(i));
            found.sort_unstable();
            let scanned: Vec<_> =
                (0..spans.len()).filter(|&i| spans[i].0 <= at + 1.0 && spans[i].0 + spans[i].1 >= at).collect();
            prop_assert_eq!(found, scanned);
        }
    }
}
