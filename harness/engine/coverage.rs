//! The tables that SanitizerCoverage adds to a target: a counter and an address for each edge.

use std::sync::atomic::{AtomicU8, Ordering};
use std::sync::{Mutex, PoisonError};

// The linker's names for the ends of the tables must stay out of LLVM's sight. If instrumented
// code declares them, the instrumentation renames its own references, and libFuzzer then runs with
// no coverage at all. They are weak, as a build without cargo-fuzz has no tables.
#[cfg(not(target_vendor = "apple"))]
std::arch::global_asm!(
    ".weak __start___sancov_cntrs, __stop___sancov_cntrs, __start___sancov_pcs, __stop___sancov_pcs",
    ".pushsection .data.arvada_fuzz_tables, \"aw\"",
    ".balign 8",
    ".globl arvada_fuzz_tables",
    "arvada_fuzz_tables:",
    ".dc.a __start___sancov_cntrs, __stop___sancov_cntrs, __start___sancov_pcs, __stop___sancov_pcs",
    ".popsection",
);

#[cfg(target_vendor = "apple")]
std::arch::global_asm!(
    ".pushsection __DATA,__data",
    ".balign 8",
    ".globl _arvada_fuzz_tables",
    "_arvada_fuzz_tables:",
    ".quad section$start$__DATA$__sancov_cntrs, section$end$__DATA$__sancov_cntrs",
    ".quad section$start$__DATA$__sancov_pcs, section$end$__DATA$__sancov_pcs",
    ".popsection",
);

/// The start and the end of a table. Both are null if there is none.
#[repr(C)]
struct Table<T>(*const T, *const T);

#[repr(C)]
struct Tables {
    counters: Table<AtomicU8>,
    places: Table<Place>,
}

#[repr(C)]
struct Place {
    address: usize,
    flags: usize,
}

impl Place {
    /// Whether a function begins here.
    fn is_entry(&self) -> bool {
        self.flags & 1 == 1
    }
}

unsafe extern "C" {
    static arvada_fuzz_tables: Tables;
}

impl<T> Table<T> {
    fn entries(&self) -> &[T] {
        if self.0.is_null() {
            return &[];
        }
        // SAFETY: the linker put the two addresses around one section that holds only entries of
        // this type. Places never change, and counters are read and written as atomics here.
        unsafe { std::slice::from_raw_parts(self.0, self.1.offset_from_unsigned(self.0)) }
    }
}

fn tables() -> &'static Tables {
    // SAFETY: the assembly above defines the symbol with this layout, and nothing writes to it.
    unsafe { &arvada_fuzz_tables }
}

/// Forgets that an edge was taken.
pub fn clear(edge: u32) {
    if let Some(counter) = tables().counters.entries().get(edge as usize) {
        counter.store(0, Ordering::Relaxed);
    }
}

/// Whether an edge was taken since it was cleared.
pub fn was_taken(edge: u32) -> bool {
    let counter = tables().counters.entries().get(edge as usize);
    counter.is_some_and(|counter| counter.load(Ordering::Relaxed) != 0)
}

/// Most counters are zero, so they are passed over this many at a time.
const BLOCK: usize = 32;

/// The values of some counters.
fn values(counters: &[AtomicU8]) -> &[u8] {
    // SAFETY: an `AtomicU8` is a byte. They are read between inputs, when the target is idle, as
    // libFuzzer itself reads them.
    unsafe { std::slice::from_raw_parts(counters.as_ptr().cast::<u8>(), counters.len()) }
}

/// The edges that have been taken since they were cleared, ascending, each with its counter.
fn taken() -> impl Iterator<Item = (u32, &'static AtomicU8)> {
    let blocks = tables().counters.entries().chunks(BLOCK).enumerate();
    let blocks = blocks.filter(|(_, block)| values(block).iter().fold(0, |a, b| a | b) != 0);
    let counters = blocks.flat_map(|(index, block)| ((index * BLOCK) as u32..).zip(block));
    counters.filter(|(_, counter)| counter.load(Ordering::Relaxed) != 0)
}

/// Runs `work`, and lists the edges that it takes, ascending, each with its count.
pub fn trace<T>(work: impl FnOnce() -> T) -> (T, Vec<(u32, u8)>) {
    taken().for_each(|(_, counter)| counter.store(0, Ordering::Relaxed));
    let result = work();
    (result, taken().map(|(edge, counter)| (edge, counter.load(Ordering::Relaxed))).collect())
}

/// The edges that have been taken, and that no earlier call of this function saw.
pub fn first_taken() -> Vec<u32> {
    // For each edge, a mask that has all its bits set until the edge is seen.
    static UNSEEN: Mutex<Vec<u8>> = Mutex::new(Vec::new());
    let (counts, mut edges) = (values(tables().counters.entries()), Vec::new());
    let mut unseen = UNSEEN.lock().unwrap_or_else(PoisonError::into_inner);
    unseen.resize(counts.len(), u8::MAX);
    let blocks = counts.chunks(8 * BLOCK).zip(unseen.chunks_mut(8 * BLOCK));
    for ((counts, masks), first) in blocks.zip((0..).step_by(8 * BLOCK)) {
        if counts.iter().zip(&*masks).fold(0, |any, (count, mask)| any | count & mask) == 0 {
            continue;
        }
        for ((count, mask), edge) in counts.iter().zip(masks).zip(first..) {
            if count & *mask != 0 {
                *mask = 0;
                edges.push(edge);
            }
        }
    }
    edges
}

/// A number for the instrumented function that starts at `address`, which is the same in every
/// run of this binary.
pub fn function_at(address: usize) -> Option<usize> {
    let places = tables().places.entries();
    places.iter().position(|place| place.address == address && place.is_entry())
}

/// The first edge of the function that `edge` is in, and the address of each of its edges, counted
/// from the table of them.
pub fn function_around(edge: u32) -> (u32, Vec<i64>) {
    let places = tables().places.entries();
    let Some(first) =
        places.get(..=edge as usize).and_then(|before| before.iter().rposition(Place::is_entry))
    else {
        return (edge, Vec::new());
    };
    let len = 1 + places[first + 1..].iter().take_while(|place| !place.is_entry()).count();
    let offset = |place: &Place| place.address.wrapping_sub(places.as_ptr().addr()) as isize as i64;
    (first as u32, places[first..first + len].iter().map(offset).collect())
}
