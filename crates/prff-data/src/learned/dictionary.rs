//! The values or terms that a model knows, by their hashes.

use serde::{Deserialize, Serialize};

use crate::columns::Derived;

/// Short enough for any reader of JSON, and long enough for a million keys.
const KEY_BITS: u32 = 44;

pub(super) fn key_of(hash: u64) -> u64 {
    hash >> (64 - KEY_BITS)
}

/// Sorted keys.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(transparent)]
pub(super) struct Dictionary {
    keys: Vec<u64>,
    /// Where the keys with the same first bits start.
    #[serde(skip)]
    starts: Derived<Vec<u32>>,
}

impl Dictionary {
    /// The `most` commonest keys among those that occur `least` times, and their counts.
    pub(super) fn of(mut keys: Vec<u64>, least: usize, most: usize) -> (Self, Vec<u32>) {
        keys.sort_unstable();
        let runs = keys.chunk_by(u64::eq).filter(|run| run.len() >= least);
        let mut counted = Vec::from_iter(runs.map(|run| (run[0], run.len() as u32)));
        if counted.len() > most {
            counted.sort_by_key(|(_, count)| std::cmp::Reverse(*count));
            counted.truncate(most);
            counted.sort_unstable();
        }
        let (keys, counts) = counted.into_iter().unzip();
        let starts = Derived::default();
        (Self { keys, starts }, counts)
    }

    pub(super) fn len(&self) -> usize {
        self.keys.len()
    }

    #[inline]
    pub(super) fn find(&self, key: u64) -> Option<usize> {
        let bits = self.len().max(1).ilog2();
        let starts = self.starts.0.get_or_init(|| {
            let start = |bucket: u64| {
                self.keys
                    .partition_point(|key| key >> (KEY_BITS - bits) < bucket)
            };
            (0..=1 << bits).map(|bucket| start(bucket) as u32).collect()
        });
        let bucket = (key >> (KEY_BITS - bits)) as usize;
        (starts[bucket] as usize..starts[bucket + 1] as usize).find(|&at| self.keys[at] == key)
    }

    pub(super) fn is_sound(&self) -> bool {
        self.keys.is_sorted_by(|a, b| a < b)
    }
}
